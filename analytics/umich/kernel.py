"""The race between clinical diagnosis and detection by a test, for each step of onset in each birth cohort.

Steps are `h` years long, and a tumour starts in the middle of one. `wear[n]` is the sojourn time's cumulative hazard at
the end of the n-th step since onset, `trend[cohort, step]` multiplies it, and `sensitivity[n]` holds in that step.
"""

import math

import numpy as np
from numba import njit

from lexisdb.analytics.intervals import Floats

CLINICAL, SCREEN, OVERDIAGNOSED, LEAD = range(4)


@njit(nogil=True, cache=True, error_model="numpy")
def diagnoses(
    onset: Floats,
    wear: Floats,
    trend: Floats,
    sensitivity: Floats,
    first: Floats,
    repeat: Floats,
    alive: Floats,
    ends: np.ndarray,
    h: float,
    fates: bool,
) -> Floats:
    """By cohort, step and kind, per man alive. A cohort is followed for its number of steps in `ends`.

    LEAD is the lead time summed over the men who are not overdiagnosed. It and OVERDIAGNOSED are zero without `fates`.
    """
    cohorts, steps = first.shape
    found = np.zeros((cohorts, steps, 4))
    silent, unfound, new = np.ones(steps + 1), np.ones(steps + 1), np.empty(steps)
    for c in range(cohorts):
        end, never, factor = ends[c], 1.0, -1.0
        for k in range(end):
            new[k] = -math.expm1(-first[c, k] * h)
        for j in range(end):
            if trend[c, j] != factor:
                factor = trend[c, j]
                for n in range((steps if fates else end) - j):
                    silent[n + 1] = math.exp(-factor * wear[n])
            undetected(unfound, j, end, never, new, repeat[c], sensitivity, h)
            never *= 1 - new[j]
            for n in range(end - j):
                found[c, j + n, CLINICAL] += onset[j] * (silent[n] - silent[n + 1]) * (unfound[n] + unfound[n + 1]) / 2
                found[c, j + n, SCREEN] += onset[j] * (unfound[n] - unfound[n + 1]) * (silent[n] + silent[n + 1]) / 2
            if not fates:
                continue
            # The chance of living to a clinical diagnosis in a later step, and that times the wait for it.
            later, wait = 0.0, 0.0
            for n in range(steps - j - 1, -1, -1):
                k = j + n
                now = (silent[n] - silent[n + 1]) * alive[c, k]
                if k < end:
                    caught = onset[j] * (unfound[n] - unfound[n + 1])
                    relevant = (later + now / 2) / alive[c, k]
                    found[c, k, OVERDIAGNOSED] += caught * ((silent[n] + silent[n + 1]) / 2 - relevant)
                    found[c, k, LEAD] += caught * (wait + now / 2 * h / 3) / alive[c, k]
                later += now
                wait += later * h
    return found


@njit(nogil=True, cache=True, error_model="numpy")
def undetected(
    unfound: Floats, onset: int, end: int, never: float, new: Floats, repeat: Floats, sensitivity: Floats, h: float
) -> None:
    """Fills in the chance that no test has found the tumour by the end of each step since onset.

    `never` is the share never tested when the step of onset starts, and `new` the chance of a first test in a step.
    """
    untested = never * math.sqrt(1 - new[onset])
    tested = 1 - untested
    for k in range(onset, end):
        n = k - onset
        width, first = (h, untested * new[k]) if n else (h / 2, untested * (1 - math.sqrt(1 - new[k])))
        missed = math.exp(-repeat[k] * sensitivity[n] * width / 2) if repeat[k] > 0 else 1.0
        tested = (tested * missed + first * (1 - sensitivity[n])) * missed
        untested -= first
        unfound[n + 1] = untested + tested if first > 0 or missed < 1 else unfound[n]
