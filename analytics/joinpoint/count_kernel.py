"""The compiled search for the joinpoints with the least Poisson deviance. Knots are indices of observations.

A curve is its log rates at the knots, so that Newton's method solves a tridiagonal system. The search adds one knot at
a time, and drops a branch when the deviance so far, plus that of unjoined lines through the rest, passes the cutoff.

A knot with no event between its neighbours would have a log rate of minus infinity. Such placements are not allowed.
"""

import math

from numba import njit

from lexisdb.analytics.joinpoint.series import Floats, Indices

NO_CONVERGENCE, OUT_OF_STEPS = -1, -2
# Rows of `data`. Counts and exposures are also given summed over all earlier observations.
X, COUNT, EXPOSURE, LOG_RATE, COUNT_BEFORE, EXPOSURE_BEFORE = range(6)
_STEP, _DIAGONAL, _BESIDE = range(3)
# The deviance is corrected by the gain that is left, so its error is far below this.
_SEARCH_TOLERANCE = 1e-7


@njit(nogil=True, cache=True, error_model="numpy")
def fit(data: Floats, knots: Indices, m: int, values: Floats, work: Floats, tolerance: float) -> tuple[float, int]:
    """Fit `m` segments, from `values` and into them. Returns the deviance (NaN if it fails) and the iterations."""
    for iteration in range(1, 1000):
        deviance = 0.0
        for j in range(m + 1):
            work[_STEP, j] = work[_DIAGONAL, j] = work[_BESIDE, j] = 0.0
        for j in range(m):
            start = data[X, knots[j]]
            scale = 1.0 / (data[X, knots[j + 1]] - start)
            for i in range(knots[j] + (j > 0), knots[j + 1] + 1):
                t = (data[X, i] - start) * scale
                log_rate = values[j] + t * (values[j + 1] - values[j])
                mean = data[EXPOSURE, i] * math.exp(log_rate)
                excess = data[COUNT, i] - mean
                deviance += 2 * (data[COUNT, i] * (data[LOG_RATE, i] - log_rate) - excess)
                work[_STEP, j] += (1 - t) * excess
                work[_STEP, j + 1] += t * excess
                work[_DIAGONAL, j] += (1 - t) * (1 - t) * mean
                work[_DIAGONAL, j + 1] += t * t * mean
                work[_BESIDE, j] += t * (1 - t) * mean
        gain = largest = 0.0
        for j in range(m + 1):
            # The margin keeps rounding from making a pivot negative.
            work[_DIAGONAL, j] *= 1 + 1e-13
            if j:
                factor = work[_BESIDE, j - 1] / work[_DIAGONAL, j - 1]
                work[_DIAGONAL, j] -= factor * work[_BESIDE, j - 1]
                work[_STEP, j] -= factor * work[_STEP, j - 1]
            gain += work[_STEP, j] ** 2 / work[_DIAGONAL, j]
        for j in range(m, -1, -1):
            later = work[_BESIDE, j] * work[_STEP, j + 1] if j < m else 0.0
            work[_STEP, j] = (work[_STEP, j] - later) / work[_DIAGONAL, j]
            largest = max(largest, abs(work[_STEP, j]))
        # This share of Newton's step always lowers the deviance, and tends to 1.
        share = math.log1p(largest) / largest if largest > 0 else 1.0
        for j in range(m + 1):
            values[j] += share * work[_STEP, j]
        if gain < tolerance:
            return max(deviance - gain, 0.0), iteration
    return math.nan, 0


@njit(nogil=True, error_model="numpy", inline="always")
def _has_events(data: Floats, first: int, last: int) -> bool:
    return data[COUNT_BEFORE, last + 1] > data[COUNT_BEFORE, first]


@njit(nogil=True, error_model="numpy", inline="always")
def _mean_log_rate(data: Floats, first: int, last: int) -> float:
    count = data[COUNT_BEFORE, last + 1] - data[COUNT_BEFORE, first]
    return math.log(count / (data[EXPOSURE_BEFORE, last + 1] - data[EXPOSURE_BEFORE, first]))


@njit(nogil=True, cache=True, error_model="numpy")
def free_lines(data: Floats, knots: Indices, values: Floats, work: Floats, lines: Floats) -> None:
    """Set `lines[first, last]` to the deviance of a free line. It stays 0 where a vertical one would fit exactly."""
    for first in range(len(lines)):
        for last in range(first + 2, len(lines)):
            if _has_events(data, first, last - 1) and _has_events(data, first + 1, last):
                knots[0], knots[1] = first, last
                values[0] = values[1] = _mean_log_rate(data, first, last)
                deviance = fit(data, knots, 1, values, work, _SEARCH_TOLERANCE)[0] - _SEARCH_TOLERANCE
                lines[first, last] = deviance if deviance > 0 else 0.0


@njit(nogil=True, cache=True, error_model="numpy")
def search(
    data: Floats,
    lines: Floats,
    bounds: Floats,
    following: Indices,
    earliest: Indices,
    latest: Indices,
    cutoff: float,
    good_enough: float,
    most_steps: int,
    knots: Indices,
    values: Floats,
    costs: Floats,
    work: Floats,
    chosen: Indices,
) -> tuple[float, int]:
    """Search for the least deviance within `cutoff`, and put its joinpoints in `chosen`.

    Return that deviance (or infinity), and the steps taken or a failure.

    `earliest` and `latest` end with the last observation. `bounds[m, i]` is the least deviance of `m` unjoined lines
    through the observations from `i` onwards. `knots`, `values`, `costs` and `work` are working space.
    """
    segments, best, steps = len(earliest), math.inf, 0
    m, knots[0], knots[1], costs[0] = 1, 0, earliest[0] - 1, 0.0
    while m > 0:
        knots[m] += 1
        steps += 1
        if knots[m] > latest[m - 1]:
            m -= 1
            continue
        place, first = knots[m], knots[m - 1] + 1
        if not _has_events(data, knots[m - 2] + 1 if m > 1 else 0, place - 1):
            continue
        allowed = cutoff - bounds[segments - m, place + 1]
        if costs[m - 1] + lines[first, place] > allowed:
            continue
        for j in range(m):
            values[m, j] = values[m - 1, j]
        if _has_events(data, first, place):
            values[m, m] = _mean_log_rate(data, first, place)
            if m == 1:
                values[1, 0] = values[1, 1]
            costs[m], iterations = fit(data, knots, m, values[m], work, _SEARCH_TOLERANCE)
            steps += 6 * iterations * (place + 2 * m)
            if iterations == 0 or steps > most_steps:
                return best, OUT_OF_STEPS if iterations else NO_CONVERGENCE
        elif m < segments:
            # Only zeros so far: the curve can pass as close to them as it likes.
            if m == 1:
                values[1, 0] = _mean_log_rate(data, 0, place)
            costs[m], values[m, m] = costs[m - 1], values[m, m - 1]
        else:
            continue
        if costs[m] > allowed:
            continue
        if m < segments:
            m += 1
            knots[m] = max(earliest[m - 1], following[place] if m < segments else 0) - 1
        elif costs[m] < best:
            best = cutoff = costs[m]
            for j in range(segments - 1):
                chosen[j] = knots[j + 1]
            if best <= good_enough:
                break
    return best, steps
