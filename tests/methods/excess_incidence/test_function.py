"""Observed against expected incidence, from data frames. The refresh is in test_refresh.py."""

import numpy as np
import pandas as pd
import pytest
from projects import grid
from pytest import approx

import lexisdb
from lexisdb.analytics.excess_incidence import measures

CELLS = grid(year=range(2000, 2005), age=range(50, 70)).assign(person_years=1000.0, cases=lambda rows: rows.age - 40)
# Another population, in wider classes, whose rates are 1% and 2%.
EXPECTED = pd.DataFrame({"year": "2000-2004", "age": ["50-59", "60-69"], "cases": [5, 40], "person_years": [500, 2000]})


def test_friuli_venezia_giulia(shared):
    """Zucchetto (2014), section 6.3."""
    printed = pd.read_csv(shared / "published" / "fvg_prostate_observed_expected.csv").dropna()
    rates = printed.rename(columns={"observed_rate": "observed", "expected_rate": "expected"})[
        ["year", "observed", "expected"]
    ]
    found = lexisdb.excess_incidence(rates.assign(person_years=1e5)).excess_incidence.set_index("year")
    assert found.observed_to_expected.tolist() == approx(printed.ratio.tolist(), abs=0.006)
    assert (100 * found.excess_share).tolist() == approx(printed.excess_percent_of_observed.tolist(), abs=0.05)
    assert np.percentile(100 * found.excess_share.loc[1996:2007], [0, 50, 100]) == approx([6.6, 11.4, 17.8], abs=0.05)


def test_rates_are_joined_in_the_coarser_classes():
    testing = pd.DataFrame({"year": [2001, 2002], "rate": [1e4, 2e4]})
    result = lexisdb.excess_incidence(CELLS, expected=EXPECTED, testing=testing)
    assert result.by_age[["year_to", "age_to", "observed", "expected"]].to_numpy().tolist() == [
        [2004, 59, 725, 500],
        [2004, 69, 1225, 1000],
    ]
    overall = result.overdiagnosis.query("overall").set_index("denominator").estimate.to_dict()
    assert overall == approx({"all_cases": 450 / 1950, "cases_without_screening": 450 / 1500})
    assert set(result.overdiagnosis.quantity) == {"excess_incidence"} and len(result.plot().axes) == 2


def test_a_deficit_is_kept_and_a_year_with_a_missing_count_is_left_out():
    cells = CELLS.assign(expected=2 * CELLS.cases, cases=CELLS.cases.mask(CELLS.index == 0))
    result = lexisdb.excess_incidence(cells)
    assert result.excess_incidence.set_index("year").excess_share.to_dict() == dict.fromkeys(range(2001, 2005), -1)
    assert "in 2000, which is left out" in result.fits.message[0]


def test_each_stratum_takes_its_own_expectation():
    cells = pd.concat([CELLS.assign(area="north"), CELLS.assign(area="south")])
    fits = lexisdb.excess_incidence(cells, expected=EXPECTED.assign(area="north")).fits
    assert list(fits.status) == ["ok", "failed"] and "same `where` and `by`" in fits.message[1]


def test_limits_cover_when_both_sides_err():
    random = np.random.default_rng(1)
    found = measures(random.poisson(600, 4000), random.normal(450, 30, 4000), 30)
    assert ((found["ci_lower"] < 0.25) & (found["ci_upper"] > 0.25)).mean() == approx(0.95, abs=0.015)


def test_the_error_of_a_sum_is_that_of_its_summed_gradient():
    """The age-drift model, fitted here by its information matrix, which is exact since the counts follow it."""
    cells = grid(year=range(1985, 2005), age=range(50, 70, 5)).assign(person_years=1e4)
    cells["cases"] = 2.0 * cells.age
    settings = {"model": "age_drift", "link": "log", "damping": [0], "standard": "none", "backtest_years": 0}
    trend = lexisdb.projection(cells, years=[1985, 1999], base_periods=3, **settings)
    result = lexisdb.excess_incidence(cells, expected=trend)
    past, mean = (cells.year < 2000).to_numpy(), cells.cases.to_numpy()
    date = np.where(past, cells.year // 5 * 5 + 2, cells.year) - 1990
    design = np.column_stack([pd.get_dummies(cells.age), date]).astype(float)
    covariance = np.linalg.inv(design[past].T @ (mean[past, None] * design[past]))

    def relative_error(chosen):
        gradient = mean[chosen] @ design[chosen]
        return np.sqrt(gradient @ covariance @ gradient + mean[chosen].sum()) / mean[chosen].sum()

    rows = result.overdiagnosis.query("denominator == 'cases_without_screening'")
    sums = [
        cells.year.between(row.year, row.year_to) & cells.age.between(row.age_from, row.age_to)
        for row in rows.itertuples()
    ]
    assert len(rows) == 1 + 5 + 4
    assert (np.log1p(rows.ci_upper) / 1.959964).tolist() == approx([relative_error(each) for each in sums], rel=1e-4)


@pytest.mark.long
def test_errors_from_deaths_add_up_to_those_of_all_ages():
    cells = grid(year=range(1985, 2005), age=range(0, 85, 5)).assign(person_years=1e5)
    deaths = cells.assign(deaths=np.random.default_rng(1).poisson(np.exp(cells.age / 20)))
    model = lexisdb.miamod(
        deaths, survival={"cure_fraction": 0.3, "rate": 0.5}, degrees=[2, 0, 1], backtest_years=0, ages=[0, 84]
    )
    found = lexisdb.excess_incidence(cells.assign(cases=20), expected=model)
    own = model.burden.query("measure == 'incidence'").drop_duplicates("year")
    assert found.excess_incidence.expected_se.tolist() == approx(own.events_se.tolist(), rel=1e-4)
    assert found.excess_incidence.expected_se.sum() < 0.9 * found.by_age.expected_se.sum()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "result of miamod, projection or umich"),
        ({"expected": 3}, "name of an analysis"),
        ({"expected": EXPECTED.head(1), "ages": [50, 69]}, "is for ages 50-59"),
        ({"expected": EXPECTED.assign(year="1990-1994")}, "none of those years"),
        ({"expected": EXPECTED, "years": [2000, 2002]}, "cuts through"),
    ],
)
def test_an_expectation_that_does_not_fit_is_refused(settings, words):
    with pytest.raises(lexisdb.LexisError, match=words):
        lexisdb.excess_incidence(CELLS, **settings)


def test_other_methods_results_serve_as_the_expectation_and_the_testing_trend():
    cells = grid(year=range(1985, 2005), age=range(50, 70)).assign(person_years=1e4)
    cells["cases"] = np.where(cells.year < 2000, 100, 125)
    trend = lexisdb.projection(
        cells, years=[1985, 1999], base_periods=3, standard="none", backtest_years=0, damping=[0]
    )
    result = lexisdb.excess_incidence(cells, expected=trend, testing=lexisdb.rates(cells, standard="none"))
    assert result.excess_incidence.excess_share.tolist() == approx([0.2] * 5, abs=1e-6)
    assert "tested as early as 1985" in result.fits.message[0]
    with pytest.raises(lexisdb.FitError, match=r"years with testing \(12% of men in 1998\)"):
        lexisdb.excess_incidence(
            cells, expected=trend, testing=pd.DataFrame({"year": [1997, 1998], "rate": [1e3, 12e3]})
        )
