"""Confidence limits and p-values for counts and weighted sums of counts."""

from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaincinv

Floats = NDArray[np.float64]
# From this shape on, and in tails down to this size, a polynomial of this degree gives gamma quantiles within 1e-13.
_LEAST_SHAPE, _LEAST_TAIL, _DEGREE = 2.0, 0.001, 20


def poisson_limits(count: ArrayLike, alpha: float | Floats = 0.05) -> tuple[Floats, Floats]:
    """Compute the exact limits of a Poisson mean (Garwood 1936)."""
    if np.ndim(count) != 1 or np.ndim(alpha):
        return gamma_limits(count, count, 1.0, 1.0, alpha)
    # A long list of counts has few distinct ones.
    which, distinct = pd.factorize(np.asarray(count, dtype=float), use_na_sentinel=False, size_hint=1024)
    lower, upper = gamma_limits(distinct, distinct, 1.0, 1.0, alpha)
    return lower[which], upper[which]


def gamma_limits(
    total: ArrayLike, variance: ArrayLike, extra: ArrayLike, extra_variance: ArrayLike, alpha: float | Floats = 0.05
) -> tuple[Floats, Floats]:
    """Compute the limits of a weighted sum of Poisson counts from a gamma distribution with its mean and variance.

    The upper limit allows for one more event, which adds `extra` to the sum and `extra_variance` to its variance.
    """
    mean, spread = np.asarray(total, dtype=float), np.asarray(variance, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        lower = np.where(mean == 0, 0.0, _gamma_quantile(mean, spread, alpha / 2))
        upper = _gamma_quantile(mean + np.asarray(extra), spread + np.asarray(extra_variance), 1 - alpha / 2)
    return lower[()], upper


def two_sided(tail: ArrayLike) -> Floats:
    """Double the smaller tail into a p-value. One too small for a float is given as its bound, 2.2e-308, never as 0."""
    return np.clip(2 * np.asarray(tail, dtype=float), np.finfo(float).tiny, 1.0)


def _gamma_quantile(mean: Floats, variance: Floats, probability: float | Floats) -> Floats:
    shape = mean**2 / variance
    if not np.ndim(shape) or np.ndim(probability) or not _LEAST_TAIL <= probability <= 1 - _LEAST_TAIL:
        return gammaincinv(shape, probability) * variance / mean
    place, logarithm = 2 * np.sqrt(_LEAST_SHAPE / np.fmax(shape, _LEAST_SHAPE)) - 1, np.zeros(shape.shape)
    for coefficient in _log_quantile_over_shape(float(probability)):
        logarithm *= place
        logarithm += coefficient
    quantile, others = shape * np.exp(logarithm), (shape < _LEAST_SHAPE) | np.isinf(shape)
    quantile[others] = gammaincinv(shape[others], probability)
    return quantile * variance / mean


@lru_cache(maxsize=32)
def _log_quantile_over_shape(probability: float) -> Floats:
    """Interpolate it, which is ten times quicker than a search. The polynomial's highest coefficient comes first.

    Its variable is linear in one over the root of the shape: -1 for an endless shape, and 1 for the least.
    """

    def exact(place: Floats) -> Floats:
        shape = _LEAST_SHAPE * (2 / (place + 1)) ** 2
        return np.log(gammaincinv(shape, probability) / shape)

    return chebyshev.cheb2poly(chebyshev.chebinterpolate(exact, _DEGREE))[::-1]
