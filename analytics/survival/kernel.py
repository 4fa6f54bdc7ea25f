"""Patients' follow-up added up by interval, without ever holding a row for each piece of it."""

import math

import numpy as np
from numba import njit

# Columns of the sums. Those that start with W are weighted by one over expected survival at mid-interval.
AT_RISK, DEATHS, WITHDRAWN, TIME, EXPECTED, EXPECTED_SURVIVORS = range(6)
W_AT_RISK, W_DEATHS, W_DEATHS_SQUARED, W_WITHDRAWN, W_TIME, W_EXPECTED, W_LARGEST = range(6, 13)
# Times closer than this, a thirtieth of a second, are the same.
EPSILON = 1e-9
# A completed age stands for a year of exact ages, whose hazard is the mean of those at these distances from its middle.
_QUARTER = 0.25


@njit(cache=True, nogil=True, inline="always")
def _index(value: float, size: int) -> int:
    return min(max(int(value + EPSILON), 0), size - 1)


@njit(cache=True, nogil=True, inline="always")
def _hazard(table: np.ndarray, year: float, age: float, year_blur: float, age_blur: float) -> float:
    years, ages = table.shape
    if age_blur == 0 and year_blur == 0:
        return table[_index(year, years), _index(age, ages)]
    early = table[_index(year - year_blur, years), _index(age - age_blur, ages)]
    return (early + table[_index(year + year_blur, years), _index(age + age_blur, ages)]) / 2


@njit(cache=True, nogil=True, inline="always")
def _room(value: float, blur: float) -> float:
    """Measure how far a year or an age can rise with no change to its hazard, or a little less."""
    early, late = value - blur + EPSILON, value + EPSILON
    room = min(math.floor(early) + 1 - early, math.floor(late) + 1 - late)
    return min(room, math.floor(late + blur) + 1 - (late + blur)) - 1e-11


@njit(cache=True, nogil=True, error_model="numpy")
def interval_sums(
    entry: np.ndarray,
    leave: np.ndarray,
    event: np.ndarray,
    age: np.ndarray,
    year: np.ndarray,
    whole_age: np.ndarray,
    whole_years: bool,
    table: np.ndarray,
    hazards: np.ndarray,
    used: np.ndarray,
    breaks: np.ndarray,
    widths: np.ndarray,
    middles: np.ndarray,
) -> np.ndarray:
    """Sum the patients' follow-up by interval, each piece taking the hazard at its own middle.

    `year` counts from the first year of `hazards`.
    """
    size, year_blur = len(widths), _QUARTER * whole_years
    sums = np.zeros((size, W_LARGEST + 1))
    # The sums of those who are followed through a whole interval, which are still to be multiplied by its width.
    through = np.zeros((size, 6))
    for i in range(len(leave)):
        rates, spent, age_blur = hazards[table[i]], used[table[i]], _QUARTER * whole_age[i]
        start, end, first_year, first_age = entry[i], leave[i], year[i], age[i]
        weight, k = 1.0, 0
        while k < size:
            low, high, width, middle = breaks[k], breaks[k + 1], widths[k], middles[k]
            rate = _hazard(rates, first_year + middle, first_age + middle, year_blur, age_blur)
            half = math.exp(rate * width / 2)
            growth, time, last = half * half, 0.0, end <= high + EPSILON
            survives = 1 / growth
            if high <= start + EPSILON:
                weight, k = weight * growth, k + 1
                continue
            if last or start > low:
                time = min(end, high) - max(start, low)
                middle = max(start, low) + time / 2
                own = _hazard(rates, first_year + middle, first_age + middle, year_blur, age_blur)
                w = weight * (half if own == rate else math.exp(own * width / 2))
                sums[k, AT_RISK] += 1
                sums[k, TIME] += time
                sums[k, EXPECTED] += own * time
                sums[k, EXPECTED_SURVIVORS] += survives
                sums[k, W_AT_RISK] += w
                sums[k, W_TIME] += w * time
                sums[k, W_EXPECTED] += w * own * time
                sums[k, W_LARGEST] = max(sums[k, W_LARGEST], w)
                if last and event[i]:
                    sums[k, DEATHS] += 1
                    sums[k, W_DEATHS] += w
                    sums[k, W_DEATHS_SQUARED] += w * w
                elif last:
                    sums[k, WITHDRAWN] += 1
                    sums[k, W_WITHDRAWN] += w
                weight, k = weight * growth, size if last else k + 1
            else:
                # The hazard stays the same until a birthday or a new year, so it is looked up once for all until then.
                until = middle + min(_room(first_year + middle, year_blur), _room(first_age + middle, age_blur))
                while True:
                    w = weight * half
                    through[k, 0] += 1
                    through[k, 1] += rate
                    through[k, 2] += survives
                    through[k, 3] += w
                    through[k, 4] += w * rate
                    through[k, 5] = max(through[k, 5], w)
                    weight, time, k = weight * growth, time + width, k + 1
                    if k == size or middles[k] >= until or end <= breaks[k + 1] + EPSILON or widths[k] != width:
                        break
            at_year = _index(first_year + middle - year_blur, spent.shape[0])
            spent[at_year, _index(first_age + middle, spent.shape[1])] += time
    for k in range(size):
        sums[k, AT_RISK] += through[k, 0]
        sums[k, TIME] += through[k, 0] * widths[k]
        sums[k, EXPECTED] += through[k, 1] * widths[k]
        sums[k, EXPECTED_SURVIVORS] += through[k, 2]
        sums[k, W_AT_RISK] += through[k, 3]
        sums[k, W_TIME] += through[k, 3] * widths[k]
        sums[k, W_EXPECTED] += through[k, 4] * widths[k]
        sums[k, W_LARGEST] = max(sums[k, W_LARGEST], through[k, 5])
    return sums


@njit(cache=True, nogil=True)
def expected_survivors(
    entry: np.ndarray,
    leave: np.ndarray,
    age: np.ndarray,
    year: np.ndarray,
    whole_age: np.ndarray,
    whole_years: bool,
    table: np.ndarray,
    hazards: np.ndarray,
    used: np.ndarray,
    breaks: np.ndarray,
) -> np.ndarray:
    """Sum the matched people of the general population alive at the start and at the end of each interval.

    Each counts by the share of the interval in which the patient could have been followed.
    """
    sums = np.zeros((len(breaks) - 1, 2))
    year_blur = _QUARTER * whole_years
    for i in range(len(leave)):
        rates, spent, alive = hazards[table[i]], used[table[i]], 1.0
        for k in range(len(breaks) - 1):
            low, high = breaks[k], breaks[k + 1]
            if low >= leave[i]:
                break
            at_year, at_age = year[i] + (low + high) / 2, age[i] + (low + high) / 2
            time = max(min(leave[i], high) - max(entry[i], low), 0)
            spent[_index(at_year - year_blur, spent.shape[0]), _index(at_age, spent.shape[1])] += time
            sums[k, 0] += alive * time
            alive *= math.exp((low - high) * _hazard(rates, at_year, at_age, year_blur, _QUARTER * whole_age[i]))
            sums[k, 1] += alive * time
    return sums
