"""The summary measures of cure curves, with their derivatives.

A curve is its cure fraction, rate, shape and theta. A measure is its value, followed by its derivatives by the cure
fraction and by the logs of the other three.
"""

import math

import numpy as np
from numba import njit

Values = tuple[float, float, float, float]
Measure = tuple[float, float, float, float, float]

_LOG_STEP = 0.1
_LOG_HAZARDS = np.arange(-25, 8, _LOG_STEP)
_HAZARDS = np.exp(_LOG_HAZARDS)
_UNCURED = np.exp(-_HAZARDS)
_DURATIONS = np.append(0, np.geomspace(0.01, 10_000, 140))
_AT_ONCE, _NEVER = (0.0,) * 5, (math.nan,) * 5


@njit(cache=True, nogil=True, error_model="numpy")
def _log_survival(curve: Values, duration: float) -> Measure:
    """Compute log survival. Its derivative by the log of the rate is also that by the log of the duration."""
    cure, rate, shape, theta = curve
    if duration == 0:
        return _AT_ONCE
    log_hazard = min(shape * math.log(rate * duration), 690.0)
    hazard = math.exp(log_hazard)
    log_fatal = math.log1p(-cure) - hazard
    log_base = np.logaddexp(math.log(cure), log_fatal)
    by_cure = -theta * math.expm1(-hazard) * math.exp(-log_base)
    by_log_hazard = -theta * math.exp(log_fatal - log_base) * hazard
    return theta * log_base, by_cure, by_log_hazard * shape, by_log_hazard * log_hazard, theta * log_base


@njit(cache=True, nogil=True, error_model="numpy")
def _fill_nodes(cure: float, nodes: np.ndarray) -> None:
    """Tabulate at each of `_HAZARDS` the log of survival where theta is 1, and its derivative by the cure fraction."""
    for k in range(len(_HAZARDS)):
        base = cure + (1 - cure) * _UNCURED[k]
        nodes[k, 0], nodes[k, 1] = math.log(base) if base > 1e-300 else -_HAZARDS[k], (1 - _UNCURED[k]) / base


@njit(cache=True, nogil=True, error_model="numpy")
def _mean_survival_fatal(curve: Values, cured: Measure, nodes: np.ndarray) -> Measure:
    """Compute the mean survival time of the fatal cases.

    It is Gamma(1 + 1/shape) / rate where theta is 1, and in general an integral over the log of (rate d)^shape.
    """
    cure, rate, shape, theta = curve
    total = by_cure = by_shape = by_theta = 0.0
    for k in range(len(_HAZARDS)):
        term = math.exp((theta - 1) * nodes[k, 0] - _HAZARDS[k] + (1 + 1 / shape) * _LOG_HAZARDS[k])
        if term < 1e-20 * total:
            break
        total += term
        by_cure += term * nodes[k, 1]
        by_shape += term * _LOG_HAZARDS[k]
        by_theta += term * nodes[k, 0]
    fatal = 1 - cured[0]
    mean = _LOG_STEP * total * theta * (1 - cure) / (rate * fatal)
    by_cure = (theta - 1) * by_cure / total - 1 / (1 - cure) + cured[1] / fatal
    by_theta = theta * by_theta / total + 1 + cured[4] / fatal
    return mean, mean * by_cure, -mean, -mean * by_shape / (total * shape), mean * by_theta


@njit(cache=True, nogil=True, error_model="numpy")
def _time_at(curve: Values, cured: Measure, offset: float, multiple: float) -> Measure:
    """Find when survival falls to `offset` plus a multiple of the cured share, or NaN if it never does."""
    cure, rate, shape, theta = curve
    level = offset + multiple * cured[0]
    uncured = (level ** (1 / theta) - cure) / (1 - cure)
    if not uncured > 0:
        return _NEVER
    time = (-math.log(uncured)) ** (1 / shape) / rate
    own = _log_survival(curve, time)
    pace, pull = time / own[2], multiple / level
    return time, pace * (pull * cured[1] - own[1]), -time, -pace * own[3], pace * (pull * cured[4] - own[4])


@njit(cache=True, nogil=True, error_model="numpy")
def _time_to_conditional_survival(curve: Values, level: float, years: float, latest: float) -> Measure:
    """Find when survival for `years` more reaches `level` for good, which is not after `latest` if that is known.

    The result is 0 if it is never below that level, and NaN if it stays below.
    """
    wanted, last = math.log(level), len(_DURATIONS) - 1
    while last >= 0 and (
        _DURATIONS[last] > latest
        or not _log_survival(curve, _DURATIONS[last] + years)[0] - _log_survival(curve, _DURATIONS[last])[0] < wanted
    ):
        last -= 1
    if last < 0:
        return _AT_ONCE
    if last == len(_DURATIONS) - 1:
        return _NEVER
    low, high = _DURATIONS[last], _DURATIONS[last + 1]
    time = (low + high) / 2
    while True:
        now, then = _log_survival(curve, time), _log_survival(curve, time + years)
        gap, slope = then[0] - now[0] - wanted, then[2] / (time + years) - now[2] / time
        low, high = (time, high) if gap < 0 else (low, time)
        if not min(abs(gap / slope), high - low) > 1e-13 * time:
            by_cure, by_rate, by_shape, by_theta = then[1] - now[1], then[2] - now[2], then[3] - now[3], wanted
            return time, -by_cure / slope, -by_rate / slope, -by_shape / slope, -by_theta / slope
        # Newton's step is taken if it stays between the times that are known to be too early and late enough.
        time -= gap / slope
        if not low < time < high:
            time = (low + high) / 2


@njit(cache=True, nogil=True, error_model="numpy")
def _measures(curve: Values, nodes: np.ndarray, threshold: float, years: float) -> tuple[Measure, ...]:
    cure, theta = curve[0], curve[3]
    share = cure**theta
    cured = share, theta * cure ** (theta - 1), 0.0, 0.0, theta * share * math.log(cure)
    probable = _AT_ONCE if share >= threshold else _time_at(curve, cured, 0.0, 1 / threshold)
    # Once a survivor is that likely to be cured, living for some years more is at least as likely.
    conditional = _time_to_conditional_survival(curve, threshold, years, probable[0])
    median, most = _time_at(curve, cured, 0.5, 0.5), _time_at(curve, cured, 1 - threshold, threshold)
    return cured, _mean_survival_fatal(curve, cured, nodes), median, most, probable, conditional


@njit(cache=True, nogil=True, error_model="numpy")
def measure_curves(
    matrix: np.ndarray,
    predictor: np.ndarray,
    logged: np.ndarray,
    values: np.ndarray,
    covariance: np.ndarray,
    threshold: float,
    years: float,
) -> np.ndarray:
    """Compute the estimates, and then their standard errors, by measure and by column of the matrix of `Terms`."""
    size = len(values)
    found, predictors, gradient = np.empty((2, 6, matrix.shape[1])), np.empty(5), np.empty(size)
    nodes, tabulated = np.empty((len(_HAZARDS), 2)), math.nan
    for i in range(matrix.shape[1]):
        for k in range(5):
            predictors[k] = 0.0
        for j in range(size):
            predictors[predictor[j]] += (math.log(values[j]) if logged[j] else values[j]) * matrix[j, i]
        base, odds = predictors[0], math.exp(predictors[1])
        total = 1 - base + base * odds
        cure = base * odds / total
        if cure != tabulated:
            _fill_nodes(cure, nodes)
            tabulated = cure
        curve = cure, math.exp(predictors[2]), math.exp(predictors[3]), math.exp(predictors[4])
        for number, measure in enumerate(_measures(curve, nodes, threshold, years)):
            value, by_cure, by_rate, by_shape, by_theta = measure
            slopes = by_cure * odds / (total * total), by_cure * cure * (1 - cure), by_rate, by_shape, by_theta
            variance = 0.0
            for j in range(size):
                gradient[j] = slopes[predictor[j]] * matrix[j, i] if matrix[j, i] != 0 else 0.0
                if gradient[j] != 0:
                    gradient[j] /= values[j] if logged[j] else 1.0
                    for m in range(j + 1):
                        variance += (2 if m < j else 1) * gradient[j] * covariance[j, m] * gradient[m]
            found[0, number, i] = value if math.isfinite(value) else math.nan
            found[1, number, i] = math.sqrt(variance) if variance > 0 and math.isfinite(variance + value) else math.nan
    return found
