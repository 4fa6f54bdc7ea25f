"""Real data through a refresh, `lexisdb sql`, Python and the SQL functions, against R, NCI and a published analysis."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from references import nci_table, rectal_cells

import lexisdb

STANDARDS = ["world_segi", "european_1976", "european_2013", "nordic_2000", "who_2000_2025", "us_2000"]
COLUMNS = {"events": "cases", "crude_rate": "crude", "rate": "asr", "se": "se"}
COLUMNS |= {"ci_lower": "gamma_lower", "ci_upper": "gamma_upper"}
SETTINGS = """
[[source]]
kind = "cases"
path = '{shared}/reference/data/testis_dk.csv'

[[source]]
kind = "series"
name = "psa"
path = '{shared}/published/fvg_psa_testing.csv'

[[source]]
kind = "series"
name = "drugs"
path = '{shared}/files/joinpoint/drug_deaths_1999_2019.csv'
columns = {{ area = "state", rate = "adj_rate", se = "adj_rate_se" }}

[[analysis]]
name = "sir"
method = "rates"
input = "incidence"
reference_years = [1968, 1972]

[[analysis]]
name = "psa_trend"
method = "joinpoint"
input = "psa"
selection = "permutation"

[[analysis]]
name = "drug_trends"
method = "joinpoint"
input = "drugs"
max_joinpoints = 3
interval = "parametric"
selection = "permutation"
"""


@pytest.fixture(scope="module")
def built(shared, new_project):
    project = new_project("references")
    block = '\n[[analysis]]\nname = "{0}"\nmethod = "rates"\ninput = "incidence"\nstandard = "{0}"\n'
    project.refresh_bare(SETTINGS.format(shared=shared.as_posix()) + "".join(map(block.format, STANDARDS)))
    return project


def assert_rates(found, expected):
    assert_allclose(found[list(COLUMNS)].astype(float), expected[list(COLUMNS.values())], rtol=1e-9)


def test_danish_testis_cancer_on_the_command_line(built, shared):
    expected = pd.read_csv(shared / "reference/expected/asr_testis.csv").sort_values(["standard", "year"])
    query = """SELECT standard, year, events, crude_rate, rate, se, ci_lower, ci_upper, fit.rate AS by_function
        FROM results.rates LEFT JOIN (
            SELECT year_from AS year, 'us_2000' AS standard,
                rates(list(age_from), list(age_to), list(events), list(person_years), standard := 'us_2000') AS fit
            FROM agg.rates GROUP BY year_from
        ) USING (standard, year) WHERE analysis <> 'sir' ORDER BY standard, year"""
    found = pd.read_csv(io.StringIO(built.cli("sql", query, "--format", "csv").stdout))
    assert_rates(found, expected)
    assert_allclose(found.by_function.dropna(), expected.query("standard == 'us_2000'").asr, rtol=1e-9)


def test_both_registries_in_python(shared):
    data = shared / "reference/data"
    for name, cells, more in (
        ("testis", pd.read_csv(data / "testis_dk.csv"), {}),
        ("rectal_fi", rectal_cells(shared), {"open_last_age": True}),
    ):
        for standard, expected in pd.read_csv(shared / f"reference/expected/asr_{name}.csv").groupby("standard"):
            assert_rates(lexisdb.rates(cells, standard=standard, **more).rates, expected)


def test_every_built_in_standard(built, shared):
    expected = pd.read_csv(shared / "reference/data/standard_populations.csv").sort_values(["standard", "age_from"])
    found = built.query(f"SELECT {', '.join(expected)} FROM ref.standard_populations ORDER BY standard, age_from")
    assert found.standard.tolist() == expected.standard.tolist()
    np.testing.assert_array_equal(found.iloc[:, 1:].astype(float), expected.iloc[:, 1:])


def test_standardised_incidence_ratios(built, shared):
    expected = pd.read_csv(shared / "reference/expected/sir_testis.csv")
    found = built.query("SELECT year, observed, expected, sir, ci_lower, ci_upper FROM results.rates_sir ORDER BY year")
    assert_allclose(found, expected.iloc[:, :6], rtol=1e-9)


def test_the_psa_series(built):
    found = built.rows(
        "SELECT end_year, round(annual_change_pct, 1) FROM results.joinpoint_segments WHERE area = 'all'"
    )
    assert found == [(2002, 16.9), (2008, 3.6), (2012, -0.7)]


def test_ncis_fifty_series(built, shared):
    def nci(table):
        return nci_table(shared, "drug_deaths_1999_2019", table)

    candidates = built.query("FROM results.joinpoint_candidates").assign(segment=lambda rows: rows.segment - 1)
    both = nci("modelestimates").merge(
        candidates, left_on=["state", "Model", "Segment"], right_on=["area", "n_joinpoints", "segment"]
    )
    assert len(both) == 131
    assert_allclose(both[["slope", "slope_se"]], both[["Slope Estimate", "Slope Std Error"]], atol=1e-6, rtol=0)
    limits = both[["start_year_lower", "start_year_upper"]], both[["Joinpoint 95% LCL", "Joinpoint 95% UCL"]]
    np.testing.assert_array_equal(*limits)

    averages = built.query("FROM results.joinpoint_averages JOIN results.joinpoint_models USING (area) WHERE selected")
    same = nci("aapc").merge(averages, left_on=["state", "Joinpoint Model"], right_on=["area", "n_joinpoints"])
    assert len(same) >= 47
    theirs = same[["AAPC", "AAPC C.I. Low", "AAPC C.I. High"]]
    assert_allclose(same[["annual_change_pct", "ci_lower", "ci_upper"]], theirs, atol=1e-3, rtol=0)


def test_the_dakotas_are_fitted_without_their_missing_years(built):
    assert built.rows("SELECT status, message FROM results.fits WHERE area LIKE '%Dakota' ORDER BY area") == [
        ("warning", "Years without a rate are left out: 1999-2002, 2004-2006, 2011."),
        ("warning", "Years without a rate are left out: 1999."),
    ]
