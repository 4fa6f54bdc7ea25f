"""The compiled likelihood of one man's PSA values and diagnosis, with its slopes. Time is years since age 35.

His level and slope of log PSA are normal given the rest, so they are integrated out exactly, and the hazards take them
at their expected values. His onset, grade and added slope are summed over by quadrature.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from .kernel import Counts, Floats

# The order of the slopes. The first is that of a mean, and the others are of logarithms.
LEVEL, LEVEL_SD, SLOPE, SLOPE_SD, NOISE, ADDED, ADDED_SD = 0, 1, 2, 3, 4, 5, 6  # and 7 and 8 for high grade
ONSET, ONSET_POWER, HIGH_SHARE, PROGRESS, BIOPSY = 9, 10, 11, 12, 14  # and 13, the progress of high grade
SIZE = 15
ONSET_TIME = 35.0
"""The time at which the cumulative hazard of onset is `values[ONSET]`."""
LOG_PSA_STEP, LEAST_LOG_PSA = 0.02, -2.0
_NODES, _WEIGHTS = (np.polynomial.legendre.leggauss(8) + np.array([[1.0], [0.0]])) / 2
_EARLY = 12
_NEGLIGIBLE = 1e-6
_ROOT_2PI = math.sqrt(2 * math.pi)


class Men(NamedTuple):
    """The tests of man `i` run from `first[i]` to `first[i + 1]`. The other arrays have a row for each man."""

    first: Counts
    time: Floats
    log_psa: Floats
    detection: Floats  # the chance that the test leads to the diagnosis of a tumour that is there
    # After his last test, the chance of his outcome is a weighted sum of the chances of no clinical diagnosis by three
    # times. If a test may have found his tumour, the first has weight 1 whatever its biopsy showed.
    found: Floats
    exit_time: Floats
    exit_weight: Floats
    # The years before the listing, in steps: time, chance of a first test, later tests, and sensitivity of a biopsy.
    before: Floats
    tested_before: Floats  # the chance that he was tested in them


class Disease(NamedTuple):
    high_grade_chance: Floats
    metastasis: float
    local_diagnosis: Floats
    distant_diagnosis: Floats
    biopsy: Floats  # the chance of one after a test, by true log PSA


@njit(nogil=True, cache=True)
def _cut(z: float) -> tuple[float, float]:
    """Compute the chance that a normal variable with mean `z` and variance 1 is positive, and its Mills ratio."""
    if z > 5.0:
        return 1.0, 0.0
    chance = 0.5 * math.erfc(-max(z, -30.0) / math.sqrt(2.0))
    return chance, math.exp(-0.5 * max(z, -30.0) ** 2) / _ROOT_2PI / chance


@njit(nogil=True, cache=True)
def _onset_nodes(first: float, last: float, end: float, edges: Floats) -> int:
    """Fill in the edges of the intervals of onset, which are narrow where the tests can place it, and count them."""
    for count in range(_EARLY + 1):
        edges[count] = first * (1.0 - (1.0 - count / _EARLY) ** 2)
    count = _EARLY
    for start, stop in ((first, last), (last, end)):
        steps = math.ceil(stop - start)
        for step in range(steps):
            count += 1
            edges[count] = start + (stop - start) * (step + 1) / steps
    return count


@njit(nogil=True, cache=True)
def likelihoods(men: Men, disease: Disease, values: Floats, logs: Floats, slopes: Floats) -> None:
    """Fill in each man's log likelihood and its slopes, which are the expected slopes given his hidden history."""
    noise, level_var, slope_var = values[NOISE] ** 2, values[LEVEL_SD] ** 2, values[SLOPE_SD] ** 2
    level_mean, slope_mean = values[LEVEL], values[SLOPE]
    slope_cut, slope_mills = _cut(slope_mean / values[SLOPE_SD])
    added_cuts = [_cut(values[ADDED + 2 * grade] / values[ADDED_SD + 2 * grade]) for grade in range(2)]
    exit_time, exit_weight, before, biopsy = men.exit_time, men.exit_weight, men.before, disease.biopsy
    edges, sums = np.empty(_EARLY + 200), np.empty(SIZE)
    for i in range(len(logs)):
        start, stop = men.first[i], men.first[i + 1]
        # Sums over his tests, of time and of the distance of log PSA from the mean line.
        n, t1, t2, r0, r1, r2 = float(stop - start), 0.0, 0.0, 0.0, 0.0, 0.0
        for j in range(start, stop):
            t = men.time[j]
            r = men.log_psa[j] - level_mean - slope_mean * t
            t1, t2, r0, r1, r2 = t1 + t, t2 + t * t, r0 + r, r1 + r * t, r2 + r * r
        p00, p01, p11 = n / noise + 1 / level_var, t1 / noise, t2 / noise + 1 / slope_var
        determinant = p00 * p11 - p01 * p01
        c00, c01, c11 = p11 / determinant, -p01 / determinant, p00 / determinant
        u0, u1, sd = (c00 * r0 + c01 * r1) / noise, (c01 * r0 + c11 * r1) / noise, math.sqrt(c11)
        misfit = (r2 - u0 * r0 - u1 * r1) / noise
        count = _onset_nodes(men.time[start], men.time[stop - 1], exit_time[i].max(), edges)

        # Weights are kept as multiples of exp(scale). The first node is the man without a tumour.
        total, scale = 0.0, -math.inf
        sums[:] = 0.0
        for node in range(count, -1, -1):
            healthy = node == count
            onset = edges[node] if healthy else (edges[node] + edges[node + 1]) / 2
            mass = onset_slope = power_slope = 0.0
            for side in range(1 if healthy else 2):
                ratio = max(edges[node + side], 1e-9) / ONSET_TIME
                hazard = values[ONSET] * ratio ** values[ONSET_POWER]
                free = (1 - 2 * side) * math.exp(-hazard)
                mass, onset_slope = mass + free, onset_slope - free * hazard
                power_slope -= free * hazard * values[ONSET_POWER] * math.log(ratio)
            if mass <= 0.0:
                continue
            h0 = h1 = h2 = hr = missed_slope = last_slope = 0.0
            missed = last_missed = 1.0
            for j in range(start, stop):
                t = men.time[j]
                if t > onset and not healthy:
                    h = t - onset
                    r = men.log_psa[j] - level_mean - slope_mean * t
                    h0, h1, h2, hr = h0 + h, h1 + h * t, h2 + h * h, hr + h * r
                    missed, missed_slope = missed * last_missed, missed_slope + last_slope
                    last_missed = (1.0 - men.detection[j]) ** values[BIOPSY]
                    last_slope = math.log(last_missed)
            v0, v1 = (c00 * h0 + c01 * h1) / noise, (c01 * h0 + c11 * h1) / noise
            linear, square = (hr - v0 * r0 - v1 * r1) / noise, (h2 - v0 * h0 - v1 * h1) / noise
            chance = disease.high_grade_chance
            odds = min(max(chance[0] + onset * (chance[1] + onset * chance[2]), 1e-6), 1 - 1e-6)
            odds = values[HIGH_SHARE] * odds / (1 - odds)
            high = odds / (1 + odds)

            for grade in range(1 if healthy else 2):
                mean, spread = values[ADDED + 2 * grade], values[ADDED_SD + 2 * grade]
                precision = square + 1 / spread**2
                centre, width = (linear + mean / spread**2) / precision, 3.7 / math.sqrt(precision)
                low = max(centre - width, 0.0)
                reach = (centre + width if centre > 0 else centre + math.hypot(centre, width)) - low
                prior = (high if grade else 1 - high) * reach / (spread * _ROOT_2PI * added_cuts[grade][0])
                leaving = disease.metastasis + disease.local_diagnosis[grade]
                distant = disease.distant_diagnosis[grade]
                spreading = disease.metastasis / (distant - leaving if distant != leaving else 1e-9)
                for k in range(1 if healthy else len(_NODES)):
                    added = 0.0 if healthy else low + reach * _NODES[k]
                    z = 0.0 if healthy else (added - mean) / spread
                    exponent = added * linear - 0.5 * (added * added * square + z * z)
                    if exponent > scale + 30.0:
                        shrink, scale = math.exp(scale - exponent), exponent
                        total *= shrink
                        for place in range(SIZE):
                            sums[place] *= shrink
                    weight = math.exp(exponent - scale) * mass * missed * (1.0 if healthy else prior * _WEIGHTS[k])
                    if weight <= _NEGLIGIBLE * total:
                        continue
                    d0, d1 = u0 - added * v0, u1 - added * v1
                    positive, mills = _cut((slope_mean + d1) / sd)
                    weight *= positive
                    if weight <= _NEGLIGIBLE * total:
                        continue
                    narrowing = mills * (mills + max((slope_mean + d1) / sd, -30.0)) / c11
                    d0, d1 = d0 + c01 * mills / sd, d1 + sd * mills
                    growth = max(slope_mean + d1 + added, 1e-6)
                    at_onset = level_mean + d0 + (slope_mean + d1) * onset

                    outcome = progress = after = 0.0
                    psa = values[PROGRESS + grade] * math.exp(at_onset) / growth
                    for e in range(3):
                        part = last_missed * exit_weight[i, e]
                        whole = part + men.found[i] if e == 0 else part
                        undiagnosed = 1.0
                        if whole != 0.0 and exit_time[i, e] > onset and not healthy:
                            area = psa * (math.exp(min(growth * (exit_time[i, e] - onset), 200.0)) - 1.0)
                            local = (1 + spreading) * math.exp(-leaving * area)
                            spread_out = spreading * math.exp(-min(distant * area, 700.0))
                            undiagnosed = local - spread_out
                            progress += whole * area * (distant * spread_out - leaving * local)
                        outcome, after = outcome + whole * undiagnosed, after + part * undiagnosed
                    if outcome <= 1e-13:
                        continue

                    if men.tested_before[i] > 0.0 and onset < before[i, -1, 0] and not healthy:
                        never, tested, unfound = 1.0, 0.0, 0.0
                        for step in range(before.shape[1]):
                            begins, finds = never * before[i, step, 1], 0.0
                            if before[i, step, 0] > onset:
                                true = at_onset + growth * (before[i, step, 0] - onset)
                                row = min(max((true - LEAST_LOG_PSA) / LOG_PSA_STEP + 0.5, 0.0), len(biopsy) - 1.0)
                                finds = min(biopsy[int(row)] * before[i, step, 3] * values[BIOPSY], 1.0)
                            half = math.exp(-0.5 * finds * before[i, step, 2]) if finds > 1e-4 else 1.0
                            unfound = (unfound * half + begins * (1 - finds)) * half
                            never, tested = never - begins, tested + begins
                        weight *= 1 - men.tested_before[i] * (1 - unfound / tested)

                    weight *= outcome
                    total += weight
                    e00, e01, e11 = c00 - c01 * c01 * narrowing, c01 - c01 * c11 * narrowing, c11 - c11**2 * narrowing
                    e00, e01, e11 = e00 + d0 * d0, e01 + d0 * d1, e11 + d1 * d1
                    squares = r2 - 2 * (added * hr + d0 * (r0 - added * h0) + d1 * (r1 - added * h1)) + added**2 * h2
                    sums[LEVEL] += weight * d0 / level_var
                    sums[LEVEL_SD] += weight * (e00 / level_var - 1)
                    cut_slope = slope_mills * slope_mean / values[SLOPE_SD]
                    sums[SLOPE] += weight * (d1 * slope_mean / slope_var - cut_slope)
                    sums[SLOPE_SD] += weight * (e11 / slope_var - 1 + cut_slope)
                    sums[NOISE] += weight * ((squares + n * e00 + 2 * t1 * e01 + t2 * e11) / noise - n)
                    sums[ONSET] += weight * onset_slope / mass
                    sums[ONSET_POWER] += weight * power_slope / mass
                    if not healthy:
                        cut_slope = added_cuts[grade][1] * mean / spread
                        sums[ADDED + 2 * grade] += weight * (z * mean / spread - cut_slope)
                        sums[ADDED_SD + 2 * grade] += weight * (z * z - 1 + cut_slope)
                        sums[HIGH_SHARE] += weight * (grade - high)
                        sums[PROGRESS + grade] += weight * progress / outcome
                        sums[BIOPSY] += weight * (missed_slope + last_slope * after / outcome)

        total = max(total, 1e-300)
        normal = misfit + n * math.log(2 * math.pi * noise) + math.log(determinant * level_var * slope_var)
        logs[i] = math.log(total / slope_cut) + scale - normal / 2
        for place in range(SIZE):
            slopes[i, place] = sums[place] / total
