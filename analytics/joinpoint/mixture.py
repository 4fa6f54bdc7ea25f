"""The distribution of an estimate over many models."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from lexisdb.analytics.joinpoint.inference import critical_value, two_sided
from lexisdb.analytics.joinpoint.mixture_kernel import distribution, limits
from lexisdb.analytics.joinpoint.series import Floats, Indices

# The kernel finds a tail as a difference from a half, so one below this would lose digits.
_FAR_TAIL = 1e-5


@dataclass(frozen=True, eq=False)
class Mixture:
    """An equal mixture of t distributions, normal where `df` is 0, for a quantity whose estimate is `value`.

    It is quickest with its components in order of `df`.
    """

    value: float
    centres: Floats
    scales: Floats
    df: Indices

    @property
    def se(self) -> float:
        """The error within the models, with their spread about the estimate."""
        apart = self.centres - self.value
        return math.sqrt((self.scales @ self.scales + apart @ apart) / len(apart))

    def limits(self, alpha: float) -> tuple[float, float]:
        """Take the mixture's quantiles as limits, moved if need be to take in the estimate."""
        critical = _critical_values(int(self.df.max()), alpha)
        lower, upper = limits(self.centres, self.scales, self.df, critical, alpha, np.empty((3, len(self.df))))
        return min(lower, self.value), max(upper, self.value)

    @property
    def p_value(self) -> float:
        """The least alpha at which the limits leave out zero."""
        centres = np.sign(self.value) * self.centres
        tail = distribution(centres, self.scales, self.df, np.empty((3, len(centres))), 0.0)
        if tail < _FAR_TAIL:
            t = -centres / self.scales
            tail = np.mean(special.stdtr(self.df, t) if self.df.all() else special.ndtr(t))
        return two_sided(float(min(0.5, tail)))


@lru_cache(maxsize=64)
def _critical_values(most_df: int, alpha: float) -> Floats:
    return np.array([critical_value(df or None, alpha) for df in range(most_df + 1)])
