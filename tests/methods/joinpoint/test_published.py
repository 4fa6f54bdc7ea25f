"""The worked example of Zucchetto (2014): PSA testing in men aged 40+, Friuli Venezia Giulia, 1998-2012.

A. Zucchetto, doctoral thesis, University of Milan, 2013/14, section 4.1.2. Values that the thesis does not print
come from a separate reference fit, and say so.
"""

import math

import pytest
from psa_series import MEN, TESTED, YEARS, psa_series
from pytest import approx

from lexisdb.analytics.joinpoint import JoinpointOptions, Series, fit_joinpoint
from lexisdb.analytics.joinpoint.placement import Grid

PSA = Series.with_se(*psa_series().to_numpy().T)


@pytest.fixture(scope="module")
def result():
    return fit_joinpoint(PSA, JoinpointOptions(average_last=(10,), interval="parametric"))


def column(rows, name):
    return [getattr(row, name) for row in rows]


def change(row):
    return row.annual_change_pct, row.ci_lower, row.ci_upper


def printed_changes(model):
    return [tuple(round(value, 1) for value in change(segment)) for segment in model.segments]


def test_joinpoints_and_their_limits(result):
    assert column(result.models, "k") == [0, 1, 2]
    assert [(j.year, j.ci_lower, j.ci_upper) for j in result.selected.joinpoints] == [
        (2002, 2000, 2004),
        (2008, 2003, 2010),
    ]
    assert result.notes == ()


def test_there_are_36_placements():
    grid = Grid(PSA.x, JoinpointOptions())
    earliest, latest = grid.limits(2)
    assert sum(grid.previous[second] - earliest[0] + 1 for second in range(earliest[1], latest[1] + 1)) == 36


def test_sums_of_squares(result):
    model = result.selected
    assert (model.sse, model.mse) == approx((545.46604, 60.60734), abs=2e-5)
    assert (model.residual_df, model.inference_df) == (9, 7)
    assert column(result.models[:2], "sse") == approx([15505.882, 1188.403], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "expected", "tolerance"),
    [
        ("slope", [0.156515, 0.035162, -0.006691], 1e-6),
        ("intercept", [-303.231978, -60.283413, 23.757390], 2e-6),
        ("slope_se", [0.015040, 0.007876, 0.010311], 1e-6),
        ("intercept_se", [30.07501, 15.79129, 20.729205], 1e-5),
        ("slope_change_se", [math.nan, 0.016977, 0.012974], 1e-6),
        ("p_value", [0.000016, 0.002920, 0.537074], 1e-6),
    ],
)
def test_segment_estimates(result, name, expected, tolerance):
    assert column(result.selected.segments, name) == approx(expected, abs=tolerance, nan_ok=True)


def test_annual_changes(result):
    assert printed_changes(result.selected) == [(16.9, 12.9, 21.2), (3.6, 1.7, 5.5), (-0.7, -3.1, 1.8)]


def test_the_fit_with_one_joinpoint(result):
    model = result.models[1]
    assert (model.joinpoints[0].year, model.inference_df) == (2003, 10)
    assert printed_changes(model) == [(14.9, 11.7, 18.3), (1.4, 0.5, 2.3)]


def test_average_changes(result):
    """The thesis misprints the upper limit of the last ten years as 1.9. The full range is from the reference fit."""
    full, last = result.selected.averages
    assert (last.label, last.start_year, last.end_year) == ("last 10", 2003, 2012)
    assert change(last) == approx((1.670, 0.415, 2.940), abs=1e-3)
    assert change(full) == approx((5.958, 4.677, 7.255), abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_permutation_tests(seed):
    result = fit_joinpoint(PSA, JoinpointOptions(selection="permutation", seed=seed))
    assert [(t.null_k, t.alternative_k, t.numerator_df, t.denominator_df, t.level) for t in result.tests] == [
        (0, 2, 4, 9, 0.025),
        (1, 2, 2, 9, 0.05),
    ]
    assert 1 / 4500 <= result.tests[0].p_value <= 2 / 4500
    assert 0.014 <= result.tests[1].p_value <= 0.030
    assert result.selected.k == 2


def test_criteria_match_the_reference_fit(result):
    assert column(result.models, "bic") == approx([7.301998, 5.094462, 4.676810], abs=1e-6)
    assert column(result.models, "bic3") == approx([7.301998, 5.274999, 5.037884], abs=1e-6)
    assert column(result.models, "wbic") == approx([7.301998, 5.261162, 5.011383], abs=1e-6)
    assert column(result.models, "wbic_weight") == approx([0, 0.923358, 0.926605], abs=1e-6)


def test_empirical_quantiles_match_the_reference_fit():
    result = fit_joinpoint(PSA, JoinpointOptions(interval="empirical_quantile", average_ranges=((2003, 2012),)))
    model = result.selected
    assert column(result.models, "interval") == ["parametric", "parametric", "empirical_quantile"]
    assert column(model.segments, "ci_lower") == approx([14.1, 2.4, -3.9], abs=0.4)
    assert column(model.segments, "ci_upper") == approx([21.9, 6.3, 1.1], abs=0.4)
    assert change(model.averages[1])[1:] == approx((1.02, 2.27), abs=0.1)
    assert all(j.ci_lower <= j.year <= j.ci_upper and {j.ci_lower, j.ci_upper} <= set(YEARS) for j in model.joinpoints)


def test_poisson_errors_match_the_reference_fit(result):
    model = fit_joinpoint(Series.poisson(YEARS, TESTED, MEN), JoinpointOptions(interval="parametric")).selected
    assert model.sse == approx(545.52548, abs=1e-5)
    assert column(model.segments, "slope") == approx([0.156524, 0.035156, -0.006688], abs=1e-6)
    assert printed_changes(model) == printed_changes(result.selected)
