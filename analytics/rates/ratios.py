"""Ratios of standardised rates, and of observed to expected events. What cannot be known is NaN."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from lexisdb.analytics.ages import NEARLY_OPEN, Bounds, label
from lexisdb.analytics.intervals import Floats, poisson_limits, two_sided
from lexisdb.analytics.rates.estimates import PER, WeightedSum
from lexisdb.analytics.rates.period import Period
from lexisdb.errors import FitError


@dataclass(frozen=True)
class Ratio:
    value: float = math.nan
    ci_lower: float = math.nan
    ci_upper: float = math.nan
    p_value: float = math.nan


def rate_ratio(rate: WeightedSum, reference: WeightedSum, alpha: float = 0.05) -> Ratio:
    """Compute the ratio of two independent rates, with the F interval (Fay 1999; Tiwari, Clegg and Zou 2006).

    The p-value is the level at which a limit reaches 1. For crude rates both are the exact conditional ones.
    """
    if np.isnan(rate.total + reference.total):
        return Ratio()
    lower, above = _lower_limit(rate, reference, alpha)
    inverse, below = _lower_limit(reference, rate, alpha)
    value, upper = (float(rate.total / reference.total), 1 / inverse) if inverse else (math.nan, math.nan)
    return Ratio(value, lower, upper, float(two_sided(min(above, below))))


def _lower_limit(top: WeightedSum, bottom: WeightedSum, alpha: float) -> tuple[float, float]:
    """Compute the lower limit of top over bottom, and the chance of so high a ratio if the rates are equal."""
    if top.total == 0:
        return 0.0, 1.0
    mean, variance = bottom.total + bottom.extra, bottom.variance + bottom.extra_variance
    df, ratio = (2 * top.total**2 / top.variance, 2 * mean**2 / variance), top.total / mean
    return float(ratio * special.fdtri(*df, alpha / 2)), float(special.fdtr(*df, 1 / ratio))


def expected_events(period: Period, classes: Sequence[Bounds], rates: Floats) -> float:
    """Compute the events that the period would have at the `rates` per 100,000 of `classes`.

    Each of its own classes takes the rate of the one that holds it.
    """
    own, theirs = np.minimum(period.classes, [math.inf, NEARLY_OPEN]), np.array(classes)
    holder = np.maximum(np.searchsorted(theirs[:, 0], own[:, 0], side="right") - 1, 0)
    at_risk = period.person_years > 0
    if (outside := at_risk & ((own[:, 0] < theirs[holder, 0]) | (own[:, 1] > theirs[holder, 1]))).any():
        raise FitError(f"The reference has no single rate for the ages {label(*period.classes[outside.argmax()])}")
    if (unknown := at_risk & np.isnan(rates[holder])).any():
        raise FitError(f"The reference's rate at ages {label(*classes[holder[unknown.argmax()]])} is not known")
    return float(np.sum(period.person_years * np.where(at_risk, rates[holder], 0))) / PER


def incidence_ratio(observed: float, expected: float, alpha: float = 0.05) -> Ratio:
    """Divide observed by expected events, with exact Poisson limits. The expected number is taken as free of error."""
    if not (expected > 0 and observed >= 0):
        return Ratio()
    lower, upper = poisson_limits(observed, alpha)
    tail = min(special.gammainc(observed, expected) if observed else 1.0, special.gammaincc(observed + 1, expected))
    return Ratio(observed / expected, float(lower) / expected, float(upper) / expected, float(two_sided(tail)))
