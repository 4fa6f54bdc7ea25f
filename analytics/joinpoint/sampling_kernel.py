"""The compiled walk over models: any number of joinpoints, on or between the observations.

A place is a position among the observations, so 3.25 lies a quarter of the way from the fourth to the fifth. At the
observed years a hinge there is the same mixture of the hinges at those two. So the cross-products of the hinges at the
observations give the fit of every model, whatever the weights and correlations.
"""

import math

from numba import njit

from lexisdb.analytics.joinpoint.series import Floats, Indices

# A hinge that the others explain but for this share of its sum of squares adds nothing.
_DEPENDENT = 1e-10
# The smallest shift of a joinpoint is e to this power times the largest.
_SHIFT_RANGE = -6.0


@njit(nogil=True, cache=True, error_model="numpy")
def walk(
    gram: Floats,
    cross: Floats,
    total: float,
    power: float,
    log_prior: Floats,
    low: float,
    high: float,
    gap: float,
    uniform: Floats,
    now: Floats,
    k: int,
    new: Floats,
    counts: Indices,
    places: Floats,
    factors: Floats,
) -> bool:
    """Walk from the `k` places in `now`, and record the model after each row of steps in `uniform`.

    A model's weight is its prior times rss^-power or, if `power` is 0, times exp(-rss/2). `log_prior` is by number of
    joinpoints. Each of `factors` gets the Cholesky factor of the model's hinges, and in its last row the response's.
    Returns False if the first model cannot be fitted.
    """
    most, length = len(log_prior) - 1, high - low
    reach, weight = length / 4, -math.inf
    for draw in range(len(counts)):
        for step in range(uniform.shape[1]):
            kind, which = uniform[draw, step, 0], uniform[draw, step, 1]
            u, v = uniform[draw, step, 2], uniform[draw, step, 3]
            for j in range(k):
                new[j] = now[j]
            m, j, odds = k, int(which * k), 1.0
            if weight == -math.inf:
                pass
            elif kind < 0.15:  # One more, anywhere.
                m, odds = k + 1, length / (k + 1)
                new[k] = low + u * length
            elif k == 0:
                continue
            elif kind < 0.3:  # One fewer.
                m, odds = k - 1, k / length
                new[j] = now[m]
            elif kind < 0.4:  # Split one in two.
                m, odds, width = k + 1, reach, gap + v * reach
                new[j], new[k] = now[j] - u * width, now[j] + (1 - u) * width
            elif kind < 0.5:  # Merge two neighbours.
                m, odds, j = k - 1, 1 / reach, int(which * (k - 1))
                if m == 0 or now[j + 1] - now[j] > gap + reach:
                    continue
                new[j + 1] = now[m]
                new[j] = now[j] + u * (now[j + 1] - now[j])
            elif kind < 0.65:  # Move one anywhere.
                new[j] = low + u * length
            else:  # Shift one, or two neighbours together or apart.
                shift = (2 * u - 1) * reach * math.exp(_SHIFT_RANGE * v)
                new[j] += shift
                if kind > 0.88 and j + 1 < k:
                    new[j + 1] += shift if kind > 0.94 else -shift
            if m > most or log_prior[m] == -math.inf or not _in_order(new, m, low, high, gap):
                continue
            rss = _factorise(gram, cross, total, new, m, factors[draw])
            if rss > 0 or (power == 0 and math.isfinite(rss)):
                proposed = log_prior[m] - (power * math.log(rss) if power else rss / 2)
                if uniform[draw, step, 4] < odds * math.exp(proposed - weight):
                    k, weight = m, proposed
                    for j in range(k):
                        now[j] = new[j]
        if weight == -math.inf:
            return False
        factors[draw] = 0.0
        _factorise(gram, cross, total, now, k, factors[draw])
        counts[draw] = k
        for j in range(k):
            places[draw, j] = now[j]
    return True


@njit(nogil=True, error_model="numpy", inline="always")
def _in_order(places: Floats, k: int, low: float, high: float, gap: float) -> bool:
    """Sort the places, and say whether they keep the rules."""
    for j in range(1, k):
        while j and places[j] < places[j - 1]:
            places[j], places[j - 1] = places[j - 1], places[j]
            j -= 1
    allowed = k == 0 or (low <= places[0] and places[k - 1] <= high)
    for j in range(1, k):
        allowed = allowed and places[j] - places[j - 1] >= gap
    return allowed


@njit(nogil=True, error_model="numpy")
def _factorise(gram: Floats, cross: Floats, total: float, places: Floats, k: int, factor: Floats) -> float:
    """Fill `factor` with the hinges' Cholesky factor, and return the residual sum of squares.

    That is NaN if the hinges are not independent.
    """
    last = len(factor) - 1
    for i in range(k):
        a = int(places[i])
        f = places[i] - a
        own = (1 - f) * cross[a] + f * cross[a + 1]
        for j in range(i + 1):
            b = int(places[j])
            g = places[j] - b
            whole = (1 - f) * ((1 - g) * gram[a, b] + g * gram[a, b + 1])
            whole += f * ((1 - g) * gram[a + 1, b] + g * gram[a + 1, b + 1])
            rest = whole
            for earlier in range(j):
                rest -= factor[i, earlier] * factor[j, earlier]
            if j < i:
                factor[i, j] = rest / factor[j, j]
                own -= factor[i, j] * factor[last, j]
            elif rest > _DEPENDENT * whole:
                factor[i, i] = math.sqrt(rest)
            else:
                return math.nan
        factor[last, i] = own / factor[i, i]
        total -= factor[last, i] ** 2
    return total
