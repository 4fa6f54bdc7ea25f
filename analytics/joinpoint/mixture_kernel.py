"""The compiled distribution function and quantile of an equal mixture of t distributions (normal for df 0)."""

import math

from numba import njit

from lexisdb.analytics.joinpoint.series import Floats, Indices


@njit(nogil=True, cache=True, error_model="numpy")
def limits(
    centres: Floats, scales: Floats, df: Indices, critical: Floats, alpha: float, work: Floats
) -> tuple[float, float]:
    """Find the quantiles that leave `alpha` in the two tails. `critical` has those of t by degrees of freedom."""
    lower = upper = (math.inf, -math.inf)
    least = math.inf
    for i in range(len(df)):
        # A quantile of the mixture lies among those of its components.
        reach, least = critical[df[i]] * scales[i], min(least, scales[i])
        lower = min(lower[0], centres[i] - reach), max(lower[1], centres[i] - reach)
        upper = min(upper[0], centres[i] + reach), max(upper[1], centres[i] + reach)
    return (
        _quantile(centres, scales, df, work, alpha / 2, lower[0], lower[1], 1e-9 * least),
        _quantile(centres, scales, df, work, 1 - alpha / 2, upper[0], upper[1], 1e-9 * least),
    )


@njit(nogil=True, error_model="numpy")
def _quantile(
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
        # The sum of the angles is that of a product of complex numbers, which saves an arctangent for each.
        real, imaginary, half_turns = 1.0, 0.0, 0.0
        for i in range(n):
            cosine = math.sqrt(cosine2[i])
            total += sine[i] * cosine * series[i]
            side = real
            real, imaginary = real * cosine - imaginary * sine[i], real * sine[i] + imaginary * cosine
            half_turns += math.copysign(1.0, sine[i]) if (real < 0) != (side < 0) else 0.0
        total += math.pi * half_turns + math.atan(imaginary / real)
    else:
        for i in range(n):
            total += sine[i] * series[i]
    return n / 2 + total / (math.pi if odd else 2)
