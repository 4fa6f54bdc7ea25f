"""Stage and grade, the trial's benefit, PSA growth and projected policies, through the functions that users call."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fhcrc_listings import POLICY, TRUE_GROWTH, TRUTH, listing
from pytest import approx

import lexisdb
from lexisdb import FitError, SettingsError
from lexisdb.analytics.fhcrc import US_LIKE_TESTING, Parameters, Policy, Steps, simulate, uniform_births
from lexisdb.analytics.fhcrc.batches import Window
from lexisdb.analytics.fhcrc.catalogue import SETS, with_values
from lexisdb.demo.registry import write_registry

BIENNIAL = {"name": "biennial", "ages": [50, 74], "interval": 2}
ELUSIVE = ["high_grade_linear", "low_distant_diagnosis", "high_distant_diagnosis"]


def lives(men, parameters=None, policy=POLICY):
    return simulate(uniform_births(men, 1890, 1976, seed=5), policy, parameters, seed=5)


def population(men, years):
    time = Window((50, 84), years).time(men.birth, np.zeros(len(men.birth)), men.death_age)
    cells = pd.MultiIndex.from_product([range(50, 85, 5), range(years[0], years[1] + 1)], names=["age", "year"])
    return pd.DataFrame({"person_years": time.reshape(7, 5, -1).sum(axis=1).ravel()}, cells).reset_index()


def registry(men):
    """The cases of 1975-2012 by stage and grade."""
    parts = []
    for stage, distant in (("local", False), ("distant", True)):
        for grade, high in (("low", False), ("high", True)):
            which = np.isfinite(men.diagnosis_age) & (men.distant == distant) & (men.high_grade == high)
            age = men.diagnosis_age[which]
            cases = np.histogram2d(age, men.birth[which] + age, (np.arange(50, 86, 5), np.arange(1975, 2014)))[0]
            parts.append({"stage": stage, "grade": grade, "cases": cases.ravel()})
    time = population(men, (1975, 2012))
    return pd.concat([time.assign(**part) for part in parts], ignore_index=True)


def fitted(cases, **settings):
    return lexisdb.fhcrc(cases, **{"strata": ["stage", "grade"], "testing": "us_like", "men": 150_000} | settings)


@pytest.fixture(scope="module")
def men():
    return lives(300_000)


@pytest.fixture(scope="module")
def result(men):
    """Half the distant cases have no grade."""
    cases = registry(men)
    distant = cases[cases.stage == "distant"]
    lost = distant.assign(cases=np.random.default_rng(1).binomial(distant.cases.astype(int), 0.5))
    cases.loc[lost.index, "cases"] -= lost.cases
    unknown = lost.groupby(["age", "year", "person_years", "stage"], as_index=False).cases.sum()
    return fitted(pd.concat([cases, unknown.assign(grade="unknown")]), population=population(men, (2013, 2025)))


@pytest.mark.long
def test_a_stage_counts_where_its_grade_is_unknown(men, result):
    # The underscores keep the columns apart from the strata of those names.
    totals = result.by_stage.groupby(["stage_", "grade_"])[["observed_cases", "cases"]].sum()
    assert totals.observed_cases["distant", "all"] == registry(men).query("stage == 'distant'").cases.sum()
    assert totals.observed_cases["distant", "low"] < 0.5 * totals.observed_cases["distant", "all"]
    # Chance is in the registry, and in two simulations of half its size: the calibration's, and the results'.
    error = np.sqrt((1 + 2 + 2) * totals.observed_cases)
    assert len(totals) == 6 and (abs(totals.cases - totals.observed_cases) < 3 * error).all()
    assert result.parameters.set_index("parameter").estimate["metastasis"] == approx(0.00029, rel=0.2)
    assert f"do not identify {', '.join(ELUSIVE)}" in result.models.assumptions[0]
    assert result.fits.status[0] == "ok"


@pytest.mark.long
def test_projected_policies_match_what_happens_to_the_registrys_men(men, result):
    def outcomes(men):
        def count(age, which=True):
            return (which & (age >= 50) & (age < 85) & (abs(men.birth + age - 2019.5) < 6.5)).sum()

        found = {"cases": True, "distant_cases": men.distant, "overdiagnoses": men.overdiagnosed}
        found = {name: count(men.diagnosis_age, which) for name, which in found.items()}
        return found | {"cancer_deaths": count(men.death_age, men.dies_of_cancer)}

    rows = result.testing_policies.set_index(["policy", "outcome"])
    assert rows[["age_from", "age_to", "year", "year_to"]].drop_duplicates().to_numpy().tolist() == [
        [50, 84, 2013, 2025]
    ]
    truth = {"continues": outcomes(men)}
    for name, age in (("stops_at_70", 70), ("stops", 0)):
        truth[name] = outcomes(lives(300_000, policy=Policy(replace(US_LIKE_TESTING, upper_age=Steps.of({2013: age})))))
    for policy, counts in truth.items():
        if policy != "stops":
            counts["deaths_averted"] = truth["stops"]["cancer_deaths"] - counts["cancer_deaths"]
            ratio = rows.estimate[policy, "overdiagnoses"] / rows.estimate[policy, "deaths_averted"]
            assert rows.estimate[policy, "overdiagnoses_per_death_averted"] == approx(ratio)
        for outcome, count in counts.items():
            row = rows.loc[policy, outcome]
            error = np.sqrt(count + ((row.ci_upper - row.estimate) / 1.96) ** 2)
            assert abs(row.estimate - count) <= 3 * error, (policy, outcome)
    width = (rows.ci_upper - rows.ci_lower)["continues"]
    assert width["deaths_averted"] < width["cancer_deaths"] / 2


def test_testing_is_held_at_the_last_year_of_the_cases():
    ages, years = np.array([65.0]), np.arange(1980.0, 2010)
    rising = US_LIKE_TESTING.later_tests
    expected = rising.grid(ages, np.minimum(years, 1995))
    assert rising.held(1995).grid(ages, years) == approx(expected) and expected[0, -1] < 0.5
    assert not rising.held(1980).grid(ages, years).any()


@pytest.mark.slow
def test_the_elusive_parameters_are_calibrated_where_the_cases_identify_them():
    truth = {"high_grade_linear": 0.006, "low_distant_diagnosis": 0.004, "high_distant_diagnosis": 0.00005}
    cases = registry(lives(3_000_000, with_values(Parameters(), truth)))
    start = {"low_distant_diagnosis": 0.008, "high_distant_diagnosis": 0.0001}
    found = fitted(cases, men=2_000_000, parameters=start, calibrate=[*ELUSIVE, "metastasis", "low_local_diagnosis"])
    assert found.fits.status[0] == "ok"
    rows = found.parameters.set_index("parameter")
    for name, value in truth.items():
        assert rows.origin[name] == "calibrated" and abs(rows.estimate[name] - value) < 3 * rows.se[name] < value, name


@pytest.mark.long
def test_a_listed_parameter_that_is_not_identified_is_held(men):
    found = fitted(registry(men), men=50_000, calibrate=["onset_constant", "low_distant_diagnosis"])
    assert "do not identify them: low_distant_diagnosis" in found.fits.message[0]
    assert found.parameters.set_index("parameter").estimate["low_distant_diagnosis"] == 0.34852


@pytest.mark.long
def test_the_benefit_matches_a_trial_or_is_refused():
    found = lexisdb.fhcrc(policies=[BIENNIAL], men=400_000, trial_reduction="15%").parameters.set_index("parameter")
    assert found.origin["benefit"] == "trial" and found.estimate["benefit"] == approx(0.068, rel=0.3)
    with pytest.raises(FitError, match=r"even the full stage shift gives [23]\d\.\d% fewer"):
        lexisdb.fhcrc(policies=[BIENNIAL], men=50_000, trial_reduction=0.5)


def test_a_set_of_parameters_gives_way_to_the_users_own():
    found = lexisdb.fhcrc(policies=[BIENNIAL], men=10_000, parameter_set="seer9", parameters={"onset_power": 1.6})
    rows = found.parameters.set_index("parameter")
    assert rows.origin[["onset_constant", "onset_power", "metastasis"]].tolist() == ["seer9", "set", "sourced"]
    assert rows.estimate["onset_constant"] == SETS["seer9"]["onset_constant"]


@pytest.mark.slow
@pytest.mark.parametrize("psa_growth", ["fitted", "compared"])
def test_the_simulation_takes_the_fitted_growth_only_if_asked(psa_growth):
    settings = {"psa_values": listing(12_000, seed=2), "psa_men": 3000, "parameters": {"test_noise_sd": 0.22}}
    found = fitted(registry(lives(300_000, TRUTH)), psa_growth=psa_growth, calibrate=False, **settings)
    growth, used = (rows.set_index("parameter") for rows in (found.psa_growth, found.parameters))
    assert (
        growth.estimate["slope_sd"] == approx(TRUE_GROWTH["slope_sd"], rel=0.12) and "test_noise_sd" not in growth.index
    )
    assert used.estimate["slope_sd"] == (growth.estimate["slope_sd"] if psa_growth == "fitted" else 0.043)
    assert np.isnan(growth.estimate["high_added_slope_sd"]) and used.estimate["high_added_slope_sd"] == 0.3968
    assert "Tests do not show grade" in found.fits.message[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"trial_reduction": 0.2, "parameters": {"benefit": 1}}, "say the same"),
        ({"psa_men": 5000}, "apply only with psa_growth"),
        ({"psa_growth": "fitted"}, "applies to incidence"),
        ({"until": 2030}, "applies to incidence"),
        ({"calibrate_by": ["treatment"]}, "not stage or grade"),
    ],
)
def test_wrong_settings_are_refused(settings, message):
    with pytest.raises(SettingsError, match=message):
        lexisdb.fhcrc(policies=[BIENNIAL], **settings)


@pytest.mark.slow
@pytest.mark.refresh
def test_a_project_uses_its_listings_and_keeps_a_named_denominator(new_project):
    project = new_project("fhcrc_listings")
    write_registry(project.root, births_per_year=1000, years=(1980, 2012))
    people = pd.read_csv(project.root / "data/synthetic_population.csv")
    project.write("doubled.csv", people.assign(population=2 * people.population))
    common = 'method = "fhcrc", men = 100_000, testing_start = 1990'
    project.refresh(f"""
        source = [
            {{ kind = "population", path = "data/synthetic_population.csv", basis = "january_1" }},
            {{ kind = "population", name = "doubled", path = "doubled.csv", basis = "january_1" }},
            {{ kind = "cases", path = "data/synthetic_cases.csv" }},
            {{ kind = "psa_tests", path = "data/synthetic_psa_tests.parquet" }},
        ]
        analysis = [
            {{ name = "whole", {common}, years = [1980, 2007], until = 2012, psa_growth = "fitted", psa_men = 2000 }},
            {{ name = "plain", {common}, years = [1980, 2007], calibrate_by = [], population = "doubled" }},
        ]""")
    models = dict(project.rows("SELECT analysis, calibrated_by FROM results.fhcrc_models"))
    assert models == {"whole": "age, period, stage, grade", "plain": "age, period"}
    time = dict(project.rows("SELECT analysis, sum(person_years) FROM results.fhcrc_incidence GROUP BY ALL"))
    assert time["plain"] == approx(2 * time["whole"])
    assert project.rows("SELECT DISTINCT analysis, year, year_to FROM results.testing_policies") == [
        ("whole", 2008, 2012)
    ]
    noise = project.value("SELECT estimate FROM results.fhcrc_psa_growth WHERE parameter = 'test_noise_sd' AND used")
    assert noise == approx(0.2737, rel=0.04)
