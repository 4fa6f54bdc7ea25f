"""Expected mortality added up day by day, for the estimators in continuous time."""

import math

import numpy as np
from numba import njit

# The mean length of a year in the life table, as R's relsurv has it.
YEAR = 365.241
# Columns of the sums. W is one over expected survival at the end of the day, V the same at its start, and S is
# expected survival.
EXPECTED, V_AT_RISK, V_EXPECTED, W_AT_RISK, W_EXPECTED = range(5)
W_DEATHS, W_DEATHS_SQUARED, W_LARGEST, S_START, S_END = range(5, 10)


@njit(cache=True, nogil=True)
def daily_sums(
    entry: np.ndarray,
    leave: np.ndarray,
    horizon: np.ndarray,
    event: np.ndarray,
    age: np.ndarray,
    day: np.ndarray,
    new_years: np.ndarray,
    table: np.ndarray,
    hazards: np.ndarray,
    used: np.ndarray,
    days: int,
) -> np.ndarray:
    """Sum the patients' follow-up into a row for each day since diagnosis.

    Patients are at risk from `entry` to `leave`, and in S until `horizon`.

    All times are in days; `day` is that of diagnosis, on the scale of `new_years`, which start the years of `hazards`.
    """
    sums = np.zeros((days, S_END + 1))
    _tables, years, ages = hazards.shape
    for i in range(len(leave)):
        rates, spent, weight, alive = hazards[table[i]], used[table[i]], 1.0, 1.0
        t, last, at_year = 0, min(horizon[i], days), 0
        while t < last:
            while at_year + 1 < years and new_years[at_year + 1] <= day[i] + t:
                at_year += 1
            at_age = min(int((age[i] + t) / YEAR), ages - 1)
            birthday = (at_age + 1) * YEAR - age[i] if at_age + 1 < ages else math.inf
            new_year = new_years[at_year + 1] - day[i] if at_year + 1 < years else math.inf
            # The hazard is constant until the next birthday or new year. The day of a birthday has the hazard of
            # its start, except in S, where the two ages share it.
            stop, rate = int(min(birthday, math.ceil(min(new_year, last)))), rates[at_year, at_age] / YEAR
            exact = rate
            if stop <= t:
                stop, before = t + 1, birthday - t
                exact = before * rate + (1 - before) * rates[at_year, at_age + 1] / YEAR
            spent[at_year, at_age] += max(stop - max(t, entry[i]), 0) / YEAR
            growth, decay = math.exp(rate), math.exp(-exact)
            for k in range(t, stop):
                earlier, weight = weight, weight * growth
                if k >= entry[i]:
                    sums[k, S_START] += alive
                    sums[k, S_END] += alive * decay
                    if k < leave[i]:
                        sums[k, EXPECTED] += rate
                        sums[k, W_AT_RISK] += weight
                        sums[k, W_EXPECTED] += weight * rate
                        sums[k, V_AT_RISK] += earlier
                        sums[k, V_EXPECTED] += earlier * rate
                        sums[k, W_LARGEST] = max(sums[k, W_LARGEST], weight)
                        if k + 1 == leave[i] and event[i]:
                            sums[k, W_DEATHS] += weight
                            sums[k, W_DEATHS_SQUARED] += weight * weight
                alive *= decay
            t = stop
    return sums
