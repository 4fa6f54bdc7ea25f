"""Policies compared in batches, and own tables, against the same lives read man by man."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from projects import grid
from pytest import approx

from lexisdb.analytics import fhcrc
from lexisdb.analytics.fhcrc import US_LIKE_TESTING, Curve, Invitations, Parameters, Policy, Steps, own, simulate
from lexisdb.analytics.fhcrc.batches import Run, Window
from lexisdb.analytics.fhcrc.catalogue import CATALOGUE, value_of, with_values
from lexisdb.analytics.fhcrc.comparison import OUTCOMES, compare
from lexisdb.errors import SettingsError

BIRTHS, WINDOW, MEN = (1928, 1976), Window((50, 84), (2003, 2025)), 70_000
# The last makes more tests than there is room for at first.
POLICIES = [Policy(), Policy(US_LIKE_TESTING), Policy(None, Invitations(45, 1), Steps.of({45: 2.5, 70: 6.5}))]


@pytest.fixture(scope="module")
def compared():
    return compare(POLICIES, Parameters(), BIRTHS, WINDOW, Run(MEN, seed=3, threads=1))


def man_by_man(policy):
    men = simulate(fhcrc.uniform_births(MEN, *BIRTHS, seed=3), policy, seed=3, records=True)
    enter, leave = np.maximum(50, 2003 - men.birth), np.minimum(85, 2026 - men.birth)
    tests, case = men.records, (men.diagnosis_age >= enter) & (men.diagnosis_age < leave)
    inside = (tests.age >= enter[tests.man]) & (tests.age < leave[tests.man])
    end = np.minimum(leave, men.death_age)
    outcomes = {
        "tests": np.bincount(tests.man, inside, MEN),
        "biopsies": np.bincount(tests.man, inside & tests.biopsy, MEN),
        "cases": case,
        "screen_detected": case & men.screen_detected,
        "overdiagnoses": case & men.overdiagnosed,
        "distant_cases": case & men.distant,
        "high_grade_cases": case & men.high_grade,
        "cancer_deaths": men.dies_of_cancer & (men.death_age >= enter) & (men.death_age < leave),
        "person_years": np.maximum(end - enter, 0),
        "prevalent_years": np.maximum(end - np.maximum(enter, men.diagnosis_age), 0),
    }
    return pd.DataFrame(outcomes).astype(float)[np.minimum(men.clinical_age, men.other_death_age) > 50]


def test_means_and_paired_errors_are_those_of_the_men(compared):
    lives = [man_by_man(policy) for policy in POLICIES]
    assert compared.men == len(lives[0])
    for number, rows in enumerate(lives):
        for outcome in OUTCOMES:
            for less, values in ((None, rows[outcome]), (0, rows[outcome] - lives[0][outcome])):
                assert compared.mean(compared.term(number, outcome, less)) == approx((values.mean(), values.sem()))
    share, se = compared.ratio(compared.term(1, "overdiagnoses"), compared.term(1, "cases"))
    assert se == approx(np.sqrt(share * (1 - share) / lives[1].cases.sum()), rel=1e-3)


def test_threads_change_not_one_bit(compared):
    again = compare(POLICIES, Parameters(), BIRTHS, WINDOW, Run(MEN, seed=3, threads=3))
    assert np.array_equal(again.grids, compared.grids)
    assert np.array_equal(again.covariance, compared.covariance)


def test_memory_does_not_grow_with_the_men(compared):
    def peak(men):
        tracemalloc.start()
        compare(POLICIES[:1], Parameters(), BIRTHS, WINDOW, Run(men, threads=1))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(400_000) < 1.2 * peak(MEN)


def test_time_is_split_at_birthdays_and_new_years():
    time = Window((60, 61), (2000, 2002)).time(np.array([1940.25]), np.array([0.0]), np.array([61.9]))
    assert time == approx(np.array([[0.75, 0.25, 0], [0, 0.75, 0.15]]))


def test_tables_of_the_defaults_give_the_default_lives():
    base, grades = Parameters(), {"low": Parameters().low_grade, "high": Parameters().high_grade}
    deaths = grid(birth_year=[1900, 2000], age=range(110))
    before, after = (base.other_death_cumulative_hazard(deaths.age + step, deaths.birth_year) for step in (0, 1))
    shares = grid(age=range(50, 90), year=range(1974, 1997))
    surgery, radiation = base.treatment.shares(np.arange(50.0, 90), np.arange(1974.0, 1997))

    def curves(stage):
        rows = grid(grade=list(grades), age_from=range(50, 85, 5), years=range(21))
        hazards = [getattr(grades[g], stage).cumulative_hazard(d, a + 2.5) for g, a, d in rows.itertuples(index=False)]
        return own.survival(rows.assign(survival=np.exp(-np.array(hazards))))

    tables = own.OwnTables(
        own.other_death(deaths.assign(hazard=after - before)),
        own.biopsy_uptake(grid(age_from=[55], psa_from=[4, 7, 10]).assign(probability=[0.4, 0.5, 0.7])),
        own.treatment(shares.assign(surgery=surgery.ravel(), radiation=radiation.ravel())),
        curves("local_survival"),
        curves("distant_survival"),
    )
    # The curves that the tables replace are spoilt, so that using one would show.
    spoilt = with_values(base, {name: 0.9 for name, entry in CATALOGUE.items() if entry.table in vars(tables)})
    spoilt = replace(spoilt, treatment=replace(base.treatment, surgery=((0,) * 4,) * 3), own=tables)
    births = fhcrc.uniform_births(30_000, 1890, 1980, seed=1)
    tabled, default = (simulate(births, POLICIES[1], each, seed=1) for each in (spoilt, base))
    for name in ("other_death_age", "screen_age", "cancer_death_age"):
        assert np.allclose(getattr(tabled, name), getattr(default, name))


def test_a_period_life_table_is_read_along_the_life_line():
    first, cumulative = own.period_life_table(np.array([1999, 2000]), np.array([[0.01] * 110, [0.03] * 110]))
    # Men born in 1950 live half of their 50th year in 2000.
    assert cumulative[1950 - first, 60] == approx(49.5 * 0.01 + 10.5 * 0.03)


def test_the_fhcrc_tables(shared):
    """A separate implementation gave 37% overdiagnosed and 28% fewer deaths with these tables, in one run."""
    files = {"other_death": "us_male_cohort_mortality", "biopsy_uptake": "biopsy_compliance"}
    files |= {"treatment": "treatment_mix", "local_survival": "survival_local", "distant_survival": "survival_distant"}
    read = {
        name: reader(pd.read_csv(shared / "files-screening" / f"{files.get(name, name)}.csv"))
        for name, reader in own.READERS.items()
    }
    parameters = Parameters(biopsy_sensitivity=read.pop("biopsy_sensitivity"), own=own.OwnTables(**read))
    policy = Policy(replace(US_LIKE_TESTING, upper_age=Steps.of({2001: 0})))
    found = compare([policy], parameters, (1895, 1960), Window((50, 84), (1985, 2000)), Run(1_000_000))
    assert found.ratio(found.term(0, "overdiagnoses"), found.term(0, "screen_detected"))[0] == approx(0.37, abs=0.02)

    trial = Policy(invitations=Invitations(55, 4, rounds=3, upper_age=75, start=1996), threshold=3)
    biopsy = {"biopsy_uptake": Steps.of({0: 0.86}), "biopsy_sensitivity": Curve.of({1996: 0.8})}
    parameters = replace(parameters, own=replace(parameters.own, biopsy_uptake=None), **biopsy)
    men = simulate(fhcrc.uniform_births(1_000_000, 1926, 1941, seed=1), trial, parameters, seed=1)
    entered = np.minimum(men.clinical_age, men.other_death_age) > 1996 - men.birth
    end = np.minimum(2007 - men.birth, men.other_death_age)
    deaths = [(entered & (age < end)).sum() for age in (men.cancer_death_age, men.unscreened_cancer_death_age)]
    assert 1 - deaths[0] / deaths[1] == approx(0.28, abs=0.03)


@pytest.mark.parametrize("name", CATALOGUE)
def test_each_parameter_is_set_alone(name):
    changed = with_values(Parameters(), {name: 0.123})
    assert [each for each in CATALOGUE if value_of(changed, each) != value_of(Parameters(), each)] == [name]


@pytest.mark.parametrize(
    ("name", "columns", "message"),
    [
        ("biopsy_sensitivity", {"year": [1990], "sensitivity": [80]}, "between 0 and 1"),
        ("biopsy_sensitivity", {"year": [1990, 1990], "sensitivity": [0.8, 0.9]}, "exactly one row"),
        ("other_death", {"birth_year": [1900, 1910], "age": [0, 1], "hazard": [0.1, 0.1]}, "exactly one row"),
        ("other_death", {"birth_year": [1900], "age": [0], "hazard": [0.1]}, "reach age 80"),
        ("other_death", {"age": [0]}, "no column birth_year"),
        ("local_survival", {"years": [0, 10], "survival": [1, 0.5]}, "reach 20 years"),
        ("local_survival", {"years": [0, 10, 20], "survival": [1, 0.5, 0.6]}, "never rise"),
        ("local_survival", {"grade": ["low"] * 2, "years": [0, 20], "survival": [1, 0.5]}, "needs both"),
        ("treatment", {"age": [60], "year": [2000], "surgery": [0.6], "radiation": [0.6]}, "surgery plus radiation"),
    ],
)
def test_wrong_tables_are_refused(name, columns, message):
    with pytest.raises(SettingsError, match=message):
        own.READERS[name](pd.DataFrame(columns))
