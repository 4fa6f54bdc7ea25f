"""A mixture cure model: S(d) = (C + (1 - C) exp(-(rate d)^shape))^theta at any age, date and duration.

Ages and dates are exact: the middle of age 60 in 1995 is age 60.5 at 1995.5.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lexisdb.analytics.cure.sampling import draw_values, shift_odds
from lexisdb.errors import SettingsError, suggest

Floats = NDArray[np.float64]
Range = tuple[float, float]
EVERYTHING: Range = (-np.inf, np.inf)

# Each kind of parameter, with its value in a model that leaves it out. `age`, `year` and `level` add to log theta;
# `cure_fraction_year` is the yearly change in the log odds of C, and `rate_year` that in the log of the rate.
NEUTRAL = {
    "cure_fraction": 0.0,
    "rate": 1.0,
    "shape": 1.0,
    "age": 0.0,
    "year": 0.0,
    "cure_fraction_year": 0.0,
    "rate_year": 0.0,
    "level": 0.0,
}
BASELINE = ("cure_fraction", "rate", "shape")
POSITIVE = ("rate", "shape")


class Group(NamedTuple):
    """Patients with parameters of their own. Each range includes its start and excludes its end."""

    ages: Range = EVERYTHING
    years: Range = EVERYTHING


class Parameter(NamedTuple):
    """`group` numbers the group that it belongs to; None is all of them."""

    name: str
    group: int | None = None
    level: str | None = None


class Curve(NamedTuple):
    """The survival curves of some patients, as arrays that broadcast together."""

    cure_fraction: Floats
    rate: Floats
    shape: Floats
    theta: Floats

    def uncured(self, duration: ArrayLike) -> Floats:
        """Compute the survival of the fatal cases where theta is 1."""
        with np.errstate(over="ignore"):
            return np.exp(-((self.rate * np.maximum(duration, 0.0)) ** self.shape))

    def survival(self, duration: ArrayLike) -> Floats:
        return (self.cure_fraction + (1 - self.cure_fraction) * self.uncured(duration)) ** self.theta

    @property
    def cured_share(self) -> Floats:
        return self.cure_fraction**self.theta


@dataclass(frozen=True, eq=False)
class CureModel:
    """`values` and `covariance` follow `parameters`. A model that was given, not fitted, has a covariance of zeros.

    `ages`, `years` and `follow_up` say how far the data reached. Beyond them trends simply continue, and the nearest
    group stands in: clip the arguments to hold survival at the edge. `survival_type` is "relative" for survival
    against a life table and "net" for cause-specific survival. `level` is the level that the model answers for, if it
    has effects for the levels of a stratum; `levels` starts with the reference.
    """

    parameters: tuple[Parameter, ...]
    values: Floats
    covariance: Floats
    age_centre: float = 0.0
    year_centre: float = 0.0
    groups: tuple[Group, ...] = (Group(),)
    ages: Range = EVERYTHING
    years: Range = EVERYTHING
    follow_up: float = np.inf
    survival_type: Literal["relative", "net"] = "relative"
    levels: tuple[str, ...] = ()
    level: str | None = None

    @classmethod
    def given(
        cls,
        cure_fraction: float,
        rate: float,
        shape: float = 1.0,
        *,
        age_centre: float | None = None,
        year_centre: float | None = None,
        **effects: float,
    ) -> Self:
        """Build a model of one curve from given values.

        The effects `age`, `year`, `cure_fraction_year` and `rate_year` are optional.
        """
        known = [name for name in NEUTRAL if name != "level"]
        values = {"cure_fraction": cure_fraction, "rate": rate, "shape": shape} | effects
        for name, value in values.items():
            if name not in known:
                raise SettingsError(f"'{name}' is no parameter of a cure model. {suggest(name, known)}")
            if not np.isfinite(value):
                raise SettingsError(f"the cure model's {name} must be a number.")
            scale, centre = ("age", age_centre) if name == "age" else ("year", year_centre)
            if name in effects and value and centre is None:
                raise SettingsError(f"the cure model's effect '{name}' needs {scale}_centre.")
        if not (0 <= cure_fraction <= 1 and rate > 0 and shape > 0):
            raise SettingsError("a cure model needs a cure_fraction from 0 to 1, and a rate and a shape above 0.")
        parameters, numbers = tuple(map(Parameter, values)), np.array(list(values.values()), dtype=float)
        return cls(parameters, numbers, np.zeros((len(values),) * 2), age_centre or 0.0, year_centre or 0.0)

    def survival(self, age: ArrayLike, year: ArrayLike, duration: ArrayLike) -> Floats:
        """Compute survival `duration` years after a diagnosis at that age and date. The arguments broadcast."""
        return self.curve(age, year).survival(duration)

    def cured_share(self, age: ArrayLike, year: ArrayLike) -> Floats:
        """Compute the share of those diagnosed at that age and date who never die of the cancer."""
        return self.curve(age, year).cured_share

    def with_values(self, values: ArrayLike) -> Self:
        return replace(self, values=np.array(values, dtype=float).reshape(self.values.shape))

    def at_level(self, level: str) -> Self:
        if level not in self.levels:
            raise SettingsError(f"the cure model has no level '{level}'. {suggest(level, self.levels)}")
        return replace(self, level=level)

    def draw(self, rng: np.random.Generator) -> Self:
        """Draw a copy of the model from the sampling distribution of its values, for a bootstrap."""
        # A last entry stands for the fixed shape of an exponential model.
        values, covariance = np.append(self.values, 1.0), np.pad(self.covariance, (0, 1))
        place = {parameter: at for at, parameter in enumerate(self.parameters)}
        baselines = [
            [place.get(Parameter(name, parameter.group), -1) for name in BASELINE]
            for parameter in self.parameters
            if parameter.name == "cure_fraction"
        ]
        return self.with_values(draw_values(values, covariance, baselines, self.follow_up, rng)[:-1])

    def curve(
        self, age: ArrayLike, year: ArrayLike, group: ArrayLike | None = None, level: ArrayLike | None = None
    ) -> Curve:
        """Build the survival curve for a diagnosis at that age and date.

        `group` and `level` are positions in `groups` and `levels`; by default they follow from the rest.
        """
        group = self.group_of(age, year) if group is None else np.asarray(group)
        own = {name: values[group] for name, values in self._by_group.items()}
        older, later = np.subtract(age, self.age_centre), np.subtract(year, self.year_centre)
        if level is None:
            level = 0 if self.level is None else self.levels.index(self.level)
        with np.errstate(over="ignore"):
            return Curve(
                shift_odds(own["cure_fraction"], own["cure_fraction_year"] * later),
                own["rate"] * np.exp(own["rate_year"] * later),
                own["shape"],
                np.exp(own["age"] * older + own["year"] * later + self._by_level[np.asarray(level)]),
            )

    def group_of(self, age: ArrayLike, year: ArrayLike) -> NDArray[np.intp]:
        """Find the group with that age and date or else, of those nearest in age, the nearest in time."""
        if len(self.groups) == 1:
            return np.zeros((), dtype=np.intp)
        by_age = _distance(age, [group.ages for group in self.groups])
        by_year = _distance(year, [group.years for group in self.groups])
        return np.where(by_age == by_age.min(axis=-1, keepdims=True), by_year, np.inf).argmin(axis=-1)

    @cached_property
    def _by_group(self) -> dict[str, Floats]:
        table = {name: np.full(len(self.groups), value) for name, value in NEUTRAL.items() if name != "level"}
        for (name, group, _level), value in zip(self.parameters, self.values, strict=True):
            if name != "level":
                table[name][slice(None) if group is None else group] = value
        return table

    @cached_property
    def _by_level(self) -> Floats:
        effects = {parameter.level: value for parameter, value in zip(self.parameters, self.values, strict=True)}
        return np.array([effects.get(level, 0.0) for level in self.levels] or [0.0])


def _distance(value: ArrayLike, ranges: Sequence[Range]) -> Floats:
    """Measure the distance to each range: 0 inside it, and at least 1 outside. The ranges lie along the last axis."""
    at, (start, end) = np.asarray(value, dtype=float)[..., None], np.transpose(ranges)
    return np.where((start <= at) & (at < end), 0.0, 1 + np.maximum(start - at, at - end))
