"""Invariances, edge cases and refusals, on synthetic series."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from lexisdb.analytics.joinpoint import JoinpointOptions, Series, compare_average_changes, fit_joinpoint
from lexisdb.errors import FitError, SettingsError

SELECTIONS = ["wbic", "bic", "bic3", "permutation"]
RANDOMISED = JoinpointOptions(selection="permutation", permutations=199, interval="empirical_quantile", resamples=201)
YEARS = np.arange(2000, 2010)

NCI = {"interval": "parametric"}


def bent(n=20, seed=0):
    """Years, rates that rise by about 4% a year and then fall by 3%, and their standard errors."""
    random, t = np.random.default_rng(seed), np.arange(n)
    rate = 50 * np.exp(0.04 * t - 0.07 * np.maximum(t - n // 2, 0) + 0.02 * random.normal(size=n))
    return 1990.0 + t, rate, rate * random.uniform(0.01, 0.03, n)


def fit(x, rate, se, **options):
    return fit_joinpoint(Series.with_se(x, rate, se), JoinpointOptions.parse(options))


def years_of(model):
    return [joinpoint.year for joinpoint in model.joinpoints]


def changes(model):
    return np.array([(s.annual_change_pct, s.ci_lower, s.ci_upper, s.p_value) for s in model.segments + model.averages])


def with_value(index, value):
    values = np.linspace(1, 2, 10)
    values[index] = value
    return values


class TestInvariance:
    def test_row_order(self):
        x, rate, se = bent()
        order = np.random.default_rng(1).permutation(len(x))
        shuffled = fit_joinpoint(Series.with_se(x[order], rate[order], se[order]), RANDOMISED)
        assert repr(shuffled) == repr(fit_joinpoint(Series.with_se(x, rate, se), RANDOMISED))

    @pytest.mark.parametrize(("shift", "rate_unit", "se_unit"), [(-1990, 1, 1), (0, 1e-5, 1e-5), (1e6, 1e9, 3e4)])
    def test_origin_and_units(self, shift, rate_unit, se_unit):
        x, rate, se = bent()
        before = fit_joinpoint(Series.with_se(x, rate, se), RANDOMISED)
        after = fit_joinpoint(Series.with_se(x + shift, rate * rate_unit, se * se_unit), RANDOMISED)
        assert [test.p_value for test in after.tests] == [test.p_value for test in before.tests]
        for old, new in zip(before.models, after.models, strict=True):
            assert years_of(new) == [year + shift for year in years_of(old)]
            assert changes(new) == approx(changes(old), rel=1e-7)
            assert new.wbic_weight == approx(old.wbic_weight)

    def test_reversing_time(self):
        x, rate, se = bent()
        for forward, backward in zip(*(fit(way * x, rate, se, **NCI).models for way in (1, -1)), strict=True):
            mirrored = [(-j.year, -j.ci_upper, -j.ci_lower) for j in reversed(backward.joinpoints)]
            assert mirrored == [(j.year, j.ci_lower, j.ci_upper) for j in forward.joinpoints]
            assert [s.slope_se for s in reversed(backward.segments)] == approx([s.slope_se for s in forward.segments])

    def test_the_log_scale_is_the_linear_scale_of_log_rates(self):
        x, rate, se = bent()
        log, linear = fit(x, rate, se).selected, fit(x, np.log(rate), se / rate, scale="linear").selected
        assert np.log(log.fitted) == approx(linear.fitted)
        for a, b in zip(log.segments + log.averages, linear.segments + linear.averages, strict=True):
            assert (a.slope_lower, a.slope, a.slope_upper) == approx((b.slope_lower, b.slope, b.slope_upper))
            assert np.isnan([b.annual_change_pct, b.ci_lower, b.ci_upper]).all()

    def test_threads_and_other_series(self):
        strata = [Series.with_se(*bent(15 + seed, seed)) for seed in range(12)]
        alone = [repr(fit_joinpoint(series, RANDOMISED)) for series in reversed(strata)][::-1]
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(lambda series: repr(fit_joinpoint(series, RANDOMISED)), strata)) == alone

    def test_the_seed_moves_only_what_is_simulated(self):
        series = Series.with_se(*bent())
        first, second = (fit_joinpoint(series, RANDOMISED.model_copy(update={"seed": seed})) for seed in (1, 2))
        assert first.tests != second.tests
        assert first.selected.segments[0].ci_lower != second.selected.segments[0].ci_lower
        assert first.selected.fitted == second.selected.fitted

    def test_a_series_does_not_share_the_callers_arrays(self):
        x, rate, se = bent()
        series = Series.with_se(x, rate, se)
        rate[0] = -1
        assert series.rate[0] > 0


class TestSelection:
    @pytest.mark.long
    def test_the_permutation_test_keeps_its_size_on_straight_lines(self):
        random, x = np.random.default_rng(5), np.arange(15)
        person_years, found = np.linspace(2e5, 6e5, 15), []
        for seed in range(1000):
            series = Series.poisson(x, random.poisson(person_years * 1e-3 * np.exp(0.02 * x)), person_years)
            options = JoinpointOptions(selection="permutation", permutations=399, seed=seed, **NCI)
            found.append(fit_joinpoint(series, options).selected.k > 0)
        # Two tests at 2.5% each give a size between 2.5% and 5%; allow two standard errors on either side.
        assert 0.015 <= np.mean(found) <= 0.064

    @pytest.mark.parametrize("selection", SELECTIONS[:3])
    def test_a_criterion_selects_its_minimum(self, selection):
        for seed in range(10):
            result = fit(*bent(seed=seed), selection=selection)
            assert getattr(result.selected, selection) == min(getattr(model, selection) for model in result.models)
            assert result.tests == ()

    @pytest.mark.parametrize(("n", "most"), [(3, 0), (6, 0), (7, 1), (11, 1), (12, 2), (26, 4), (27, 5), (60, 5)])
    def test_default_largest_number(self, n, most):
        result = fit(*bent(n))
        assert result.models[-1].k == most
        assert result.notes == ()

    @pytest.mark.parametrize(("n", "most"), [(6, 0), (26, 4), (31, 5), (32, 6), (36, 6), (37, 7), (48, 7)])
    def test_the_largest_number_of_ncis_version_5(self, n, most):
        assert fit(*bent(n), max_joinpoints="nci").models[-1].k == most

    def test_max_joinpoints_is_lowered_to_what_the_series_allows(self):
        result = fit(*bent(10), max_joinpoints=4)
        assert result.models[-1].k == 2
        assert result.notes == ()

    def test_min_joinpoints_raises_the_default_maximum(self):
        result = fit(*bent(10), min_joinpoints=2, selection="permutation")
        assert ([model.k for model in result.models], result.tests) == ([2], ())

    def test_seven_joinpoints_are_recovered(self):
        x, knots = np.arange(1970, 2018), [1975, 1981, 1987, 1993, 1999, 2005, 2011]
        zigzag = np.interp(x, [1970, *knots, 2017], [1, 2] * 4 + [1]) + np.random.default_rng(0).normal(0, 0.01, 48)
        result = fit_joinpoint(Series.constant(x, zigzag), JoinpointOptions(max_joinpoints=7, scale="linear"))
        assert years_of(result.selected) == knots

    def test_a_finer_grid_finds_a_joinpoint_between_years(self):
        x = np.arange(2000, 2020)
        values = np.abs(x - 2008.25) + np.random.default_rng(0).normal(0, 0.01, 20)
        model = fit_joinpoint(
            Series.constant(x, values), JoinpointOptions(min_joinpoints=1, max_joinpoints=1, scale="linear", grid=3)
        ).selected
        assert [(j.ci_lower, j.year, j.ci_upper) for j in model.joinpoints] == [(2008, 2008.25, 2008.5)]
        assert model.inference_df == 16


class TestPoisson:
    COUNTS = np.array([3, 0, 0, 4, 6, 0, 7, 9, 8, 12])
    PERSON_YEARS = np.linspace(1e4, 2e4, 10)

    def test_zero_counts_become_a_half_and_are_flagged(self):
        series = Series.poisson(YEARS[::-1], self.COUNTS[::-1], self.PERSON_YEARS[::-1])
        assert list(series.x[series.adjusted]) == [2001, 2002, 2005]
        assert fit_joinpoint(series).notes == ("A count of zero was replaced by 0.5 in 2001-2002, 2005.",)

    @pytest.mark.parametrize("log", [True, False])
    def test_weights(self, log):
        counts = np.maximum(self.COUNTS, 0.5)
        rate = counts / self.PERSON_YEARS
        y, weights = (np.log(rate), counts) if log else (rate, self.PERSON_YEARS**2 / counts)
        (slope, _), (sse,), *_ = np.polyfit(YEARS, y, 1, w=np.sqrt(weights), full=True)
        series = Series.poisson(YEARS, self.COUNTS, self.PERSON_YEARS, per=1)
        model = fit_joinpoint(series, JoinpointOptions(scale="log" if log else "linear")).models[0]
        assert (model.segments[0].slope, model.sse) == approx((slope, sse))


class TestAverages:
    def test_a_range_in_one_segment_takes_its_t_interval(self):
        model = fit(*bent(), max_joinpoints=1, average_ranges=((1992, 2000),), **NCI).selected
        segment, average = model.segments[0], model.averages[1]
        assert segment.end_year == 2000
        assert (average.ci_lower, average.p_value) == (segment.ci_lower, segment.p_value)

    def test_gaps_count_as_years_but_not_as_observations(self):
        x, rate, se = (np.delete(column, [3, 15, 16]) for column in bent())
        model = fit(x, rate, se, average_last=(10,), average_ranges=((1993, 2005.5),)).selected
        assert [(a.label, a.start_year) for a in model.averages] == [
            ("full", 1990),
            ("1993-2005.5", 1993),
            ("last 10", 1998),
        ]
        for average in model.averages:
            start, end = np.interp([average.start_year, average.end_year], x, np.log(model.fitted))
            assert average.slope == approx((end - start) / (average.end_year - average.start_year))

    def test_ranges_beyond_the_series_are_skipped_with_a_note(self):
        result = fit(*bent(), average_ranges=((1985, 2000),), average_last=(21,))
        assert len(result.selected.averages) == 1
        assert result.notes == (
            "The average change over 1985-2000 was skipped: the series covers 1990-2009.",
            "The average change over the last 21 observations was skipped: there are 20.",
        )

    def test_two_groups(self):
        average = fit(*bent()).selected.averages[0]
        first, second = replace(average, slope=0.03, slope_se=0.003), replace(average, slope=0.02, slope_se=0.004)
        test = compare_average_changes(first, second)
        assert (test.slope_difference, test.se, test.z, test.p_value) == approx((0.01, 0.005, 2, 0.04550026))
        assert (test.ci_lower, test.ci_upper) == approx((0.01 - 0.00979982, 0.01 + 0.00979982), abs=1e-8)

    def test_groups_must_share_their_years_and_scale(self):
        average = fit(*bent()).selected.averages[0]
        with pytest.raises(FitError, match="1990-2009 and the other 1990-2004"):
            compare_average_changes(average, fit(*bent(15)).selected.averages[0])
        with pytest.raises(FitError, match="same scale"):
            compare_average_changes(average, fit(*bent(), scale="linear").selected.averages[0])


class TestNoScatter:
    @pytest.mark.parametrize("selection", SELECTIONS)
    @pytest.mark.parametrize(
        ("slope", "bend", "joinpoints"), [(0, 0, []), (0.03, 0, []), (0.03, -0.05, [2010]), (0, 1e-6, [2010])]
    )
    def test_an_exact_fit_selects_the_fewest_joinpoints_and_gives_no_limits(self, selection, slope, bend, joinpoints):
        t = np.arange(30)
        series = Series.constant(2000 + t, 17.3 * np.exp(slope * t + bend * np.maximum(t - 10, 0)))
        result = fit_joinpoint(series, RANDOMISED.model_copy(update={"selection": selection}))
        assert result.selected.exact
        assert years_of(result.selected) == joinpoints
        assert result.selected.segments[0].slope == approx(slope, abs=1e-14)
        assert np.isnan(changes(result.selected)[:, 1:]).all()
        assert all(math.isnan(joinpoint.ci_lower) for joinpoint in result.selected.joinpoints)
        assert "The fit is exact" in result.notes[0]

    @pytest.mark.parametrize(("value", "log"), [(1, True), (0, False), (-4e8, False)])
    def test_a_constant_series_has_a_slope_of_exactly_zero(self, value, log):
        model = fit_joinpoint(
            Series.constant(YEARS, np.full(10, value)), JoinpointOptions(scale="log" if log else "linear")
        ).selected
        assert (model.k, model.exact, model.segments[0].slope) == (0, True, 0)

    def test_an_exact_line_on_a_fine_grid_is_not_searched_for_its_rounding_error(self):
        series = Series.constant(np.arange(60), np.exp(0.01 * np.arange(60)))
        result = fit_joinpoint(series, JoinpointOptions(grid=9))
        assert result.selected.k == 0
        assert years_of(result.models[2]) == approx([1.1, 3.1])

    def test_scatter_that_lies_only_on_a_joinpoint_gives_no_standard_errors(self):
        series = Series.constant(np.arange(9), [5, 4, 3, 2, 0, 2, 3, 4, 5])
        result = fit_joinpoint(series, JoinpointOptions(min_joinpoints=1, max_joinpoints=1, scale="linear", **NCI))
        assert not result.selected.exact
        assert np.isnan([segment.slope_se for segment in result.selected.segments]).all()
        assert "no scatter to measure" in result.notes[0]

    def test_segments_of_two_observations_leave_no_degrees_of_freedom(self):
        result = fit(*bent(8), min_joinpoints=2, **NCI)
        assert (result.selected.residual_df, result.selected.inference_df) == (2, 0)
        assert np.isnan(changes(result.selected)[:, 1:]).all()
        assert "no scatter to measure" in result.notes[0]

    def test_a_segment_of_one_observation_spoils_only_what_includes_it(self):
        x, rate, se = bent()
        rate[-1] *= 3
        result = fit(x, rate, se, min_end=1, min_joinpoints=2, max_joinpoints=2, average_ranges=((1990, 2005),), **NCI)
        assert [math.isnan(segment.slope_se) for segment in result.selected.segments] == [False, False, True]
        assert [math.isnan(average.ci_lower) for average in result.selected.averages] == [True, False]
        assert "no standard error for 2008-2009" in result.notes[0]

    def test_three_observations_give_a_line_on_one_degree_of_freedom(self):
        model = fit_joinpoint(Series.constant([1, 2, 3], [1, 3, 2]), JoinpointOptions(scale="linear")).selected
        (segment,) = model.segments
        assert (segment.slope, segment.slope_se, segment.p_value) == approx((0.5, math.sqrt(0.75), 2 / 3))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Series.constant([], []), "empty"),
        (lambda: Series.constant([2000], [1]), "only 2000. A trend needs at least 3"),
        (lambda: Series.constant([2000, 2001], [1, 2]), "only 2000-2001"),
        (lambda: Series.constant([2000, 2001, 2002, 2001], [1, 2, 3, 4]), "more than one observation in 2001"),
        (lambda: Series.constant([2000, 2001, 2001 + 1e-12, 2002], [1, 2, 3, 4]), "more than one observation in 2001"),
        (lambda: Series.constant([2000, None, 2002], [1, 2, 3]), "year is missing or infinite in row 2"),
        (lambda: Series.constant(YEARS, [1, 2]), "10 years but the value is given 2 times"),
        (lambda: Series.constant(YEARS, np.ones((10, 2))), "one column of plain numbers"),
        (lambda: Series.constant(YEARS, ["a"] * 10), "one column of plain numbers"),
        (lambda: Series.constant(YEARS.astype("datetime64[Y]"), np.ones(10)), "Convert any dates"),
        (lambda: Series.constant(YEARS, with_value(3, np.nan)), "missing or infinite in 2003"),
        (lambda: Series.constant(YEARS, with_value(3, np.inf)), "missing or infinite in 2003"),
        (lambda: Series.constant(YEARS, np.ma.masked_equal(with_value(3, 7), 7)), "missing or infinite in 2003"),
        (lambda: Series.constant(YEARS, pd.array(with_value(3, np.nan), "Float64")), "missing or infinite in 2003"),
        (lambda: Series.constant(YEARS, with_value([2, 5], [0, -1])), "no logarithm, in 2002, 2005. Use Poisson"),
        (lambda: Series.constant(YEARS, with_value(3, 1e300)), "too large or too small to compute with in 2003"),
        (lambda: Series.with_se(YEARS, np.ones(10), with_value(4, 0)), "standard error is zero or negative in 2004"),
        (lambda: Series.with_se(YEARS, np.ones(10), with_value(4, 1e-9)), "2004 has .* times the weight .* 2009"),
        (lambda: Series.poisson(YEARS, with_value(1, -1), np.ones(10)), "count is negative in 2001"),
        (lambda: Series.poisson(YEARS, np.ones(10), with_value(9, 0)), "no person-years in 2009"),
        (lambda: Series.poisson(YEARS, np.zeros(10), with_value(0, 1)), "Every count is zero in 2000-2009"),
        (lambda: Series.poisson(YEARS, np.ones(10), np.ones(10), per=0), "per 0 person-years"),
    ],
)
def test_a_bad_series_is_refused(build, message):
    with pytest.raises(FitError, match=message):
        fit_joinpoint(build())


@pytest.mark.parametrize(
    ("n", "options", "message"),
    [
        (10, {"min_joinpoints": 3}, "needs 11 observations, but 1990-1999 has 10. Lower min_joinpoints"),
        (20, {"selection": "permutation", "permutations": 59}, "never reject. Raise permutations to at least 60"),
        (200, {"grid": 9}, "1991 places for a joinpoint.*Lower grid"),
        (
            22,
            {"grid": 9, "selection": "permutation", "permutations": 10**8},
            "too long. Lower grid or max_joinpoints or permutations",
        ),
        (20, {"interval": "empirical_quantile", "resamples": 10**10}, "too long. Lower max_joinpoints or resamples"),
    ],
)
def test_an_impossible_request_is_refused(n, options, message):
    with pytest.raises(FitError, match=message):
        fit(*bent(n), **options)


def test_a_search_of_the_observed_series_stops_at_its_allowance(monkeypatch):
    monkeypatch.setattr("lexisdb.analytics.joinpoint.search._MOST_STEPS_OBSERVED", 100_000)
    with pytest.raises(FitError, match=r"1990-2019 would take too long\. Lower grid or max_joinpoints, or"):
        fit(*bent(30), grid=9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"selection": "permutations"}, "'bic3' or 'permutation'"),
        ({"interval": "bootstrap"}, "'model_averaged', 'parametric' or 'empirical_quantile'"),
        ({"max_joinpoints": 8}, "from 0 to 7"),
        ({"min_joinpoints": 3, "max_joinpoints": 2}, "max_joinpoints must be a whole number from 3"),
        ({"min_joinpoints": 1.5}, "min_joinpoints = 1.5: .* valid integer"),
        ({"min_end": 0}, "min_end"),
        ({"grid": 10}, "grid = 10: .* less than or equal to 9"),
        ({"grid": 1, "min_between": 1}, "no unique slope"),
        ({"alpha": 0.95}, "alpha = 0.95: .* less than 0.5"),
        ({"scale": "logit"}, "'log' or 'linear'"),
        ({"seed": -1}, "seed"),
        ({"interval": "empirical_quantile", "resamples": 10}, "at least 40"),
        ({"average_last": (1,)}, "average_last"),
        ({"average_ranges": ((2010, 2000),)}, "average_ranges"),
        ({"average_ranges": (2000, 2010)}, "average_ranges"),
    ],
)
def test_a_bad_setting_is_refused(options, message):
    with pytest.raises(SettingsError, match=message):
        JoinpointOptions.parse(options)
