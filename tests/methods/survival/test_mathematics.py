"""The estimators against closed forms, tables worked by hand, and simulations with known truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from survival_data import at, life_table, listing, simulated, true_crude, true_net_survival

import lexisdb
from lexisdb.analytics.survival.cohort import Cohort
from lexisdb.analytics.survival.curves import limits
from lexisdb.analytics.survival.estimators import InIntervals
from lexisdb.analytics.survival.life_table import Hazards, LifeTable

RELATIVE = ["pohar_perme", "ederer2", "ederer1", "hakulinen"]
TABLE = life_table()


@pytest.fixture(scope="module")
def many():
    return simulated(200_000, 1)


@pytest.mark.parametrize("calculation", ["hazard", "ratio"])
@pytest.mark.parametrize(
    ("estimator", "five", "ten", "tolerance"),
    [("pohar_perme", 0.598, 0.368, 0.009), ("ederer2", 0.610, 0.396, 0.008), ("ederer1", 0.620, 0.424, 0.008)],
)
def test_simulated_cohort(many, estimator, five, ten, tolerance, calculation):
    curve = lexisdb.survival(many, life_table=TABLE, estimator=estimator, step="year", calculation=calculation).survival
    assert_allclose([at(curve, 5).estimate, at(curve, 10).estimate], [five, ten], 0, tolerance)


def test_crude_probabilities_from_a_life_table_and_from_causes(many):
    for settings in ({"life_table": TABLE}, {"estimator": "cause_specific", "causes": [1]}):
        row = at(lexisdb.survival(many, **settings).survival, 10)
        assert row.crude_cancer == pytest.approx(true_crude(10), abs=3 * row.crude_cancer_se)
        assert row.crude_cancer + row.crude_other + row.observed == pytest.approx(1)


@pytest.mark.parametrize("whole_age", [False, True])
def test_sums_over_runs_of_intervals_are_those_of_single_intervals(whole_age):
    rng, size, breaks = np.random.default_rng(1), 500, np.append(np.arange(36) / 12, [3, 3.5, 4, 5])
    age, year = rng.uniform(60, 101, size), rng.uniform(2000, 2004, size)
    age, leave = age // 1 + 0.5 if whole_age else age, breaks[rng.integers(1, len(breaks), size)]
    cells = pd.MultiIndex.from_product([range(2000, 2012), range(100)], names=["year_from", "age_from"]).to_frame()
    cells = cells.assign(year_to=cells.year_from, age_to=cells.age_from, hazard=rng.uniform(0, 0.3, len(cells)))
    hazards, zero, dead = Hazards([LifeTable.from_cells(cells)], 2000, 2011), np.zeros(size), rng.random(size) < 0.5
    cohort = Cohort(zero, leave, leave, dead, dead, age, np.full(size, whole_age), year, zero.astype(np.int32))
    middle, width = (breaks[1:] + breaks[:-1]) / 2, np.diff(breaks)

    def pohar_perme(table):
        years, blur = (year[:, None] + middle - 2000).astype(int), 0.25 * whole_age
        rate = sum(table[years, (age[:, None] + middle + each + 1e-9).astype(int)] for each in (-blur, blur)) / 2
        weight = np.exp(np.cumsum(rate * width, axis=1) - rate * width / 2) * (leave[:, None] >= breaks[1:])
        died = dead[:, None] & (leave[:, None] == breaks[1:])
        return np.exp(-np.cumsum((weight * (died - rate * width)).sum(axis=0) / weight.sum(axis=0)))

    found, better = InIntervals(cohort, hazards, breaks, "pohar_perme", "hazard"), hazards.extrapolated()
    assert_allclose(found.curve.estimate, pohar_perme(hazards.values[0]), 1e-10)
    assert_allclose(found.estimate_under(better), pohar_perme(better.values[0]), 1e-10)
    assert not np.allclose(found.estimate_under(better), found.curve.estimate)


def test_limits_cover_the_truth():
    """400 runs, in which a true 95% lies between 92% and 98% all but once in 150."""
    cells = TABLE.assign(year_from=np.nan, year_to=np.nan, age_from=TABLE.age, age_to=TABLE.age)
    hazards, size = Hazards([LifeTable.from_cells(cells)], 0, 0), 2000
    truth = np.array([true_net_survival(5), true_net_survival(5) / true_net_survival(1), true_crude(5), true_crude(5)])
    covered = []
    for seed in range(400):
        age, time, status = simulated(size, seed).to_numpy().T.copy()
        zero = np.zeros(size)
        cohort = Cohort(zero, time, time, status > 0, status > 0, age, zero > 0, zero, zero.astype(np.int32))
        curve = InIntervals(cohort, hazards, np.arange(61) / 12, "pohar_perme", "hazard").curve
        share = np.histogram(time[status == 1], np.arange(61) / 12)[0] / np.maximum(curve.deaths, 1)
        later, crudes = curve.conditional(11), (curve.crude(), curve.crude(share))
        estimate = np.array([curve.estimate[-1], later["estimate"][-1], *(c["crude_cancer"][-1] for c in crudes)])
        se = np.array([curve.se[-1], later["se"][-1], *(c["crude_cancer_se"][-1] for c in crudes)])
        lower, upper = limits(estimate, se, "log_log", 0.05, relative=True)
        covered.append((lower < truth) & (truth < upper))
    assert_allclose(np.mean(covered, axis=0), 0.95, 0, 0.03)


@pytest.mark.parametrize("calculation", ["hazard", "life_table", "ratio", "kaplan_meier"])
@pytest.mark.parametrize("estimator", RELATIVE)
def test_with_no_other_deaths_every_estimator_is_observed_survival(estimator, calculation):
    settings = {"life_table": TABLE.assign(hazard=0.0), "estimator": estimator, "calculation": calculation}
    curve = lexisdb.survival(simulated(300, 2), **settings).survival
    assert_allclose(curve.estimate, curve.observed, 1e-12)
    assert_allclose(curve.crude_other, 0, atol=1e-12)


@pytest.mark.parametrize("calculation", ["hazard", "ratio"])
@pytest.mark.parametrize("estimator", RELATIVE)
@pytest.mark.parametrize("breaks", [[0.1, 0.25, 1, 2], [3, 7.5]])
def test_a_constant_hazard_divides_out(estimator, calculation, breaks):
    settings = {"estimator": estimator, "calculation": calculation, "breaks": breaks}
    curve = lexisdb.survival(simulated(300, 3), life_table=TABLE.assign(hazard=0.04), **settings).survival
    assert_allclose(curve.estimate, curve.observed * np.exp(0.04 * curve.years_since_diagnosis), 1e-12)
    assert set(breaks) <= set(curve.years_since_diagnosis)
    assert curve.years_since_diagnosis.diff().max() <= 1


def test_a_life_table_worked_by_hand():
    patients = pd.DataFrame({"time": [0.5, 0.7, 1, 1.5, 1.5, 2.5, 3.5], "status": [1, 0, 1, 0, 1, 1, 1]})
    result = lexisdb.survival(patients, estimator="observed", calculation="life_table", step="year")
    curve = result.survival
    assert curve[["at_risk", "deaths", "withdrawn"]].to_numpy().tolist() == [[7, 2, 1], [4, 1, 1], [2, 1, 0], [1, 1, 0]]
    assert_allclose(curve.estimate, np.cumprod([4.5 / 6.5, 2.5 / 3.5, 0.5, 0]))
    assert curve.se[1] == pytest.approx(curve.estimate[1] * np.sqrt(2 / (6.5 * 4.5) + 1 / (3.5 * 2.5)))


def test_hakulinen_follows_only_those_who_could_be_followed():
    """The old are all censored after a year, so the second year expects only the young's mortality."""
    table = TABLE.assign(hazard=np.where(TABLE.age < 70, 0.01, 0.3))
    patients = pd.DataFrame({"age": [50.3, 50.3, 80.3, 80.3], "time": [2, 0.5, 1, 1], "status": [0, 1, 0, 0]})
    expected = {}
    for estimator in ("ederer1", "hakulinen"):
        row = at(lexisdb.survival(patients, life_table=table, estimator=estimator, step="year").survival, 2)
        expected[estimator] = row.observed / row.estimate
    assert expected["ederer1"] == pytest.approx(np.exp([-0.02, -0.6]).mean())
    assert expected["hakulinen"] == pytest.approx(np.exp([-0.01, -0.3]).mean() * np.exp(-0.01))


def test_completed_ages_expect_as_many_deaths_as_exact_ones(many):
    exact, whole = (
        lexisdb.survival(patients, life_table=TABLE, step="year") for patients in (many, many.assign(age=many.age // 1))
    )
    assert whole.survival.expected_deaths.sum() == pytest.approx(exact.survival.expected_deaths.sum(), rel=0.004)
    assert whole.fits.status[0] == "ok"


@pytest.mark.parametrize("estimator", RELATIVE)
@pytest.mark.parametrize("period", [None, [2005, 2009]])
@pytest.mark.long
def test_days_and_months_agree(estimator, period):
    settings = {"life_table": TABLE, "by": [], "estimator": estimator, "period": period, "follow_up_years": 5}
    monthly, daily = (
        lexisdb.survival(listing(3000, 4), calculation=each, **settings).survival for each in ("hazard", "kaplan_meier")
    )
    assert_allclose(daily.estimate, monthly.estimate, 0, 0.001)
    assert daily.deaths.sum() == monthly.deaths.sum()


def test_standardised_and_conditional_survival_follow_from_the_classes():
    settings = {"standard": "icss1", "age_breaks": [15, 65, 75], "conditional_on": 2, "step": "year"}
    result = lexisdb.survival(simulated(2000, 5), life_table=TABLE, **settings)
    classes = result.by_age.pivot(index="years_since_diagnosis", columns="age_from")
    weights = np.array([0.42, 0.29, 0.29])
    assert_allclose(result.survival.estimate, classes.estimate @ weights)
    assert_allclose(result.survival.se, np.sqrt(classes.se**2 @ weights**2))
    assert_allclose(result.conditional.estimate, (classes.estimate.loc[3:] / classes.estimate.loc[2]) @ weights)
    assert result.conditional.years_since_diagnosis.tolist() == list(range(3, 11))


def test_limits_of_relative_survival_near_one_stay_near_it():
    lower, upper = limits(np.array([0.9999, 1.0, 1.01]), np.full(3, 0.003), "log_log", 0.05, relative=True)
    assert_allclose(upper - lower, 2 * 1.96 * 0.003, 1e-3)
