"""Calibration and fitted testing, against a synthetic registry whose every life is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from lexisdb.analytics.fhcrc import Policy, simulate, uniform_births
from lexisdb.analytics.fhcrc.batches import Run, Window
from lexisdb.analytics.fhcrc.calibration import FREE, Target, calibrate, scaled
from lexisdb.analytics.fhcrc.cases import Paths, simulate_cases
from lexisdb.analytics.fhcrc.catalogue import value_of
from lexisdb.analytics.fhcrc.estimates import Estimates
from lexisdb.analytics.fhcrc.testing import fit_testing
from lexisdb.analytics.grid import Grid
from lexisdb.demo.lives import PARAMETERS, TESTING
from lexisdb.errors import FitError

POLICY = Policy(TESTING)
CLASSES, YEARS = [(age, age + 4) for age in range(50, 85, 5)], [(year, year) for year in range(1970, 2020)]
SUMMARY = np.tile([1996 <= year <= 2007 for year, _last in YEARS], len(CLASSES))


@pytest.fixture(scope="module")
def men():
    """The demo's 8,300 births a year, in the cohorts that are 40 or more by 2012 or 50-84 in 1970-2019."""
    return simulate(uniform_births(8300 * 88, 1885, 1973, seed=7), POLICY, PARAMETERS, seed=7, records=True)


@pytest.fixture(scope="module")
def target(men):
    def count(which):
        age = men.diagnosis_age[which]
        return np.histogram2d(age, men.birth[which] + age, (np.arange(50, 86, 5), np.arange(1970, 2021)))[0]

    time = Window((50, 84), (1970, 2019)).time(men.birth, np.zeros(len(men.birth)), men.death_age)
    case, kind = np.isfinite(men.diagnosis_age), 2 * men.distant + men.high_grade
    table = Grid(CLASSES, YEARS, count(case), time.reshape(7, 5, -1).sum(axis=1))
    return Target(table, {(each,): count(case & (kind == each)) for each in range(4)})


@pytest.mark.long
def test_calibration_recovers_the_truth_from_a_wrong_start(men, target):
    wrong = {"onset_constant": 1.6, "onset_power": 0.95, "high_grade_constant": 1.5, "high_grade_quadratic": 0.7}
    wrong |= {"metastasis": 1.5, "low_local_diagnosis": 0.6, "high_local_diagnosis": 1.5}
    start = scaled(PARAMETERS, list(wrong), np.log(list(wrong.values())))
    fit = calibrate(target, POLICY, start, list(FREE), Run(1_000_000, first_man=10**7))
    assert fit.settled
    assert fit.residual_df == 280 - 7
    assert fit.deviance / fit.residual_df == approx(1, abs=0.35)
    allowed = {"onset_constant": 0.28, "onset_power": 0.046, "high_grade_constant": 0.46}
    for name, variance in zip(fit.free, fit.covariance.diagonal(), strict=True):
        ratio = value_of(fit.parameters, name) / value_of(PARAMETERS, name)
        assert ratio == approx(1, abs=allowed.get(name, 0.2)), name
        assert abs(np.log(ratio)) < 3.5 * np.sqrt(variance), name
    grade = fit.parameters.low_grade
    assert grade.distant_diagnosis / grade.local_diagnosis == approx(121, abs=0.1)

    found = Estimates(target, simulate_cases(target.table, POLICY, fit.parameters, Run(500_000)), fit)
    date = men.birth + men.screen_age
    true = (men.screen_age >= 50) & (men.screen_age < 85) & (date >= 1996) & (date < 2008)
    share = dict(found.overdiagnosis(SUMMARY))["screen_detected"]
    assert share.value == approx(men.overdiagnosed[true].mean(), abs=0.025)
    assert share.se > share.monte_carlo_se
    lead = dict(found.lead_times(SUMMARY))["not_overdiagnosed"]
    assert lead.value == approx(men.lead_time[true & ~men.overdiagnosed].mean(), abs=0.45)
    assert found.expected().sum() == approx(target.table.events.sum(), rel=0.03)


def test_reweighted_cases_match_a_fresh_simulation(target):
    other = scaled(PARAMETERS, list(FREE), np.array([0.3, -0.02, 0.3, 0.4, 0.4, -0.3, -0.4]))
    here, there = (simulate_cases(target.table, POLICY, each, Run(300_000)) for each in (PARAMETERS, other))
    paths = Paths.until(here.lives, here.age)
    weights = np.exp(paths.log_density(other) - paths.log_density(PARAMETERS))
    fresh = np.bincount(there.kind)
    assert (np.abs(np.bincount(here.kind, weights) - fresh) < 4 * np.sqrt(fresh)).all()
    assert np.abs(np.bincount(here.kind) - fresh).max() > 10 * np.sqrt(fresh.max())


def test_monte_carlo_error_is_the_spread_over_seeds(target):
    fit = calibrate(target, POLICY, PARAMETERS, [], Run(50_000))
    runs = (simulate_cases(target.table, POLICY, PARAMETERS, Run(15_000, seed)) for seed in range(120))
    shares = [dict(Estimates(target, cases, fit).overdiagnosis(SUMMARY))["all_cases"] for cases in runs]
    assert np.std([each.value for each in shares], ddof=1) == approx(np.mean([each.se for each in shares]), rel=0.25)


def test_too_few_cases_are_refused(target):
    few = Target(replace(target.table, events=target.table.events / 1000))
    with pytest.raises(FitError, match="at least 100 cases"):
        calibrate(few, POLICY, PARAMETERS, ["onset_constant"], Run(10_000))


def test_testing_is_recovered_from_an_archive_that_starts_late(men):
    """The denominator is the time of undiagnosed men. First tests are hidden in a washout of three years."""
    window, tests = Window((40, 89), (1998, 2012)), men.records
    year = (men.birth[tests.man] + tests.age).astype(int)
    seen = (year >= 1998) & (year <= 2012)
    man, age, year = tests.man[seen], tests.age[seen], year[seen]
    new = np.diff(man, prepend=-1) != 0

    def fives(grid):
        return grid.reshape(10, 5, -1).sum(axis=1).ravel()

    def count(which):
        which = which & (age >= 40) & (age < 90)
        return fives(window.count(men.birth[man[which]], age[which]))

    cells = pd.DataFrame([(a, a + 4, y, y) for a in range(40, 90, 5) for y in range(1998, 2013)])
    cells.columns = ["age_from", "age_to", "year_from", "year_to"]
    cells["person_years"] = fives(window.time(men.birth, 0 * men.birth, np.minimum(men.diagnosis_age, men.death_age)))
    cells["tested"] = count(new | (np.diff(year, prepend=-1) != 0))
    cells["first_tested"] = np.where(cells.year_from > 2000, count(new), np.nan)
    fitted = fit_testing(cells, 1990)
    assert fitted.error < 0.04
    at = np.arange(60.0, 75), np.array([2001.0, 2008])
    for found, true in zip(fitted.testing.grids(*at), TESTING.grids(*at), strict=True):
        assert found.mean(axis=0) == approx(true.mean(axis=0), rel=0.08)
    with pytest.raises(FitError, match="before testing_start"):
        fit_testing(cells, 2000)
