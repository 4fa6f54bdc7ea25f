"""What the FHCRC simulator gives in the settings of published studies, and its chance of diagnosis by quadrature."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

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


def diagnosed_by(age):
    """The chances of any clinical diagnosis and of a distant one, ignoring death, by quadrature."""
    p = Parameters()
    nodes, weights = np.polynomial.legendre.leggauss(24)
    u, w = (nodes + 1) / 2, weights / 2

    def positive_normal(mean, sd):
        below = math.erfc(mean / sd / math.sqrt(2)) / 2
        return mean + sd * ndtri(below + (1 - below) * u)

    span = age - 35
    weight = np.einsum("i,j,k,l->ijkl", w, w, w, w)
    total = np.zeros(2)
    for grade in (p.low_grade, p.high_grade):
        t, level, slope, added = np.ix_(
            span * u,
            p.log_psa_mean + p.log_psa_sd * ndtri(u),
            positive_normal(p.slope_mean, p.slope_sd),
            positive_normal(grade.added_slope_mean, grade.added_slope_sd),
        )
        onset = p.onset_constant * p.onset_power * t ** (p.onset_power - 1)
        onset = onset * np.exp(-p.onset_constant * t**p.onset_power)
        high = 0.0501 + 0.0002 * t**2
        share = span * weight * onset * (high if grade is p.high_grade else 1 - high)
        # With the area under the PSA curve as its clock, the disease is a Markov chain with constant rates.
        area = np.exp(level + slope * t) * np.expm1((slope + added) * (span - t)) / (slope + added)
        leaving = p.metastasis + grade.local_diagnosis
        local = np.exp(-leaving * area)
        spread = p.metastasis * (local - np.exp(-grade.distant_diagnosis * area)) / (grade.distant_diagnosis - leaving)
        total += [np.sum(share * (1 - local - spread)), np.sum(share * (p.metastasis / leaving * (1 - local) - spread))]
    return total


def early_incidence(parameters=None):
    """Standardised incidence in 1975-1986, without screening: at all ages, under 65, and from 65."""
    men = simulate(uniform_births(MILLION, 1870, 1952, seed=1), parameters=parameters, seed=1)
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
    return weighted.sum() / MILLION, weighted[:6].sum() / (MILLION - old), weighted[6:].sum() / old


def us_like_cases(parameters=None):
    """Men under US-like testing, and which of them are cases of 1985-2000."""
    # Tests after the years studied cannot matter, and take time.
    testing = replace(US_LIKE_TESTING, upper_age=Steps.of({2001: 0}))
    men = simulate(uniform_births(MILLION, 1895, 1960, seed=1), Policy(testing), parameters, seed=1)
    return men, within(men, men.diagnosis_age, 1985, 2000)


def like_erspc(benefit):
    """Per cent fewer deaths in a trial like ERSPC; and its men, who entered, and their ages at its end."""
    policy = Policy(invitations=Invitations(55, 4, rounds=3, upper_age=75, start=1996), threshold=3)
    parameters = Parameters(
        biopsy_uptake=Steps.of({0: 0.86}), biopsy_sensitivity=Curve.of({1996: 0.8}), benefit=benefit
    )
    men = simulate(uniform_births(2 * MILLION, 1926, 1941, seed=1), policy, parameters, seed=1)
    entered = np.minimum(men.clinical_age, men.other_death_age) > 1996 - men.birth
    end = np.minimum(2007 - men.birth, men.other_death_age)
    deaths = percent(men.cancer_death_age < end, entered), percent(men.unscreened_cancer_death_age < end, entered)
    return 100 * (1 - deaths[0] / deaths[1]), men, entered, end


def limited_from_2013(parameters=None):
    """Testing that goes on in 2013-2025, beside testing only under 70 and none."""
    births = uniform_births(2 * MILLION, 1928, 1976, seed=1)

    def outcomes(upper_age):
        testing = replace(US_LIKE_TESTING, upper_age=Steps.of({2013: upper_age, 2026: 0}))
        men = simulate(births, Policy(testing), parameters, seed=1)
        cases = within(men, men.diagnosis_age, 2013, 2025)
        return {
            "cases": cases.sum(),
            "overdiagnosed": (cases & men.overdiagnosed).sum(),
            "distant": (cases & men.distant).sum(),
            "deaths": (men.dies_of_cancer & within(men, men.death_age, 2013, 2025)).sum(),
        }

    go_on, under_70, stop = outcomes(110), outcomes(70), outcomes(0)
    averted = stop["deaths"] - go_on["deaths"]
    return {
        "overdiagnosed_pct": 100 * go_on["overdiagnosed"] / go_on["cases"],
        "overdiagnoses_per_death_averted": go_on["overdiagnosed"] / averted,
        "overdiagnoses_removed_pct": 100 * (1 - under_70["overdiagnosed"] / go_on["overdiagnosed"]),
        "averted_deaths_lost_pct": 100 * (under_70["deaths"] - go_on["deaths"]) / averted,
        "distant_ratio": stop["distant"] / go_on["distant"],
    }
