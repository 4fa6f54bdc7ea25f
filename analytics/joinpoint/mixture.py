"""The distribution of an estimate over many models."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from lexisdb.analytics.intervals import two_sided
from lexisdb.analytics.joinpoint.mixture_kernel import quantile
from lexisdb.analytics.joinpoint.series import Floats, Indices


@dataclass(frozen=True, eq=False)
class Mixture:
    """An equal mixture of t distributions, normal where `df` is 0, for a quantity whose estimate is `value`."""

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
        kinds, kind = np.unique(self.df, return_inverse=True)
        reach = -np.where(kinds, special.stdtrit(kinds, alpha / 2), special.ndtri(alpha / 2))[kind] * self.scales
        lower, upper = (
            quantile(self.centres, self.scales, self.df, share, own.min(), own.max())
            for share, own in ((alpha / 2, self.centres - reach), (1 - alpha / 2, self.centres + reach))
        )
        return min(lower, self.value), max(upper, self.value)

    @property
    def p_value(self) -> float:
        """The least alpha at which the limits leave out zero."""
        t = -np.sign(self.value) * self.centres / self.scales
        return float(two_sided(min(0.5, np.mean(special.stdtr(self.df, t) if self.df.all() else special.ndtr(t)))))
