"""Whole populations, against the means of eight runs of a separate implementation of the same model.

Tolerances are about four standard deviations of one run of the size used here. The values are not the published ones
of Gulati et al. (2014), whose US testing history and life tables the defaults only sketch.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from lexisdb.analytics.fhcrc import (
    US_LIKE_TESTING,
    Curve,
    Invitations,
    Parameters,
    Policy,
    Steps,
    simulate,
    uniform_births,
)

MILLION = 1_000_000


def percent(part, whole):
    return 100 * (part & whole).sum() / whole.sum()


def within(men, age, first_year, last_year):
    """Whether an event falls at ages 50-84 in these years."""
    date = men.birth + age
    return (age >= 50) & (age < 85) & (date >= first_year) & (date < last_year + 1)


def test_an_unscreened_cohort():
    men = simulate(np.full(MILLION, 1930.5), seed=1)
    for age, expected, tolerance in [(60, 0.954, 0.04), (70, 4.363, 0.08), (80, 11.368, 0.13)]:
        assert 100 * np.mean(men.clinical_age < age) == approx(expected, abs=tolerance)
    assert 100 * np.mean((men.clinical_age < 80) & (men.metastasis_age < men.clinical_age)) == approx(1.975, abs=0.06)

    adult = men.other_death_age > 35
    onset = men.onset_age < men.other_death_age
    assert percent(onset, adult) == approx(27.6, abs=0.2)
    assert percent(np.isfinite(men.diagnosis_age), onset) == approx(37.1, abs=0.4)
    assert percent(men.dies_of_cancer, adult) == approx(2.89, abs=0.08)
    cases = within(men, men.diagnosis_age, 1930, 2040)
    assert percent(men.distant, cases) == approx(17.8, abs=0.6)
    assert percent(men.high_grade, cases) == approx(22.4, abs=0.6)


def test_standardised_incidence_before_screening():
    men = simulate(uniform_births(MILLION, 1870, 1952, seed=1), seed=1)
    # The US 2000 standard million from age 35, below which there are no cases.
    weights = np.array([80762, 81851, 72118, 62716, 48454, 38793, 34264, 31773, 26999, 17842, 15508])
    edges = [*range(35, 90, 5), 111]
    enter, leave = 1975 - men.birth, np.minimum(1987 - men.birth, men.death_age)
    age = men.diagnosis_age
    cases, _ = np.histogram(age[(age >= enter) & (age < leave)], edges)
    seen = enter < leave
    person_years = np.diff([(np.clip(edge, enter[seen], leave[seen]) - enter[seen]).sum() for edge in edges])
    weighted = weights * 100_000 * cases / person_years
    old = weights[6:].sum()
    assert weighted.sum() / MILLION == approx(110, abs=4)
    assert weighted[:6].sum() / (MILLION - old) == approx(22.7, abs=2.3)
    assert weighted[6:].sum() / old == approx(716, abs=33)


def test_overdiagnosis_and_lead_time_under_us_like_testing():
    # Tests after the years studied cannot matter, and take time.
    testing = replace(US_LIKE_TESTING, upper_age=Steps.of({2001: 0}))
    men = simulate(uniform_births(MILLION, 1895, 1960, seed=1), Policy(testing), seed=1)
    cases = within(men, men.diagnosis_age, 1985, 2000)
    found = cases & men.screen_detected
    assert percent(men.overdiagnosed, found) == approx(39.6, abs=1.5)
    assert percent(men.overdiagnosed, cases) == approx(21.8, abs=1.0)
    lead = men.lead_time[found]
    assert lead[~men.overdiagnosed[found]].mean() == approx(6.64, abs=0.25)
    assert np.minimum(lead, (men.other_death_age - men.screen_age)[found]).mean() == approx(6.44, abs=0.25)
    assert lead.mean() == approx(9.46, abs=0.25)


@pytest.mark.parametrize(("benefit", "fewer_deaths"), [(0.068, 15.0), (0.55, 27.8), (math.inf, 31.1)])
def test_a_trial_like_erspc(benefit, fewer_deaths):
    policy = Policy(invitations=Invitations(55, 4, rounds=3, upper_age=75, start=1996), threshold=3)
    parameters = Parameters(
        biopsy_uptake=Steps.of({0: 0.86}), biopsy_sensitivity=Curve.of({1996: 0.8}), benefit=benefit
    )
    men = simulate(uniform_births(2 * MILLION, 1926, 1941, seed=1), policy, parameters, seed=1)
    entered = np.minimum(men.clinical_age, men.other_death_age) > 1996 - men.birth
    end = np.minimum(2007 - men.birth, men.other_death_age)
    deaths = percent(men.cancer_death_age < end, entered), percent(men.unscreened_cancer_death_age < end, entered)
    assert 100 * (1 - deaths[0] / deaths[1]) == approx(fewer_deaths, abs=2)
    assert percent(men.clinical_age < end, entered) == approx(4.11, abs=0.11)
    assert percent(men.diagnosis_age < end, entered) == approx(10.00, abs=0.11)


def test_limiting_the_age_of_testing_from_2013():
    births = uniform_births(2 * MILLION, 1928, 1976, seed=1)

    def outcomes(upper_age):
        testing = replace(US_LIKE_TESTING, upper_age=Steps.of({2013: upper_age, 2026: 0}))
        men = simulate(births, Policy(testing), seed=1)
        cases = within(men, men.diagnosis_age, 2013, 2025)
        return {
            "cases": cases.sum(),
            "overdiagnosed": (cases & men.overdiagnosed).sum(),
            "distant": (cases & men.distant).sum(),
            "deaths": (men.dies_of_cancer & within(men, men.death_age, 2013, 2025)).sum(),
        }

    go_on, under_70, stop = outcomes(110), outcomes(70), outcomes(0)
    averted = stop["deaths"] - go_on["deaths"]
    assert 100 * go_on["overdiagnosed"] / go_on["cases"] == approx(31.4, abs=0.7)
    assert go_on["overdiagnosed"] / averted == approx(29, abs=5)
    assert 100 * (1 - under_70["overdiagnosed"] / go_on["overdiagnosed"]) == approx(69.5, abs=1.2)
    assert 100 * (under_70["deaths"] - go_on["deaths"]) / averted == approx(40, abs=7)
    assert stop["distant"] / go_on["distant"] == approx(2.47, abs=0.16)


@pytest.mark.parametrize(
    ("threshold", "biopsies", "overdiagnoses", "averted"),
    [(4.0, 554, 29.8, 7.3), (Steps.of({50: 3.5, 60: 4.5, 70: 6.5}), 469, 23.2, 6.8)],
)
def test_invitations_every_two_years(threshold, biopsies, overdiagnoses, averted):
    policy = Policy(invitations=Invitations(50, 2, upper_age=75), threshold=threshold)
    men = simulate(np.full(MILLION, 1960.0), policy, seed=1)
    invited = np.minimum(men.clinical_age, men.other_death_age) > 50
    would_die = men.unscreened_cancer_death_age < men.other_death_age
    assert 1000 * men.biopsies[invited].mean() == approx(biopsies, abs=6)
    assert 1000 * men.overdiagnosed[invited].mean() == approx(overdiagnoses, abs=0.7)
    assert 1000 * (would_die[invited].mean() - men.dies_of_cancer[invited].mean()) == approx(averted, abs=0.4)
