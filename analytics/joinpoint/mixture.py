"""The distribution of an estimate over many models."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from lexisdb.analytics.intervals import two_sided
from lexisdb.analytics.joinpoint.mixture_kernel import distribution, quantile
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
        return math.sqrt(np.mean(self.scales**2 + (self.centres - self.value) ** 2))

    def limits(self, alpha: float) -> tuple[float, float]:
        """Take the mixture's quantiles as limits, moved if need be to take in the estimate."""
        fewest = self.df.min()
        kinds = np.arange(fewest, self.df.max() + 1)
        reach = -np.where(kinds, special.stdtrit(kinds, alpha / 2), special.ndtri(alpha / 2))[self.df - fewest]
        reach, work, narrow = reach * self.scales, np.empty((3, len(reach))), 1e-9 * self.scales.min()
        lower, upper = (
            quantile(self.centres, self.scales, self.df, work, share, own.min(), own.max(), narrow)
            for share, own in ((alpha / 2, self.centres - reach), (1 - alpha / 2, self.centres + reach))
        )
        return min(lower, self.value), max(upper, self.value)

    @property
    def p_value(self) -> float:
        """The least alpha at which the limits leave out zero."""
        centres = np.sign(self.value) * self.centres
        tail = distribution(centres, self.scales, self.df, np.empty((3, len(centres))), 0.0)
        if tail < _FAR_TAIL:
            t = -centres / self.scales
            tail = np.mean(special.stdtr(self.df, t) if self.df.all() else special.ndtr(t))
        return float(two_sided(min(0.5, tail)))
