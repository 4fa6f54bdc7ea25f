"""The survival curves that a cure model is fitted to."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from lexisdb.analytics.cure.model import Floats

Whole = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Points:
    """One entry for each interval of follow-up, in the order of `curve` and `end`. What is not known is NaN.

    `group` and `level` are positions in the model's. `survival` and `se` are cumulative, at `end`. `exposed` is the
    number at risk less half of those withdrawn, and `expected` the share of the general population that would live
    through the interval.
    """

    curve: Whole
    group: Whole
    level: Whole
    age: Floats
    year: Floats
    start: Floats
    end: Floats
    survival: Floats
    se: Floats
    exposed: Floats
    deaths: Floats
    expected: Floats

    def __len__(self) -> int:
        return len(self.curve)

    def take(self, chosen: NDArray[np.bool_] | Whole) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def weighable(self) -> NDArray[np.bool_]:
        """The points that least squares can use."""
        return (self.survival > 0) & (self.se > 0)

    @property
    def countable(self) -> NDArray[np.bool_]:
        """The points that the likelihood can use."""
        return (self.exposed > 0) & (self.deaths >= 0) & (self.expected > 0)

    @cached_property
    def curves(self) -> list[Whole]:
        """The positions of each curve's points."""
        return np.split(np.arange(len(self)), np.flatnonzero(np.diff(self.curve)) + 1)
