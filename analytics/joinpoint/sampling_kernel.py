"""The compiled walk over models: any number of joinpoints, on or between the observations.

A place is a position among the observations, so 3.25 lies a quarter of the way from the fourth to the fifth. At the
observed years a hinge there is the same mixture of the hinges at those two. So the cross-products of the hinges at the
observations give the fit of every model, whatever the weights and correlations.

A model's `factor` holds L and D of its hinges' cross-products L D L'. L is below the diagonal, and 1/D is on it. The
last row has the response's coefficients on the hinges, each made orthogonal to those before it.
"""

import math
from functools import lru_cache

import numpy as np
from numba import njit

from lexisdb.analytics.joinpoint.series import Floats, Indices

# A hinge that the others explain but for this share of its sum of squares adds nothing.
_DEPENDENT = 1e-10
# The smallest shift of a joinpoint is e to this power times the largest.
_SHIFT_RANGE = -6.0
_KIND, _WHICH, _U, _V, _SHIFT, _HURDLE = range(6)


@lru_cache(maxsize=8)
def random_steps(seed: int, draws: int, steps: int) -> Floats:
    """Draw the random numbers of a walk. Every series takes the same ones, so they are kept."""
    kind, which, u, v, hurdle = np.moveaxis(np.random.default_rng(seed).random((draws, steps, 5)), -1, 0)
    return np.stack([kind, which, u, v, (2 * u - 1) * np.exp(_SHIFT_RANGE * v), np.log(hurdle)], axis=-1)


@njit(nogil=True, cache=True, error_model="numpy")
def walk(
    x: Floats,
    gram: Floats,
    cross: Floats,
    total: float,
    power: float,
    log_prior: Floats,
    low: float,
    high: float,
    gap: float,
    random: Floats,
    now: Floats,
    k: int,
    work: Floats,
    counts: Indices,
    places: Floats,
    years: Floats,
    factors: Floats,
    rss: Floats,
) -> bool:
    """Walk from the `k` places in `now`, and record the model after each row of steps in `random`.

    A model's weight is its prior times rss^-power or, if `power` is 0, times exp(-rss/2). `log_prior` is by number of
    joinpoints. Places are padded with infinity, `now` to three more than the most joinpoints, and `work` has three rows
    as long. `years` (joinpoint, model) are padded with the last of `x`.

    Returns False if the first model cannot be fitted.
    """
    most, length = len(log_prior) - 1, high - low
    reach, current = length / 4, math.inf
    log_reach, new, log_room, scaled = math.log(reach), work[0], work[1], work[2]
    for j in range(1, most + 2):
        log_room[j] = math.log(length / j)
    for draw in range(len(counts)):
        factor = factors[draw]
        for step in range(random.shape[1]):
            kind, which, u = random[draw, step, _KIND], random[draw, step, _WHICH], random[draw, step, _U]
            # A step takes out `gone` joinpoints from the jth on, and puts in those of `a` and `b` that are finite.
            m, j, gone, a, b, log_odds = k, int(which * k), 1, math.inf, math.inf, 0.0
            if current == math.inf:
                gone = 0
            elif kind < 0.15:  # One more, anywhere.
                m, gone, a, log_odds = k + 1, 0, low + u * length, log_room[k + 1]
            elif k == 0:
                continue
            elif kind < 0.3:  # One fewer.
                m, log_odds = k - 1, -log_room[k]
            elif kind < 0.4:  # Split one in two.
                m, log_odds, width = k + 1, log_reach, gap + random[draw, step, _V] * reach
                a, b = now[j] - u * width, now[j] + (1 - u) * width
            elif kind < 0.5:  # Merge two neighbours.
                m, j, gone, log_odds = k - 1, int(which * (k - 1)), 2, -log_reach
                if now[j + 1] - now[j] > gap + reach:
                    continue
                a = now[j] + u * (now[j + 1] - now[j])
            elif kind < 0.65:  # Move one anywhere.
                a = low + u * length
            else:  # Shift one, or two neighbours together or apart.
                shift = random[draw, step, _SHIFT] * reach
                a = now[j] + shift
                if kind > 0.88:
                    gone, b = 2, now[j + 1] + (shift if kind > 0.94 else -shift)
            if m > most or log_prior[m] == -math.inf:
                continue
            # The places are merged in order by a loop without branches, which a processor could not predict.
            before, closest, a, b = -math.inf, math.inf, min(a, b), max(a, b)
            for i in range(most):
                stays = now[np.uint64(i + (gone if i >= j else 0))]
                place, later = min(stays, a), max(stays, a)
                a, b = min(later, b), max(later, b)
                closest = place - before if place - before < closest else closest
                new[i] = before = place
            if m and ((closest < gap) | (new[0] < low) | (new[m - 1] > high)):
                continue
            left = _factorise(gram, cross, total, new, m, factor, scaled)
            slack = log_odds + log_prior[m] - log_prior[k] - random[draw, step, _HURDLE]
            if (left > 0 or (power == 0 and math.isfinite(left))) and _accepts(current, left, power, slack):
                k, current = m, left
                for i in range(most):
                    now[i] = new[i]
        if current == math.inf:
            return False
        counts[draw], rss[draw] = k, _factorise(gram, cross, total, now, k, factor, scaled)
        for j in range(most):
            places[draw, j] = now[j]
            years[j, draw] = _between(x, now[j]) if j < k else x[-1]
    return True


@njit(nogil=True, error_model="numpy", forceinline=True)
def _accepts(current: float, proposed: float, power: float, slack: float) -> bool:
    """Say whether going from one sum of squares to another loses less log likelihood than `slack`."""
    if current == math.inf or power == 0:
        return proposed - current < 2 * slack
    # The logarithm of a ratio r lies between 1 - 1/r and r - 1, which nearly always settles it.
    rise = power * (proposed - current)
    return rise < slack * current or (rise < slack * proposed and power * math.log(proposed / current) < slack)


@njit(nogil=True, error_model="numpy", forceinline=True)
def _between(values: Floats, place: float) -> float:
    """Interpolate between the values at the observations."""
    a = int(place)
    return values[a] + (place - a) * (values[a + 1] - values[a])


@njit(nogil=True, error_model="numpy", fastmath={"contract"}, forceinline=True)
def _factorise(
    gram: Floats, cross: Floats, total: float, places: Floats, k: int, factor: Floats, scaled: Floats
) -> float:
    """Fill `factor`, and return the residual sum of squares. That is NaN if the hinges are not independent."""
    last, one = len(factor) - 1, np.uint64(1)
    for i in range(k):
        # Unsigned indices need no test for counting from the end.
        a = np.uint64(int(places[i]))
        f = places[i] - int(places[i])
        own = (1 - f) * cross[a] + f * cross[a + one]
        whole = rest = _mixed(gram, a, f, a, f)
        for j in range(i):
            part = _mixed(gram, a, f, np.uint64(int(places[j])), places[j] - int(places[j]))
            for earlier in range(j):
                part -= scaled[earlier] * factor[j, earlier]
            scaled[j], factor[i, j] = part, part * factor[j, j]
            rest -= part * factor[i, j]
            own -= part * factor[last, j]
        factor[i, i] = 1 / rest if rest > _DEPENDENT * whole else math.nan
        factor[last, i] = own * factor[i, i]
        total -= own * factor[last, i]
    return total


@njit(nogil=True, error_model="numpy", fastmath={"contract"}, forceinline=True)
def _mixed(gram: Floats, a: np.uint64, f: float, b: np.uint64, g: float) -> float:
    """Find the cross-product of the hinges at the places a + f and b + g."""
    one = np.uint64(1)
    early, late = (1 - g) * gram[a, b] + g * gram[a, b + one], (1 - g) * gram[a + one, b] + g * gram[a + one, b + one]
    return (1 - f) * early + f * late


@njit(nogil=True, cache=True, error_model="numpy")
def estimates(
    order: Indices,
    counts: Indices,
    places: Floats,
    factors: Floats,
    scatter: Floats,
    line: float,
    variance: float,
    taken: Floats,
    shares: Floats,
    centres: Floats,
    scales: Floats,
) -> None:
    """Fill `centres` and `scales` with each model's estimate of a term and its standard error, in the `order` given.

    Without hinges the term is `line`, with this `variance` for a scatter of 1. Each hinge adds to it by its entry in
    `shares` (hinge, model), which counts from 0 to 1 and is overwritten. One at an observation takes `taken` from it.
    """
    last = factors.shape[1] - 1
    for at in range(len(order)):
        draw, centre, spread = order[at], line, variance
        for i in range(counts[draw]):
            loading = min(max(shares[i, draw], 0.0), 1.0) - _between(taken, places[draw, i])
            for j in range(i):
                loading -= factors[draw, i, j] * shares[j, draw]
            shares[i, draw] = loading
            centre += loading * factors[draw, last, i]
            spread += loading * loading * factors[draw, i, i]
        centres[at], scales[at] = centre, math.sqrt(scatter[draw] * spread)
