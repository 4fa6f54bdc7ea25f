"""Rates per 100,000 with their errors and limits. An unknown input, or no time at risk, gives NaN."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from lexisdb.analytics.intervals import Floats, gamma_limits, poisson_limits

PER = 100_000

Interval = Literal["gamma", "tiwari"]


@dataclass(frozen=True)
class Estimate:
    rate: Floats
    se: Floats
    ci_lower: Floats
    ci_upper: Floats


def crude_rate(events: ArrayLike, person_years: ArrayLike, alpha: float | Floats = 0.05) -> Estimate:
    """Compute a crude rate for each count, with exact Poisson limits."""
    count, scale = np.asarray(events, dtype=float), _scale(person_years)
    lower, upper = poisson_limits(count, alpha)
    return Estimate(count * scale, np.sqrt(count) * scale, lower * scale, upper * scale)


@dataclass(frozen=True)
class WeightedSum:
    """A weighted sum of age-specific rates, with what one more event would add to it and to its variance.

    The gamma interval (Fay and Feuer 1997) gives that event the largest weight that one has; Tiwari, Clegg and Zou
    (2006) give it the mean weight, and the mean squared weight for the variance.
    """

    total: Floats
    variance: Floats
    extra: Floats
    extra_variance: Floats

    @classmethod
    def of(cls, events: ArrayLike, person_years: ArrayLike, weights: ArrayLike, interval: Interval = "gamma") -> Self:
        """Sum the weighted rates of the age classes, which run along the last axis.

        A class without events adds nothing even if its population is unknown. Only the upper limit needs that.
        """
        count, per_event = np.asarray(events, dtype=float), np.asarray(weights, dtype=float) * _scale(person_years)
        summary = np.max if interval == "gamma" else np.mean
        unknown = np.isnan(np.asarray(person_years, dtype=float))
        known = np.where(unknown & (count == 0) & ~unknown.all(axis=-1, keepdims=True), 0, per_event)
        total, variance = (known * count).sum(axis=-1), (known**2 * count).sum(axis=-1)
        return cls(total, variance, summary(per_event, axis=-1), summary(per_event**2, axis=-1))

    def estimate(self, alpha: float = 0.05) -> Estimate:
        limits = gamma_limits(self.total, self.variance, self.extra, self.extra_variance, alpha)
        return Estimate(self.total, np.sqrt(self.variance), *limits)


def standardised_rate(
    events: ArrayLike, person_years: ArrayLike, weights: ArrayLike, interval: Interval = "gamma", alpha: float = 0.05
) -> Estimate:
    """Compute the weighted mean of age-specific rates. Age classes run along the last axis."""
    share = np.asarray(weights, dtype=float)
    return WeightedSum.of(events, person_years, share / share.sum(), interval).estimate(alpha)


def _scale(person_years: ArrayLike) -> Floats:
    time = np.asarray(person_years, dtype=float)
    return PER / np.where(time > 0, time, np.nan)
