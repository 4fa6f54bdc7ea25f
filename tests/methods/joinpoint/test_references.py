"""Agreement with the output of NCI's Joinpoint 4.9 on 50 series, and with whole-year searches in R."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from references import nci_table

from lexisdb.analytics.joinpoint import JoinpointOptions, Series, fit_joinpoint
from lexisdb.errors import FitError


@pytest.fixture(scope="module")
def states(shared):
    return dict(list(pd.read_csv(shared / "files/joinpoint/drug_deaths_1999_2019.csv").groupby("state")))


@pytest.fixture(scope="module")
def nci(shared):
    return lambda table: nci_table(shared, "drug_deaths_1999_2019", table)


def series_of(rows):
    return Series.with_se(rows.year, rows.adj_rate, rows.adj_rate_se)


@pytest.fixture(scope="module")
def results(states, nci):
    options = JoinpointOptions(max_joinpoints=3, selection="permutation", interval="parametric")
    return {state: fit_joinpoint(series_of(states[state]), options) for state in nci("finalselectedmodel").state}


@pytest.fixture(scope="module")
def models(results, nci):
    """Our model with the number of joinpoints that NCI selected, in the order of its files."""
    return [results[state].models[k] for state, k in nci("finalselectedmodel").itertuples(index=False)]


def assert_columns(rows, table, tolerance, **headers):
    for name, header in headers.items():
        assert_allclose([getattr(row, name) for row in rows], table[header], rtol=0, atol=tolerance, err_msg=name)


def test_the_states_that_nci_leaves_out_are_refused(states, results):
    assert len(results) == 50
    assert set(states) - set(results) == {"North Dakota", "South Dakota"}
    with pytest.raises(FitError, match="rate is missing or infinite in 1999-2002, 2004"):
        series_of(states["North Dakota"])


def test_joinpoints_and_all_81_intervals(models, nci):
    joinpoints = [joinpoint for model in models for joinpoint in model.joinpoints]
    assert len(joinpoints) == 81
    table = nci("modelestimates").query("Segment > 0")
    assert_columns(joinpoints, table, 0, year="Joinpoint", ci_lower="Joinpoint 95% LCL", ci_upper="Joinpoint 95% UCL")


def test_sums_of_squares(models, nci):
    table = nci("modelestimates").query("Segment == 0")
    assert_allclose([model.sse for model in models], table.SSE, rtol=1e-7)
    assert_columns(models, table, 1e-6, mse="MSE", residual_df="DF")


def test_both_parametrisations(models, nci):
    segments = [segment for model in models for segment in model.segments]
    assert len(segments) == 131
    assert_columns(
        segments,
        nci("modelestimates"),
        1e-6,
        slope="Slope Estimate",
        slope_se="Slope Std Error",
        slope_t="Slope Test Statistic",
        p_value="Slope P-Value",
        intercept="Intercept Estimate",
        intercept_se="Intercept Std Error",
        intercept_t="Intercept Test Statistic",
        intercept_p_value="Intercept P-Value",
        slope_change="SlopeChg Estimate",
        slope_change_se="SlopeChg Std Error",
        slope_change_t="SlopeChg Test Statistic",
        slope_change_p_value="SlopeChg P-Value",
    )


def test_annual_changes_round_to_ncis(models, nci):
    segments = [segment for model in models for segment in model.segments]
    assert_columns(segments, nci("apc"), 0, start_year="Segment Start", end_year="Segment End")
    assert_columns(segments, nci("apc"), 5e-4, annual_change_pct="APC", ci_lower="APC 95% LCL", ci_upper="APC 95% UCL")


def test_average_changes(models, nci):
    averages, table = [model.averages[0] for model in models], nci("aapc")
    assert_columns(averages, table, 1e-3, annual_change_pct="AAPC", ci_lower="AAPC C.I. Low", ci_upper="AAPC C.I. High")
    assert_columns(averages, table, 1e-3, statistic="Test Statistic")
    assert_columns(averages, table, 1e-5, p_value="P-Value")


def test_fitted_rates(models, results, nci):
    table = nci("data")
    expected = table.Model[table.state.isin(list(results))]
    assert_allclose(np.concatenate([model.fitted for model in models]), expected, rtol=0, atol=1e-5)


def test_all_150_permutation_tests(states, results, nci):
    """A borderline p-value can send our sequence down another path, so a test off our path is run on its own."""
    table, tests = nci("modelselection"), []
    for state, null, alternative in table[["state", "Null Hypothesis", "Alt Hypothesis"]].itertuples(index=False):
        on_path = [test for test in results[state].tests if (test.null_k, test.alternative_k) == (null, alternative)]
        # With alpha scaled like this, the first test of the shorter sequence has the level it has in the full one.
        alone = JoinpointOptions(
            min_joinpoints=null,
            max_joinpoints=alternative,
            selection="permutation",
            alpha=0.05 * (alternative - null) / (3 - null),
        )
        tests.append(on_path[0] if on_path else fit_joinpoint(series_of(states[state]), alone).tests[0])
    assert len(tests) == 150
    assert_columns(tests, table, 0, numerator_df="Numerator DF", denominator_df="Denominator DF")
    assert_columns(tests, table, 1e-7, level="Significance level")
    p = table["P-Value"].to_numpy()
    assert np.all(np.abs([test.p_value for test in tests] - p) <= 4 * np.sqrt(2 * p * (1 - p) / 4500) + 0.001)


def test_nearly_every_selection_agrees(results, nci):
    assert sum(results[state].selected.k == k for state, k in nci("finalselectedmodel").itertuples(index=False)) >= 47


@pytest.mark.parametrize(
    ("name", "data", "model"),
    [
        ("testis", "testis_dk", "log"),
        ("testis", "testis_dk", "log_weighted"),
        ("testis", "testis_dk", "linear"),
        ("mortality_fi", "mortality_fi", "log"),
        ("mortality_fi", "mortality_fi", "linear"),
    ],
)
def test_whole_year_searches_in_r(shared, name, data, model):
    rows = pd.read_csv(shared / f"reference/data/trend_{data}.csv")
    weighted = model == "log_weighted"
    series = Series.with_se(rows.year, rows.rate, rows.se) if weighted else Series.constant(rows.year, rows.rate)
    result = fit_joinpoint(series, JoinpointOptions(max_joinpoints=2, scale="linear" if model == "linear" else "log"))
    fits = json.loads((shared / f"reference/expected/segmented_{name}.json").read_text())
    fits = [fit for fit in fits if fit["model"] == model]
    for ours, fit in zip(result.models, fits, strict=True):
        expected = fit["whole_year_search"] if ours.k else fit["segmented"]
        assert_array_equal([joinpoint.year for joinpoint in ours.joinpoints], expected.get("breakpoints", []))
        assert_allclose(ours.sse, expected["loss"], rtol=1e-9)
        assert_allclose([segment.slope for segment in ours.segments], expected["slopes"], rtol=1e-9)
    assert_allclose(result.models[0].segments[0].slope_se, fits[0]["segmented"]["slope_se"], rtol=1e-9)
