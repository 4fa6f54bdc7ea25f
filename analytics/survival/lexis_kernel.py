"""Follow-up cut into Lexis triangles."""

import numpy as np
from numba import njit

_EPSILON = 1e-9


@njit(cache=True, nogil=True)
def triangle_sums(
    time: np.ndarray, dead: np.ndarray, age: np.ndarray, year: np.ndarray, width: int, periods: int, classes: int
) -> np.ndarray:
    """Sum deaths and person-years by period, age class, and lower or upper triangle.

    `year` counts from the first period.

    A death on a boundary falls in the piece of follow-up that ends there.
    """
    sums = np.zeros((periods, classes, 2, 2))
    for i in range(len(time)):
        period, age_class = int((year[i] + _EPSILON) / width), int((age[i] + _EPSILON) / width)
        cohort, start = int(np.floor((year[i] - age[i] + _EPSILON) / width)), 0.0
        while True:
            new_period, new_class = (period + 1) * width - year[i], (age_class + 1) * width - age[i]
            end, upper = min(new_period, new_class, time[i]), int(period - age_class > cohort)
            sums[period, age_class, upper, 1] += end - start
            if end >= time[i] - _EPSILON:
                sums[period, age_class, upper, 0] += dead[i]
                break
            period += new_period <= end + _EPSILON
            age_class += new_class <= end + _EPSILON
            start = end
    return sums
