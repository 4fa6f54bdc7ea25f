"""Rates per 100,000 with their errors and limits. An unknown input, or no time at risk, gives NaN."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lexisdb.analytics.intervals import Floats, gamma_limits, poisson_limits

PER = 100_000


@dataclass(frozen=True)
class Estimate:
    rate: Floats
    se: Floats
    ci_lower: Floats
    ci_upper: Floats


def crude_rate(events: ArrayLike, person_years: ArrayLike, alpha: float = 0.05) -> Estimate:
    """One rate for each count, with exact Poisson limits."""
    count, scale = np.asarray(events, dtype=float), _scale(person_years)
    lower, upper = poisson_limits(count, alpha)
    return Estimate(count * scale, np.sqrt(count) * scale, lower * scale, upper * scale)


def standardised_rate(
    events: ArrayLike,
    person_years: ArrayLike,
    weights: ArrayLike,
    interval: Literal["gamma", "tiwari"] = "gamma",
    alpha: float = 0.05,
) -> Estimate:
    """The weighted mean of age-specific rates. Age classes run along the last axis.

    For the upper limit the gamma interval (Fay and Feuer 1997) adds the largest weight that one event has;
    Tiwari, Clegg and Zou (2006) add the mean weight, and the mean squared weight to the variance.
    """
    count, share = np.asarray(events, dtype=float), np.asarray(weights, dtype=float)
    per_event = share / share.sum() * _scale(person_years)
    rate, variance = (per_event * count).sum(axis=-1), (per_event**2 * count).sum(axis=-1)
    summary = np.max if interval == "gamma" else np.mean
    lower, upper = gamma_limits(rate, variance, summary(per_event, axis=-1), summary(per_event**2, axis=-1), alpha)
    return Estimate(rate, np.sqrt(variance), lower, upper)


def _scale(person_years: ArrayLike) -> Floats:
    time = np.asarray(person_years, dtype=float)
    return PER / np.where(time > 0, time, np.nan)
