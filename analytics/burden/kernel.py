"""The loop that follows each birth cohort through its ages, carrying derivatives along."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


@njit(nogil=True, cache=True, error_model="numpy")
def follow(
    incidence: Floats, alive: Floats, cured: Floats, row_of: Indices, band_of: Indices, net: bool
) -> tuple[Floats, Floats]:
    """Follow each cohort through life to compute mortality and prevalence.

    Mortality is by age and year, and prevalence by exact age, 1 January and band of years since diagnosis.

    Cohort 0 passes the oldest age on the first 1 January. The band after the last holds the cured of all bands.
    """
    cohorts, ages, width = incidence.shape
    years, bands = cohorts - ages, band_of[ages - 1] + 1
    mortality = np.zeros((ages, years, width))
    prevalence = np.zeros((ages + 1, years + 1, bands + 1, width))
    patients = np.zeros((ages + 1, bands + 1, width))
    spared, before, after, cases = np.zeros(width), np.zeros(width), np.zeros(width), np.zeros(width)
    old, lived = np.zeros(width), np.zeros(width)
    for cohort in range(cohorts):
        reached = min(ages, cohorts - cohort)
        patients.fill(0.0)
        before.fill(0.0)
        spared.fill(0.0)
        spared[0] = 1.0
        for age in range(reached):
            row, year, rate = row_of[cohort + age], cohort + age - ages, incidence[cohort, age]
            fatal = 1 - alive[row, age, 0]
            for q in range(width):
                after[q] = 0.0
                for band in range(bands):
                    after[q] += patients[age + 1, band, q]
                old[q], cases[q] = before[q] - after[q], rate[q]
            if net:
                divisor = 1 + rate[0] * fatal / 2
                lived[0] = (spared[0] - old[0] / 2) / divisor
                cases[0] = rate[0] * lived[0]
                for q in range(1, width):
                    lived[q] = (spared[q] - old[q] / 2 - lived[0] * fatal * rate[q] / 2) / divisor
                    cases[q] = lived[0] * rate[q] + rate[0] * lived[q]
            for q in range(width):
                after[q] += cases[q] * (1 - fatal)
                old[q] += cases[q] * fatal
                patients[age + 1, bands, q] = patients[age, bands, q] + cases[q] * cured[row, age]
                if net:
                    spared[q] -= old[q]
                else:
                    lived[q] = (q == 0) - (before[q] + after[q]) / 2
                before[q] = after[q]
            if rate[0] != 0:
                for since in range(reached - age):
                    share, band = alive[row, age, since], band_of[since]
                    for q in range(width):
                        patients[age + 1 + since, band, q] += cases[q] * share
            if year >= 0:
                mortality[age, year, 0] = value = old[0] / lived[0]
                for q in range(1, width):
                    mortality[age, year, q] = (old[q] - value * lived[q]) / lived[0]
            if year >= -1:
                inverse = 1 / spared[0] if spared[0] > 0 else np.nan
                for band in range(bands + 1):
                    prevalence[age + 1, year + 1, band, 0] = value = patients[age + 1, band, 0] * inverse
                    for q in range(1, width):
                        prevalence[age + 1, year + 1, band, q] = (
                            patients[age + 1, band, q] - value * spared[q]
                        ) * inverse
    return mortality, prevalence
