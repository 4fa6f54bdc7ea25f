"""The survival curves that cure models are fitted to."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lexisdb.analytics.cure.model import NEUTRAL, Floats, Parameter
from lexisdb.analytics.distinct import run_starts
from lexisdb.analytics.division import ratio

Whole = NDArray[np.intp]
Flags = NDArray[np.bool_]
Fitting = Literal["likelihood", "least_squares"]
Errors = Literal["sandwich", "independent"]


class Patients(NamedTuple):
    """Some kinds of patient, each with one survival curve. `group` and `level` are positions in the model's."""

    age: Floats
    year: Floats
    group: Whole
    level: Whole

    def take(self, chosen: Whole | slice) -> "Patients":
        return Patients(self.age[chosen], self.year[chosen], self.group[chosen], self.level[chosen])


@dataclass(frozen=True, eq=False)
class Points:
    """One entry for each interval of follow-up, in the order of `stratum`, `curve` and `end`. What is not known is NaN.

    Each stratum has a model, in which `group` and `level` are positions. No two strata share the number of a `curve`.
    `survival` and `se` are cumulative, at `end`. `exposed` is the number at risk less half of those withdrawn, and
    `expected` the share of the general population that would live through the interval.
    """

    stratum: Whole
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

    def take(self, chosen: Flags | slice) -> Self:
        if not isinstance(chosen, slice) and chosen.all():
            return self
        return type(self)(*[getattr(self, name)[chosen] for name in _FIELDS])

    def rows_of(self, stratum: int) -> slice:
        return slice(*self.stratum.searchsorted((stratum, stratum + 1)).tolist())

    def usable(self, likelihood: bool | Flags) -> Flags:
        """Flag the points that the likelihood can use, or else least squares."""
        countable = (self.exposed > 0) & (self.deaths >= 0) & (self.expected > 0)
        return np.where(likelihood, countable, (self.survival > 0) & (self.se > 0))

    @cached_property
    def patients(self) -> Patients:
        return Patients(self.age, self.year, self.group, self.level)

    @cached_property
    def first(self) -> Whole:
        """The position of each curve's first point."""
        return run_starts(self.curve)

    @property
    def last(self) -> Whole:
        return np.append(self.first, len(self))[1:] - 1


_FIELDS = [field.name for field in fields(Points)]


def mean_by(number: Whole, values: Floats | Flags, patients: Floats, count: int) -> Floats:
    """Average over the curves that have each number below `count`, by their patients where all of these are known."""
    unknown = np.bincount(number, ~(patients > 0), count) > 0
    weights = np.where(unknown[number], 1.0, patients)
    return ratio(np.bincount(number, values * weights, count), np.bincount(number, weights, count))


def parameters_for(patients: Patients, names: Collection[str], levels: Sequence[str] = ()) -> tuple[Parameter, ...]:
    """List the named parameters for each group, and the levels' effects.

    A group gets no effect of an age or year that does not vary in it.
    """
    found = []
    for group in sorted(set(patients.group.tolist())):
        own = patients.group == group
        ages_vary, years_vary = (len(set(values[own].tolist())) > 1 for values in (patients.age, patients.year))
        for name in filter(names.__contains__, NEUTRAL):
            if ages_vary if name == "age" else years_vary if name.endswith("year") else True:
                found.append(Parameter(name, group))
    return (*found, *(Parameter("level", None, level) for level in levels[1:]))
