"""Confidence limits and p-values for counts and weighted sums of counts."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaincinv

Floats = NDArray[np.float64]


def poisson_limits(count: ArrayLike, alpha: float | Floats = 0.05) -> tuple[Floats, Floats]:
    """Compute the exact limits of a Poisson mean (Garwood 1936)."""
    return gamma_limits(count, count, 1.0, 1.0, alpha)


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
    return lower, upper


def two_sided(tail: ArrayLike) -> Floats:
    """Double the smaller tail into a p-value. One too small for a float is given as its bound, 2.2e-308, never as 0."""
    return np.clip(2 * np.asarray(tail, dtype=float), np.finfo(float).tiny, 1.0)


def _gamma_quantile(mean: Floats, variance: Floats, probability: float | Floats) -> Floats:
    return gammaincinv(mean**2 / variance, probability) * variance / mean
