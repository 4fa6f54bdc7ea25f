"""The cured share, the survival of fatal cases and three times to cure, with delta-method standard errors."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import expit, logit, ndtri

from lexisdb.analytics.cure.data import Points
from lexisdb.analytics.cure.fit import CureFit
from lexisdb.analytics.cure.losses import Design
from lexisdb.analytics.cure.model import POSITIVE, Curve, Floats

Measure = Callable[[Curve], Floats]

_LOG_STEP = 0.1
_HAZARDS = np.exp(np.arange(-25, 8, _LOG_STEP))
_DURATIONS = np.append(0, np.geomspace(0.01, 10_000, 140))
_NUDGE = 1e-6


def measures(threshold: float = 0.95, conditional_years: float = 5.0) -> dict[str, Measure]:
    return {
        "cured_share": lambda curve: curve.cured_share,
        "mean_survival_fatal": mean_survival_fatal,
        "median_survival_fatal": partial(time_to_fatal_deaths, share=0.5),
        "time_to_fatal_deaths": partial(time_to_fatal_deaths, share=threshold),
        "time_to_probable_cure": partial(time_to_probable_cure, probability=threshold),
        "time_to_conditional_survival": partial(time_to_conditional_survival, level=threshold, years=conditional_years),
    }


def mean_survival_fatal(curve: Curve) -> Floats:
    """Compute the mean survival time of the fatal cases.

    It is Gamma(1 + 1/shape) / rate where theta is 1, and in general an integral over the log of (rate d)^shape.
    """
    cure, rate, shape, theta = _widened(curve)
    with np.errstate(all="ignore"):
        log_base = np.logaddexp(np.log(cure), np.log1p(-cure) - _HAZARDS)
        density = theta * (1 - cure) * np.exp((theta - 1) * log_base - _HAZARDS) / (1 - cure**theta)
        return _LOG_STEP * np.sum(density * _HAZARDS ** (1 + 1 / shape) / rate, axis=-1)


def time_to_fatal_deaths(curve: Curve, share: float) -> Floats:
    """Compute the years until this share of the fatal cases have died."""
    return _time_at(curve, 1 - share * (1 - curve.cured_share))


def time_to_probable_cure(curve: Curve, probability: float) -> Floats:
    """Compute the years until a survivor is cured with this probability, or NaN if nobody is cured."""
    cured = curve.cured_share
    return np.where(cured >= probability, 0.0, _time_at(curve, cured / probability))


def time_to_conditional_survival(curve: Curve, level: float, years: float) -> Floats:
    """Find the years until survival for `years` more reaches `level` for good.

    The result is 0 if it is never below that level, and NaN if it stays below.
    """

    def short(each: Curve, duration: Floats) -> np.ndarray:
        return _log_survival(each, duration + years) - _log_survival(each, duration) < np.log(level)

    with np.errstate(all="ignore"):
        failing = short(_widened(curve), _DURATIONS)
        last = np.minimum(len(_DURATIONS) - 1 - failing[..., ::-1].argmax(axis=-1), len(_DURATIONS) - 2)
        low, high = _DURATIONS[last], _DURATIONS[last + 1]
        for _halving in range(46):
            middle = (low + high) / 2
            below = short(curve, middle)
            low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.where(failing[..., -1], np.nan, np.where(failing.any(axis=-1), high, 0.0))


class Summariser:
    """Any measure of the curves at some points, with its standard error."""

    def __init__(self, fit: CureFit, points: Points) -> None:
        model = fit.model
        design = Design(model, model.parameters, points)
        logged = np.array([parameter.name in POSITIVE for parameter in model.parameters])
        scale = np.where(logged, model.values, 1.0)
        predictors = design.predictors(np.where(logged, np.log(scale), model.values))
        # The curves themselves, then each predictor nudged up and down. The cure fraction stays within its bounds.
        nudged = predictors[:, None] + _NUDGE * np.hstack([np.zeros((5, 1)), np.eye(5), -np.eye(5)])[:, :, None]
        nudged[0] = np.clip(nudged[0], 0, 1)
        base, shift, log_rate, log_shape, log_theta = nudged
        with np.errstate(all="ignore"):
            self._curves = Curve(expit(logit(base) + shift), np.exp(log_rate), np.exp(log_shape), np.exp(log_theta))
        self._widths = np.array([nudged[at, 1 + at] - nudged[at, 6 + at] for at in range(5)])
        self._fit, self._predictor, self._matrix = fit, design.predictor, design.matrix / scale[:, None]

    def __call__(self, measure: Measure) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            values = measure(self._curves)
            slopes = ((values[1:6] - values[6:]) / self._widths)[self._predictor]
            gradient = np.where(self._matrix == 0, 0.0, slopes * self._matrix)
            se = np.sqrt(np.sum(gradient * (self._fit.model.covariance @ gradient), axis=0))
        unknown = self._matrix[self._fit.undetermined].any(axis=0)
        estimate = np.where(np.isfinite(values[0]), values[0], np.nan)
        return estimate, np.where(unknown | ~np.isfinite(se + estimate) | (se == 0), np.nan, se)


def share_limits(share: Floats, se: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Compute a share's limits on the logit scale.

    A share that is on either bound gets plain limits, cut to 0 and 1.
    """
    reach, inside = ndtri(1 - alpha / 2) * se, (share > 0) & (share < 1)
    with np.errstate(all="ignore"):
        lower, upper = (
            np.where(inside, expit(logit(share) + step / (share * (1 - share))), np.clip(share + step, 0, 1))
            for step in (-reach, reach)
        )
    return lower, upper


def positive_limits(value: Floats, se: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Compute a positive value's limits on the log scale."""
    with np.errstate(all="ignore"):
        factor = np.exp(ndtri(1 - alpha / 2) * se / value)
        return value / factor, np.where(np.isfinite(value * factor), value * factor, np.nan)


def _widened(curve: Curve) -> Curve:
    return Curve(*(np.asarray(values, dtype=float)[..., None] for values in curve))


def _log_survival(curve: Curve, duration: Floats) -> Floats:
    cure, rate, shape, theta = curve
    return theta * np.logaddexp(np.log(cure), np.log1p(-cure) - np.minimum((rate * duration) ** shape, 1e300))


def _time_at(curve: Curve, survival: Floats) -> Floats:
    """Find the time at which survival falls to a level, or NaN if it never does."""
    with np.errstate(all="ignore"):
        uncured = (survival ** (1 / curve.theta) - curve.cure_fraction) / (1 - curve.cure_fraction)
        return np.where(uncured > 0, (-np.log(uncured)) ** (1 / curve.shape) / curve.rate, np.nan)
