"""Whole populations, against the means of eight runs of a separate implementation of the same model.

Tolerances are about four standard deviations of one run of the size used here. The values are not the published ones
of Gulati et al. (2014), whose US testing history and life tables the defaults only sketch.
"""

import math

import numpy as np
import pytest
from fhcrc_populations import MILLION, early_incidence, like_erspc, limited_from_2013, percent, us_like_cases, within
from pytest import approx

from lexisdb.analytics.fhcrc import (
    Invitations,
    Policy,
    Steps,
    simulate,
)

pytestmark = pytest.mark.long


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
    every, young, old = early_incidence()
    assert every == approx(110, abs=4)
    assert young == approx(22.7, abs=2.3)
    assert old == approx(716, abs=33)


def test_overdiagnosis_and_lead_time_under_us_like_testing():
    men, cases = us_like_cases()
    found = cases & men.screen_detected
    assert percent(men.overdiagnosed, found) == approx(39.6, abs=1.5)
    assert percent(men.overdiagnosed, cases) == approx(21.8, abs=1.0)
    lead = men.lead_time[found]
    assert lead[~men.overdiagnosed[found]].mean() == approx(6.64, abs=0.25)
    assert np.minimum(lead, (men.other_death_age - men.screen_age)[found]).mean() == approx(6.44, abs=0.25)
    assert lead.mean() == approx(9.46, abs=0.25)


@pytest.mark.parametrize(("benefit", "fewer_deaths"), [(0.068, 15.0), (0.55, 27.8), (math.inf, 31.1)])
def test_a_trial_like_erspc(benefit, fewer_deaths):
    fewer, men, entered, end = like_erspc(benefit)
    assert fewer == approx(fewer_deaths, abs=2)
    assert percent(men.clinical_age < end, entered) == approx(4.11, abs=0.11)
    assert percent(men.diagnosis_age < end, entered) == approx(10.00, abs=0.11)


@pytest.mark.slow
def test_limiting_the_age_of_testing_from_2013():
    found = limited_from_2013()
    assert found["overdiagnosed_pct"] == approx(31.4, abs=0.7)
    assert found["overdiagnoses_per_death_averted"] == approx(29, abs=5)
    assert found["overdiagnoses_removed_pct"] == approx(69.5, abs=1.2)
    assert found["averted_deaths_lost_pct"] == approx(40, abs=7)
    assert found["distant_ratio"] == approx(2.47, abs=0.16)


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
