"""The compiled distribution function and quantile of an equal mixture of t distributions (normal for df 0)."""

import math

from numba import njit

from lexisdb.analytics.joinpoint.series import Floats, Indices


@njit(nogil=True, cache=True, error_model="numpy")
def quantile(
    centres: Floats, scales: Floats, df: Indices, work: Floats, share: float, low: float, high: float, narrow: float
) -> float:
    """Find a quantile that is known to lie between `low` and `high`. A range as `narrow` as this is a point."""
    at, below, above, side = low, 0.0, 0.0, 0
    tolerance = 1e-7 * min(share, 1 - share)
    for iteration in range(200):
        # Regula falsi, which halves the value at an end that stays.
        at = low if iteration == 0 else high if iteration == 1 else (low * above - high * below) / (above - below)
        excess = distribution(centres, scales, df, work, at) - share
        if abs(excess) < tolerance or high - low <= narrow:
            break
        if iteration == 0 or (iteration > 1 and excess < 0):
            low, below, above, side = at, excess, above / 2 if side < 0 else above, -1
        else:
            high, above, below, side = at, excess, below / 2 if side > 0 else below, 1
    return at


@njit(nogil=True, cache=True, error_model="numpy")
def distribution(centres: Floats, scales: Floats, df: Indices, work: Floats, at: float) -> float:
    """Find the mixture's share below `at`, a run of equal `df` at a time. `work` has three rows like `centres`."""
    total, start = 0.0, 0
    for stop in range(1, len(df) + 1):
        if stop == len(df) or df[stop] != df[start]:
            total += _summed(centres[start:stop], scales[start:stop], df[start], work[0], work[1], work[2], at)
            start = stop
    return total / len(df)


@njit(nogil=True, error_model="numpy", fastmath={"contract"})
def _summed(
    centres: Floats, scales: Floats, df: int, sine: Floats, cosine2: Floats, series: Floats, at: float
) -> float:
    """Add up Student's distribution functions by their finite series.

    The inner loops run over the components, so that the processor takes several at once.
    """
    n, odd, total = len(centres), df % 2, 0.0
    if df == 0:
        for i in range(n):
            total += math.erfc((centres[i] - at) / scales[i] / math.sqrt(2))
        return total / 2
    for i in range(n):
        opposite, adjacent2 = at - centres[i], df * scales[i] * scales[i]
        inverse = 1 / (adjacent2 + opposite * opposite)
        sine[i], cosine2[i], series[i] = opposite * math.sqrt(inverse), adjacent2 * inverse, 0.0
    for j in range(df - 1, odd, -2):
        ratio = j / (j + 1)
        for i in range(n):
            series[i] = 1 + ratio * cosine2[i] * series[i]
    if odd:
        for i in range(n):
            cosine = math.sqrt(cosine2[i])
            total += math.atan(sine[i] / cosine) + sine[i] * cosine * series[i]
    else:
        for i in range(n):
            total += sine[i] * series[i]
    return n / 2 + total / (math.pi if odd else 2)
