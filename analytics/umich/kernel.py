"""The race between clinical diagnosis and detection by a test, for each step of onset in each birth cohort.

Steps are `h` years long, and a tumour starts in the middle of one. `silent[date, n]` is the chance of no clinical
diagnosis before the n-th step since onset, and `sensitivity[n]` holds in that step. `date` is `dates[cohort]` plus
the step of onset, or else the last row.
"""

import math

import numpy as np
from numba import njit

from lexisdb.analytics.intervals import Floats

CLINICAL, SCREEN, OVERDIAGNOSED, LEAD, REPLACED, TREATED = range(6)


@njit(nogil=True, cache=True, error_model="numpy")
def diagnoses(
    onset: Floats,
    silent: Floats,
    sensitivity: Floats,
    dates: np.ndarray,
    first: Floats,
    repeat: Floats,
    alive: Floats,
    ends: np.ndarray,
    h: float,
    fates: bool,
) -> Floats:
    """Compute the diagnoses per man alive, by cohort, model, kind and step.

    A cohort is followed for its number of steps in `ends`.

    The first two arrays start with an axis of models, which share the costly part: the chance of detection.
    LEAD is the lead time summed over the men who are not overdiagnosed. It and OVERDIAGNOSED are zero without `fates`.
    """
    (cohorts, steps), models = first.shape, len(onset)
    found = np.zeros((cohorts, models, 4, steps))
    unfound, new = np.ones(steps + 1), np.empty(steps)
    for c in range(cohorts):
        end, never = ends[c], 1.0
        for k in range(end):
            new[k] = -math.expm1(-first[c, k] * h)
        for j in range(end):
            undetected(unfound, j, end, never, new, repeat[c], sensitivity, h)
            for model in range(models):
                quiet, share = silent[model, min(dates[c] + j, silent.shape[1] - 1)], onset[model, j]
                clinical, screen = found[c, model, CLINICAL, j:], found[c, model, SCREEN, j:]
                for n in range(end - j):
                    clinical[n] += share * (quiet[n] - quiet[n + 1]) * (unfound[n] + unfound[n + 1]) / 2
                for n in range(end - j if unfound[end - j] != 1 else 0):
                    screen[n] += share * (unfound[n] - unfound[n + 1]) * (quiet[n] + quiet[n + 1]) / 2
                if fates and unfound[end - j] < 1:
                    _fates(found[c, model], j, end, share, quiet, unfound, alive[c], h)
            never *= 1 - new[j]
    return found


@njit(nogil=True, cache=True, error_model="numpy")
def by_state(
    onset: Floats,
    silent: Floats,
    sensitivity: Floats,
    dates: np.ndarray,
    first: Floats,
    repeat: Floats,
    alive: Floats,
    ends: np.ndarray,
    h: float,
    fates: bool,
    shares: Floats,
    treated: Floats,
    found: Floats,
) -> None:
    """Fill in one model's diagnoses per man alive, by kind, cohort, step and state. `found` may have only two kinds.

    `shares` divide the diagnoses, by CLINICAL or SCREEN, step of onset, steps since onset and state. `treated` is the
    share treated by cohort, step and state. REPLACED are the screen diagnoses in their state at the test, but in the
    step of the clinical diagnosis that they replaced, and TREATED are those of them that were treated.
    """
    (cohorts, steps), states = first.shape, shares.shape[3]
    unfound, new, fate = np.ones(steps + 1), np.empty(steps), np.zeros((4, steps))
    waiting, cared = np.empty(states), np.empty(states)
    for c in range(cohorts):
        end, never = ends[c], 1.0
        for k in range(end):
            new[k] = -math.expm1(-first[c, k] * h)
        for j in range(end):
            undetected(unfound, j, end, never, new, repeat[c], sensitivity, h)
            quiet, never = silent[min(dates[c] + j, len(silent) - 1)], never * (1 - new[j])
            # Each loop over the states fills one kind, which lets the compiler take several states at a time.
            untested = 0
            for n in range(end - j):
                clinical = onset[j] * (quiet[n] - quiet[n + 1]) * (unfound[n] + unfound[n + 1]) / 2
                untested += unfound[n + 1] == 1
                for z in range(states):
                    found[CLINICAL, c, j + n, z] += clinical * shares[CLINICAL, j, n, z]
            for n in range(untested, end - j):
                caught, silence = onset[j] * (unfound[n] - unfound[n + 1]), (quiet[n] + quiet[n + 1]) / 2
                for z in range(states):
                    found[SCREEN, c, j + n, z] += caught * shares[SCREEN, j, n, z] * silence
            if len(found) == 2 or untested == end - j:
                continue
            waiting[:], cared[:] = 0, 0
            for n in range(untested, end - j):
                caught, due = onset[j] * (unfound[n] - unfound[n + 1]), quiet[n] - quiet[n + 1]
                for z in range(states):
                    now = caught * shares[SCREEN, j, n, z]
                    found[REPLACED, c, j + n, z] += (waiting[z] + now / 2) * due
                    waiting[z] += now
                for z in range(states):
                    now = caught * shares[SCREEN, j, n, z] * treated[c, j + n, z]
                    found[TREATED, c, j + n, z] += (cared[z] + now / 2) * due
                    cared[z] += now
            if fates:
                fate[:] = 0
                _fates(fate, j, end, onset[j], quiet, unfound, alive[c], h)
                for kind in range(OVERDIAGNOSED, LEAD + 1):
                    for n in range(untested, end - j):
                        amount = fate[kind, j + n]
                        for z in range(states):
                            found[kind, c, j + n, z] += amount * shares[SCREEN, j, n, z]


@njit(nogil=True, cache=True, error_model="numpy")
def _fates(
    found: Floats, onset: int, end: int, share: float, silent: Floats, unfound: Floats, alive: Floats, h: float
) -> None:
    # The chance of living to a clinical diagnosis in a later step, and that times the wait for it.
    later, wait = 0.0, 0.0
    for k in range(len(alive) - 1, onset - 1, -1):
        n = k - onset
        now = (silent[n] - silent[n + 1]) * alive[k]
        if k < end:
            caught = share * (unfound[n] - unfound[n + 1]) / alive[k]
            found[OVERDIAGNOSED, k] += caught * (alive[k] * (silent[n] + silent[n + 1]) / 2 - later - now / 2)
            found[LEAD, k] += caught * (wait + now * h / 6)
        later += now
        wait += later * h


@njit(nogil=True, cache=True, error_model="numpy")
def undetected(
    unfound: Floats, onset: int, end: int, never: float, new: Floats, repeat: Floats, sensitivity: Floats, h: float
) -> None:
    """Fill in the chance that no test has found the tumour by the end of each step since onset.

    `never` is the share never tested when the step of onset starts, and `new` the chance of a first test in a step.
    """
    untested = never * math.sqrt(1 - new[onset])
    tested, chance, first_half = 1 - untested, 1.0, 1 - math.sqrt(1 - new[onset])
    new, repeat = new[onset:], repeat[onset:]
    for n in range(end - onset):
        if new[n] > 0 or repeat[n] > 0:
            width, first = (h, untested * new[n]) if n else (h / 2, untested * first_half)
            missed = math.exp(-repeat[n] * sensitivity[n] * width / 2)
            tested = (tested * missed + first * (1 - sensitivity[n])) * missed
            untested -= first
            chance = untested + tested if first > 0 or missed < 1 else chance
        unfound[n + 1] = chance
