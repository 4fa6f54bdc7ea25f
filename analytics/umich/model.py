"""The parameters, and what they imply for birth cohorts with a known history of testing."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.umich import kernel
from lexisdb.analytics.umich.testing import AGES, Surface, Testing

# These are above zero, and are fitted as logarithms.
POSITIVE = ("onset_shape", "onset_median", "sojourn_mean", "sojourn_shape", "testing_ramp")


@dataclass(frozen=True)
class Parameters:
    """Every default is assumed. Onset and sojourn time are Weibull, and sensitivity is logistic in time since onset.

    `onset_median` is in years after `onset_from`. The hazard of clinical diagnosis is multiplied by
    exp(clinical_trend x (date of onset - trend_year)). Where first tests are assumed to rise from none, they do so as
    the power `testing_ramp` of the time since: 1 is a straight line, and more is a slow start.
    """

    onset_shape: float = 3.0
    onset_median: float = 55.0
    sojourn_mean: float = 12.0
    sojourn_shape: float = 1.5
    sensitivity_intercept: float = -1.0
    sensitivity_slope: float = 0.3
    clinical_trend: float = 0.0
    onset_from: int = 35
    trend_year: int = 1985
    testing_ramp: float = 1.0

    def coefficients(self, free: Sequence[str]) -> Floats:
        return np.array([math.log(getattr(self, name)) if name in POSITIVE else getattr(self, name) for name in free])

    def at(self, free: Sequence[str], coefficients: Floats) -> Self:
        values = zip(free, coefficients.tolist(), strict=True)
        return self.having({name: math.exp(value) if name in POSITIVE else value for name, value in values})

    def having(self, values: Mapping[str, Any]) -> Self:
        return replace(self, **values)


def gompertz(level: float = 5e-5, slope: float = 0.09) -> Surface:
    """Build other-cause mortality whose hazard at an exact age is level x exp(slope x age), in every year."""
    return Surface(0, np.diff(level / slope * np.exp(slope * np.arange(AGES + 1)))[:, None])


class Cohorts:
    """Men born at the start of each of the years `born`, each followed to the end of his `last_age`.

    Such a cohort runs along the diagonal of the cells of age `a` in the year `born + a`.
    """

    def __init__(
        self,
        born: ArrayLike,
        testing: Testing,
        mortality: Surface,
        last_age: ArrayLike = AGES - 1,
        onset_from: int = Parameters.onset_from,
        steps_per_year: int = 2,
    ) -> None:
        self.born, self.onset_from, self.steps_per_year = np.atleast_1d(born), onset_from, steps_per_year
        self.h, self.steps = 1 / steps_per_year, np.arange((AGES - onset_from) * steps_per_year)
        self.ages = onset_from + (self.steps + 0.5) * self.h
        whole = self.ages.astype(int)
        self.first, self.repeat = (s.at(whole, self.born[:, None] + whole) for s in (testing.first, testing.repeat))
        self.risen = testing.risen(self.born[:, None] + whole)
        hazard = mortality.at(np.arange(AGES), self.born[:, None] + np.arange(AGES))
        self.alive = np.exp(-np.cumsum(hazard, axis=1)[:, whole] + hazard[:, whole] * (whole + 1 - self.ages))
        self.alive = np.ascontiguousarray(np.maximum(self.alive, 1e-250))
        self.dates = (self.born - self.born.min()).astype(np.int64) * steps_per_year
        last = np.broadcast_to(last_age, self.born.shape)
        self.ends = np.maximum(last + 1 - onset_from, 0).astype(np.int64) * steps_per_year

    def curves(self, p: Parameters, trend: bool) -> tuple[Floats, Floats, Floats]:
        """Build the kernel's `onset`, `silent` and `sensitivity`.

        Without `trend`, `silent` has one row for all dates.
        """
        edges = np.arange(len(self.steps) + 1)
        free_of_it = np.exp(-math.log(2) * (edges * self.h / p.onset_median) ** p.onset_shape)
        scale = p.sojourn_mean / math.gamma(1 + 1 / p.sojourn_shape)
        wear = (np.maximum(edges - 0.5, 0) * self.h / scale) ** p.sojourn_shape
        onsets = self.born.min() + self.ages[0] + self.h * np.arange((self.dates + self.ends).max() + 1 if trend else 1)
        return (
            -np.diff(free_of_it),
            np.exp(-np.exp(p.clinical_trend * (onsets[:, None] - p.trend_year)) * wear),
            expit(p.sensitivity_intercept + p.sensitivity_slope * np.maximum(self.steps, 0.25) * self.h),
        )

    def histories(self, p: Parameters) -> tuple[np.ndarray, Floats, Floats, Floats, np.ndarray]:
        """Build the kernel's `dates`, `first`, `repeat`, `alive` and `ends`."""
        return self.dates, self.first * self.risen ** (p.testing_ramp - 1), self.repeat, self.alive, self.ends

    def by_step(self, models: Sequence[Parameters], fates: bool = True) -> Floats:
        """Compute the diagnoses per man alive, by cohort, step, the kernel's kinds and model.

        Multiplied by `alive`, they are per man born.
        """
        trend = any(each.clinical_trend for each in models)
        alike = defaultdict(list)
        for at, each in enumerate(models):
            alike[each.sensitivity_intercept, each.sensitivity_slope, each.testing_ramp].append(at)
        found = np.empty((len(self.born), len(models), 4, len(self.steps)))
        for group in alike.values():
            onset, silent, sensitivity = map(
                np.array, zip(*(self.curves(models[at], trend) for at in group), strict=True)
            )
            histories = self.histories(models[group[0]])
            found[:, group] = kernel.diagnoses(onset, silent, sensitivity[0], *histories, self.h, fates)
        return found.transpose(0, 3, 2, 1)

    def by_age(self, models: Sequence[Parameters], fates: bool = True) -> Floats:
        """Compute the diagnoses by cohort, completed age from `onset_from`, kind and model.

        They are per person-year of the whole population.
        """
        return self.yearly(self.by_step(models, fates))

    def yearly(self, by_step: Floats) -> Floats:
        """Add up values by cohort and step into years of age."""
        m = self.steps_per_year
        return sum((by_step[:, step::m] for step in range(1, m)), by_step[:, ::m])
