"""The survival curves that a cure model is fitted to."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lexisdb.analytics.cure.model import Floats
from lexisdb.analytics.distinct import run_edges

Whole = NDArray[np.intp]


class Patients(NamedTuple):
    """Some kinds of patient, each with one survival curve. `group` and `level` are positions in the model's."""

    age: Floats
    year: Floats
    group: Whole
    level: Whole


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
        if chosen.dtype == bool and chosen.all():
            return self
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def patients(self) -> Patients:
        return Patients(self.age, self.year, self.group, self.level)

    @property
    def weighable(self) -> NDArray[np.bool_]:
        """The points that least squares can use."""
        return (self.survival > 0) & (self.se > 0)

    @property
    def countable(self) -> NDArray[np.bool_]:
        """The points that the likelihood can use."""
        return (self.exposed > 0) & (self.deaths >= 0) & (self.expected > 0)

    @cached_property
    def edges(self) -> Whole:
        """The position of each curve's first point, and then the number of points."""
        return run_edges(self.curve[None])

    @property
    def first(self) -> Whole:
        return self.edges[:-1]

    @property
    def last(self) -> Whole:
        return self.edges[1:] - 1
