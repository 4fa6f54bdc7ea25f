"""The compiled quantile of a mixture of t distributions."""

import math

from numba import njit

from lexisdb.analytics.joinpoint.series import Floats, Indices


@njit(nogil=True, cache=True, error_model="numpy")
def quantile(centres: Floats, scales: Floats, df: Indices, share: float, low: float, high: float) -> float:
    """Find a quantile of an equal mixture of t distributions (normal for df 0).

    It is known to lie between `low` and `high`.
    """
    at, below, above, side = low, 0.0, 0.0, 0
    tolerance = 1e-7 * min(share, 1 - share)
    for iteration in range(200):
        # Regula falsi, which halves the value at an end that stays.
        at = low if iteration == 0 else high if iteration == 1 else (low * above - high * below) / (above - below)
        total = 0.0
        for i in range(len(centres)):
            total += _distribution((at - centres[i]) / scales[i], df[i])
        excess = total / len(centres) - share
        if abs(excess) < tolerance or high - low <= 1e-9 * scales.min():
            break
        if iteration == 0 or (iteration > 1 and excess < 0):
            low, below, above, side = at, excess, above / 2 if side < 0 else above, -1
        else:
            high, above, below, side = at, excess, below / 2 if side > 0 else below, 1
    return at


@njit(nogil=True, error_model="numpy", inline="always")
def _distribution(t: float, df: int) -> float:
    """Evaluate Student's distribution function by its finite series."""
    if df == 0:
        return math.erfc(-t / math.sqrt(2)) / 2
    cosine2, odd = df / (df + t * t), df % 2
    term, series = 1.0, 0.0
    for j in range(1 + odd, df, 2):
        series += term
        term *= cosine2 * (j / (j + 1))
    sine = t / math.sqrt(df + t * t)
    if odd:
        return 0.5 + (math.asin(sine) + sine * math.sqrt(cosine2) * series) / math.pi
    return 0.5 + sine * series / 2
