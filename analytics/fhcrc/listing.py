"""Lays a listing of PSA values out as the likelihood of PSA growth reads it: what is known of each man, and when."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from . import tables
from .growth_kernel import LEAST_LOG_PSA, LOG_PSA_STEP, Disease, Men
from .kernel import Floats
from .parameters import Parameters
from .policy import Policy

# A man is followed until he goes this many years without a test. Later, he may have died or moved away unseen.
LONGEST_GAP = 5.0
# A diagnosis within this many years of a test above the threshold may have come from it.
REFERRAL_YEARS = 0.5
_HOUR, _STEPS_BEFORE = 1e-4, 6


def usable(tests: pd.DataFrame, years: tuple[int, int]) -> pd.DataFrame:
    """Keep, in order, each man's tests of these years from age 35 until his diagnosis or his first long gap.

    Ages are worked out again from the dates, since a listing may have only completed years. A repeated row counts once.
    """
    age = tests.year - (tests.year - tests.age).groupby(tests.man).transform("mean")
    tests = tests.assign(age=age, diagnosis_age=tests.diagnosis_age + age - tests.age)
    inside = (tests.year >= years[0]) & (tests.year < years[1] + 1) & (tests.age > 35) & (tests.age < 100)
    kept = tests[inside & ~(tests.age > tests.diagnosis_age + _HOUR) & (tests.value > 0)]
    kept = kept.iloc[np.lexsort((kept.value, kept.age, kept.man))]
    gap = kept.age.diff().where(kept.man.diff() == 0)
    return kept[~(gap > LONGEST_GAP).groupby(kept.man).cummax() & ~((gap == 0) & (kept.value.diff() == 0))]


@dataclass(frozen=True)
class Archive:
    """The dates between which tests are listed, and what is assumed of testing, biopsy and other deaths."""

    start: float
    end: float
    parameters: Parameters
    policy: Policy

    def disease(self) -> Disease:
        history, screening = tables.history(self.parameters), tables.screening(self.parameters, self.policy)
        # Tests before the listing are taken to lead to biopsies as they do at 65.
        edges = np.log(np.maximum(screening.uptake_psa, max(float(self.policy.threshold_by_age(65)), 1e-9)))
        true = LEAST_LOG_PSA + LOG_PSA_STEP * np.arange(400)
        above = ndtr((true[:, None] - edges) / max(self.parameters.test_noise_sd, 0.01))
        return Disease(
            np.array(history.high_grade_chance),
            history.metastasis,
            np.array(history.local_diagnosis),
            np.array(history.distant_diagnosis),
            above @ np.diff(screening.biopsy_uptake[65], prepend=0),
        )

    def men(self, tests: pd.DataFrame) -> Men:
        """Lay out usable tests, with what followed each man's last."""
        age, year, value, diagnosis = (
            tests[name].to_numpy(float) for name in ("age", "year", "value", "diagnosis_age")
        )
        first = np.r_[np.flatnonzero(np.diff(tests.man, prepend=np.nan)), len(tests)]
        screening, last = tables.screening(self.parameters, self.policy), first[1:] - 1
        uptake = screening.biopsy_uptake[age.astype(int), np.maximum(np.digitize(value, screening.uptake_psa) - 1, 0)]
        referred = value > self.policy.threshold_by_age(age)
        detection = np.minimum(referred * uptake * self.parameters.biopsy_sensitivity(np.floor(year)), 0.99)

        at, birth, wait = age[last], (year - age)[last], (diagnosis - age)[last]
        window = np.clip(self.end - year[last], _HOUR, LONGEST_GAP)
        found = referred[last] & (wait <= REFERRAL_YEARS)
        clinical = ~found & (wait <= window)
        # A man with no more tests and no diagnosis either died, or lived through the window untested.
        cohort, cumulative = tables.history(self.parameters)[-2:]
        row = np.clip(birth.astype(int) - cohort, 0, len(cumulative) - 1)
        death = np.diff(cumulative)[row, (at + 1).astype(int)]
        leaving = death + self._intensities(at + window / 2, year[last] + window / 2)[1] + 1e-9
        stays = np.exp(-leaving * window)
        dies = death / leaving * (1 - stays)
        quartiles = [-np.log1p(-share * (1 - stays)) / leaving for share in (0.25, 0.75)]
        times, weights = np.array([*quartiles, window]).T, (np.array([dies / 2, dies / 2, stays]) / (dies + stays)).T
        times[found], weights[found] = (0, REFERRAL_YEARS, 0), (0, -1, 0)
        times[clinical], weights[clinical] = np.maximum(wait[clinical, None] + (-0.05, 0.05, 0), 0), (1, -1, 0)
        exits = found.astype(float), np.ascontiguousarray(times + at[:, None] - 35), np.ascontiguousarray(weights)
        return Men(first, age - 35, np.log(value), detection, *exits, *self._before(age[first[:-1]], year[first[:-1]]))

    def entrants(self, age: Floats, year: Floats, log_psa: Floats) -> Men:
        """Lay out men of whom nothing is known but that they came undiagnosed to a first listed test of this value."""
        none, times = np.zeros(len(age)), np.repeat(age[:, None] - 35, 3, axis=1)
        weights = np.tile([1.0, 0, 0], (len(age), 1))
        return Men(np.arange(len(age) + 1), age - 35, log_psa, none, none, times, weights, *self._before(age, year))

    def _intensities(self, age: Floats, year: Floats) -> tuple[Floats, Floats]:
        screening = tables.screening(self.parameters, self.policy)
        row = np.clip(age.astype(int), 0, len(screening.first_test) - 1)
        column = np.clip(year.astype(int) - screening.first_year, 0, screening.first_test.shape[1] - 1)
        return screening.first_test[row, column], screening.later_tests[row, column]

    def _before(self, age: Floats, year: Floats) -> tuple[Floats, Floats]:
        """Describe the testing before the listing, for men whose first listed test is at this age and date."""
        testing, birth = self.policy.opportunistic, (year - age)[:, None]
        began = min(testing.first_test.by_year.x[0], self.start) if testing else self.start
        shares, step = (np.arange(_STEPS_BEFORE) + 0.5) / _STEPS_BEFORE, (self.start - began) / _STEPS_BEFORE
        dates = np.broadcast_to(began + (self.start - began) * shares, (len(age), _STEPS_BEFORE))
        first, later = self._intensities(dates - birth, dates)
        sensitivity = self.parameters.biopsy_sensitivity(np.floor(dates))
        before = np.stack([dates - birth - 35, -np.expm1(-first * step), later * step, sensitivity], axis=2)

        # The longer he stayed away from the listing, the less likely it is that he had been tested before it.
        never, waited = np.exp(-step * first.sum(axis=1)), year - self.start
        dates = self.start + waited[:, None] * shares
        new, old = (
            now * np.exp(-waited * since.mean(axis=1))
            for now, since in zip(self._intensities(age, year), self._intensities(dates - birth, dates), strict=True)
        )
        return before, (1 - never) * old / np.maximum((1 - never) * old + never * new, 1e-300)
