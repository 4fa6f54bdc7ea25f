"""Jumps, comparability ratios, correlated errors and pairwise tests. Series are synthetic unless they are named."""

import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from psa_series import psa_series
from pytest import approx
from references import nci_table

from lexisdb.analytics.joinpoint import JoinpointOptions, Series, compare_trends, fit_joinpoint
from lexisdb.analytics.joinpoint.placement import Grid
from lexisdb.errors import FitError, SettingsError

PUBLISHED = psa_series()
PSA = Series.with_se(PUBLISHED.year, PUBLISHED.rate, PUBLISHED.se)
X = np.arange(2000.0, 2016)


def fit(series, **options):
    return fit_joinpoint(series, JoinpointOptions.parse(options))


def years_of(model):
    return [joinpoint.year for joinpoint in model.joinpoints]


def slopes(model, name="slope"):
    return [getattr(segment, name) for segment in model.segments]


def placements(x, k):
    return [x[np.array(picks, int) + 2 * np.arange(1, k + 1)] for picks in combinations(range(len(x) - 2 * k - 2), k)]


def gls(x, y, covariance, knots, *more):
    """The sum of squares by the textbook formula."""
    design = np.column_stack([np.ones(len(x)), x - x.mean(), *(np.maximum(x - knot, 0) for knot in knots), *more])
    precision = np.linalg.inv(covariance)
    residuals = y - design @ np.linalg.solve(design.T @ precision @ design, design.T @ precision @ y)
    return residuals @ precision @ residuals


def noisy(random, trend, x=X):
    se = np.linspace(0.02, 0.04, len(x))
    rate = np.exp(3 + trend + se * random.normal(size=len(x)))
    return Series.with_se(x, rate, rate * se)


def test_the_psa_series_matches_the_separate_reference_fits():
    correlated = fit(PSA, autocorrelation=0.3).models[2]
    assert (years_of(correlated), correlated.sse) == ([2002, 2008], approx(697.5864, abs=5e-5))
    assert slopes(correlated) == approx([0.156715, 0.035645, -0.008104], abs=5e-7)
    jumped = fit(PSA, jump_after=2004).models[2]
    assert (years_of(jumped), jumped.sse) == ([2002, 2008], approx(461.8871, abs=5e-5))
    assert (jumped.jump.year, jumped.jump.step) == (2004.5, approx(-0.045678, abs=5e-7))


def test_ncis_nine_jump_models(shared):
    def nci(table):
        return nci_table(shared, "01_opioid_rates_long", table)

    data = pd.read_csv(shared / "files/joinpoint/01_opioid_rates_long.csv").groupby(["opioid_type", "race"])
    jumps, estimates, models = nci("jumpmodel"), nci("modelestimates"), []
    for kind, race, k in jumps.iloc[:, :3].itertuples(index=False):
        rows = data.get_group((kind, race))
        models.append(
            fit(Series.with_se(rows.year, rows.std_rate, rows.sd), jump_after=1998, interval="parametric").models[k]
        )
    headers = {"year": "Location", "step": "Value", "step_se": "Standard Error", "p_value": "Prob > |t|"}
    for name, header in (headers | {"step_lower": "Lower CI", "step_upper": "Upper CI"}).items():
        assert_allclose([getattr(model.jump, name) for model in models], jumps[f"Jump {header}"], atol=6e-6, rtol=0)
    assert_allclose([m.jump.comparability_ratio for m in models], jumps["Comparability Ratio (CR)"], atol=6e-6)
    assert_allclose([model.sse for model in models], estimates.query("Segment == 0").SSE, rtol=1e-8)
    for name, header in (("slope", "Slope Estimate"), ("slope_se", "Slope Std Error")):
        assert_allclose(np.concatenate([slopes(model, name) for model in models]), estimates[header], atol=1e-6)
    located = [[j.year, j.ci_lower, j.ci_upper] for model in models for j in model.joinpoints]
    assert located == estimates.query("Segment > 0").iloc[:, 10:13].to_numpy().tolist()
    averages = [(a.annual_change_pct, a.ci_lower, a.ci_upper) for model in models for a in model.averages]
    assert_allclose(averages, nci("aapc").iloc[:, 6:9], atol=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_the_search_with_a_jump_and_correlation_matches_brute_force(seed):
    random = np.random.default_rng(seed)
    x = np.delete(np.arange(2000.0, 2018), random.choice(18, 2, replace=False))
    series, rho, after = noisy(random, 0, x), random.uniform(-0.6, 0.9), x[random.integers(1, 14)]
    se = series.se / series.rate
    covariance = np.outer(se, se) * rho ** np.abs(x[:, None] - x).astype(int)
    for model in fit(series, autocorrelation=rho, jump_after=after, max_joinpoints=4).models:
        allowed = placements(x, model.k)
        sse = [gls(x, np.log(series.rate), covariance, knots, x > after) for knots in allowed]
        # A joinpoint just before the jump fits exactly as well as one just after it, and the earlier is taken.
        earliest = next(knots for knots, loss in zip(allowed, sse, strict=True) if loss <= min(sse) * (1 + 1e-10))
        assert (model.sse, years_of(model)) == (approx(min(sse), rel=1e-8), list(earliest))
        if model.k:
            grid = Grid(x, JoinpointOptions())
            assert grid.count(*grid.limits(model.k)) == len(allowed)


def test_a_vanishing_correlation_gives_the_independent_analysis():
    """The two searches share no code, and see the same shuffles and resamples."""
    series = noisy(np.random.default_rng(1), 0.03 * np.abs(X - 2007))
    options = {"selection": "permutation", "permutations": 499, "interval": "empirical_quantile", "resamples": 301}
    plain, general = (fit(series, grid=1, max_joinpoints=3, autocorrelation=rho, **options) for rho in (0, 1e-13))
    assert [test.p_value for test in general.tests] == [test.p_value for test in plain.tests]
    for one, other in zip(plain.models, general.models, strict=True):
        assert other.joinpoints == one.joinpoints
        assert slopes(other, "ci_upper") == approx(slopes(one, "ci_upper"), rel=1e-8)
        assert other.wbic == approx(one.wbic)


def test_standard_errors_under_correlation_are_those_of_unjoined_lines():
    series = noisy(np.random.default_rng(2), 0.08 * np.abs(X - 2007))
    model = fit(series, autocorrelation=0.6, min_joinpoints=1, max_joinpoints=1, interval="parametric").selected
    kept = model.joinpoints[0].year != X
    x, y, se = X[kept] - 2000, np.log(series.rate[kept]), (series.se / series.rate)[kept]
    late = x + 2000 > model.joinpoints[0].year
    design = np.column_stack([x * ~late, x * late, ~late, late])
    precision = np.linalg.inv(np.outer(se, se) * 0.6 ** np.abs(x[:, None] - x))
    inverse = np.linalg.inv(design.T @ precision @ design)
    residuals = y - design @ inverse @ design.T @ precision @ y
    covariance = inverse[:2, :2] * (residuals @ precision @ residuals) / 11
    shares = np.diff([2000, model.joinpoints[0].year, 2015]) / 15
    assert slopes(model, "slope_se") == approx(np.sqrt(np.diag(covariance)))
    assert model.segments[1].slope_change_se == approx(np.sqrt([1, -1] @ covariance @ [1, -1]))
    assert model.averages[0].slope_se == approx(np.sqrt(shares @ covariance @ shares))


def test_a_covariance_matrix_gives_what_its_autocorrelation_does():
    covariance = np.outer(PSA.se, PSA.se) * 0.3 ** np.abs(PSA.x[:, None] - PSA.x)
    given = fit(Series.with_covariance(PSA.x, PSA.rate, covariance)).selected
    assert slopes(given, "ci_lower") == approx(slopes(fit(PSA, autocorrelation=0.3).selected, "ci_lower"))
    for wrong, message in ((covariance[1:, 1:], "each of the 15 years"), (np.ones((15, 15)), "positive definite")):
        with pytest.raises(FitError, match=message):
            Series.with_covariance(PSA.x, PSA.rate, wrong)


def test_the_autocorrelation_is_estimated_from_a_long_series():
    x = np.arange(600.0)
    errors = np.linalg.cholesky(0.6 ** np.abs(x[:, None] - x)) @ np.random.default_rng(3).normal(size=600)
    result = fit(Series.constant(x, x + errors), scale="linear", max_joinpoints=0, autocorrelation="estimate")
    assert result.autocorrelation == approx(0.6, abs=0.07)
    assert "estimated at -0." in fit(PSA, autocorrelation="estimate").notes[0]


def test_a_comparability_ratio_is_the_fit_to_the_converted_series():
    old = PSA.x <= 2003
    se = np.where(old, np.sqrt(1.1**2 * PSA.se**2 + PSA.rate**2 * 0.004**2), PSA.se)
    converted = fit(Series.with_se(PSA.x, np.where(old, 1.1, 1) * PSA.rate, se)).selected
    model = fit(PSA, jump_after=2003, comparability_ratio=1.1, comparability_ratio_se=0.004).selected
    assert slopes(model, "ci_upper") == approx(slopes(converted, "ci_upper"))
    assert model.fitted == approx(converted.fitted / np.where(old, 1.1, 1))
    assert (model.jump.estimated, model.jump.comparability_ratio) == (False, 1.1)


def test_a_jump_on_a_joinpoint_has_no_parametric_limits():
    series = noisy(np.random.default_rng(4), 0.2 * np.abs(X - 2007) + 0.5 * (X > 2007))
    options = {"jump_after": 2007, "min_joinpoints": 1, "max_joinpoints": 1}
    result = fit(series, interval="parametric", **options)
    assert np.isnan(result.selected.jump.step_se) and "The jump has no standard error" in result.notes[0]
    for interval in ("empirical_quantile", "model_averaged"):
        jump = fit(series, interval=interval, resamples=401, **options).selected.jump
        assert 1 < jump.ci_lower < np.exp(0.5) < jump.ci_upper


@pytest.mark.long
def test_limits_of_the_jump_cover_it():
    random = np.random.default_rng(5)
    jumps = [fit(noisy(random, 0.1 * (X > 2007)), jump_after=2007, max_joinpoints=0).selected.jump for _ in range(400)]
    assert 0.92 <= np.mean([jump.step_lower < 0.1 < jump.step_upper for jump in jumps]) <= 0.98


def test_a_p_value_too_small_for_a_float_is_its_bound():
    x = np.arange(200.0)
    [segment] = fit(Series.constant(x, x + 1e-6 * np.sin(x)), scale="linear", max_joinpoints=0).selected.segments
    assert segment.p_value == np.finfo(float).tiny


class TestPairwise:
    BENT = 0.05 * np.abs(X - 2007)
    OPTIONS = JoinpointOptions(permutations=199)

    def test_sums_of_squares_match_brute_force(self):
        random = np.random.default_rng(6)
        pair = [noisy(random, self.BENT), noisy(random, 0.2 + 0.02 * (X - 2007))]
        pair[1] = Series.with_se(X, pair[1].rate, pair[1].se[::-1])
        parallel, same = compare_trends(*pair, 2, self.OPTIONS)
        x, y = np.tile(X, 2), np.log([*pair[0].rate, *pair[1].rate])
        covariance = np.diag(np.concatenate([(each.se / each.rate) ** 2 for each in pair]))
        separate = sum(fit(each).models[2].sse for each in pair)
        for test, more, df in ((parallel, [np.arange(32) >= 16], 5), (same, [], 6)):
            null = min(gls(x, y, covariance, knots, *more) for knots in placements(X, 2))
            assert (test.k, test.numerator_df, test.denominator_df) == (2, df, 20)
            assert test.statistic == approx((null - separate) / df / (separate / 20))
            assert (test.p_value, test.rejected) == (1 / 200, True)
        assert compare_trends(*pair[::-1], 2, self.OPTIONS) == (parallel, same)

    def test_parallel_trends_are_rejected_at_the_level_and_never_coincide(self):
        random, options = np.random.default_rng(7), JoinpointOptions(max_joinpoints=1, permutations=99, alpha=0.2)
        tests = [
            compare_trends(noisy(random, self.BENT), noisy(random, self.BENT + 0.2), 0, options) for _ in range(150)
        ]
        assert {parallel.k for parallel, _same in tests} == {1}
        assert 0.11 <= np.mean([parallel.rejected for parallel, _same in tests]) <= 0.28
        assert all(same.rejected for _parallel, same in tests)

    def test_other_years_are_refused(self):
        with pytest.raises(FitError, match="Only one of the two series has 1998-1999, 2013-2015"):
            compare_trends(PSA, noisy(np.random.default_rng(8), 0), 0, self.OPTIONS)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"jump_after": 1998}, FitError, "2 or more observations on each side"),
        ({"jump_after": 2012, "comparability_ratio": 1.1}, FitError, "1 or more observations on each side"),
        ({"comparability_ratio": 1.1}, SettingsError, "needs jump_after"),
        ({"jump_after": 2004, "comparability_ratio": 0}, SettingsError, "greater than 0"),
        ({"jump_after": 2004, "comparability_ratio_se": 0.1}, SettingsError, "needs comparability_ratio"),
        ({"jump_after": 2004, "min_between": 0}, SettingsError, "min_between = 0 cannot be combined with jump_after"),
        ({"autocorrelation": 1}, SettingsError, "from -0.99 to 0.99"),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=re.escape(message)):
        fit(PSA, **options)


def test_uneven_spacing_and_endless_searches_are_refused():
    with pytest.raises(FitError, match="evenly spaced"):
        fit(Series.constant([0, 5, 10, 14], [1, 3, 2, 4]), autocorrelation=0.2)
    series = noisy(np.random.default_rng(9), 0, np.arange(100.0))
    with pytest.raises(FitError, match="would take too long"):
        fit(series, autocorrelation=0.2, min_joinpoints=7)
