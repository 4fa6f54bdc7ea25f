"""Intensities of first and repeat tests by single age and year."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lexisdb.analytics.ages import runs
from lexisdb.analytics.intervals import Floats
from lexisdb.errors import FitError

# Lives are followed to this exact age.
AGES = 110
Points = Sequence[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Surface:
    """Values by age and by year from `first_year`. The first and the last year hold outside."""

    first_year: int
    values: Floats

    @property
    def last_year(self) -> int:
        return self.first_year + self.values.shape[1] - 1

    def at(self, age: ArrayLike, year: ArrayLike) -> Floats:
        column = np.clip(np.asarray(year) - self.first_year, 0, self.values.shape[1] - 1)
        return np.ascontiguousarray(self.values[np.asarray(age), column])

    def over(self, first: int, last: int) -> Floats:
        return self.at(np.arange(AGES)[:, None], np.arange(first, last + 1))

    def until(self, last: int) -> "Surface":
        first = min(self.first_year, last)
        return Surface(first, self.over(first, last))

    def started(self, start: int | None = None) -> "Surface":
        """Extend the surface back to zero before `start`.

        It rises in a straight line from the beginning of that year to the middle of its own first year.
        """
        start = self.first_year if start is None else min(start, self.first_year)
        rise = np.maximum(np.arange(start - 1, self.first_year) + 0.5 - start, 0) / (self.first_year + 0.5 - start)
        return Surface(start - 1, np.column_stack([self.values[:, :1] * rise, self.values]))

    @classmethod
    def product(cls, by_age: Points, by_year: Points) -> "Surface":
        """Build a surface as the product of a factor by age and one by year.

        A factor is a broken line, read at the cells' middles: zero before its first point, level after its last.
        """
        years = np.arange(int(by_year[0][0]), int(by_year[-1][0]) + 2)
        values = np.outer(_read(by_age, np.arange(AGES) + 0.5), _read(by_year, years + 0.5))
        while values.shape[1] > 1 and (values[:, -1] == values[:, -2]).all():
            values = values[:, :-1]
        return cls(int(years[0]), values).started()

    @classmethod
    def of_cells(cls, cells: pd.DataFrame, column: str) -> Self:
        """Build a surface from bounded cells that do not overlap. What they leave out is NaN."""
        first = int(cells.year_from.min())
        values = np.full((AGES, int(cells.year_to.max()) - first + 1), np.nan)
        bounds = cells[["age_from", "age_to", "year_from", "year_to"]].to_numpy(int).tolist()
        for (young, old, start, end), value in zip(bounds, cells[column].tolist(), strict=True):
            place = slice(young, old + 1), slice(start - first, end - first + 1)
            if not np.isnan(values[place]).all():
                raise FitError(f"Two rows give {column} for age {young} in {start}. Give each age and year once.")
            values[place] = value
        return cls(first, values)


@dataclass(frozen=True, eq=False)
class Testing:
    """Tests per person-year: `first` among men never tested, and `repeat` among the rest.

    `ramp` has the year in which testing began and the first that is known, if the years between are an assumed line.
    """

    __test__ = False

    first: Surface
    repeat: Surface
    ramp: tuple[int, int] | None = None

    @classmethod
    def since(cls, start: int | None, first: Surface, repeat: Surface) -> Self:
        """Build testing that is zero before `start`, and rises in a straight line to the first year that is known."""
        ramp = (start, first.first_year) if start is not None and start < first.first_year else None
        return cls(first.started(start), repeat.started(start), ramp)

    @classmethod
    def none(cls) -> Self:
        never = Surface(0, np.zeros((AGES, 1)))
        return cls(never, never)

    @classmethod
    def given(cls, cells: pd.DataFrame, start: int | None) -> Self:
        """Build testing from cells with `first_test` and `repeat_test`. Ages that they leave out have no testing."""
        surfaces = [Surface.of_cells(cells, name) for name in ("first_test", "repeat_test")]
        for surface in surfaces:
            if len(gaps := np.flatnonzero(np.isnan(surface.values).all(axis=0))):
                raise FitError(f"The testing intensities lack {runs(surface.first_year + gaps)}. Add those years.")
        return cls.since(start, *(Surface(each.first_year, np.nan_to_num(each.values)) for each in surfaces))

    @property
    def last_year(self) -> int:
        return max(self.first.last_year, self.repeat.last_year)

    @property
    def start(self) -> int | None:
        """The first year in which anyone is tested."""
        years = np.flatnonzero(self.first.values.any(axis=0))
        return self.first.first_year + int(years[0]) if len(years) else None

    def risen(self, years: np.ndarray) -> Floats:
        """Measure how far along the ramp the middle of each year is. Years outside the ramp get 1."""
        if self.ramp is None:
            return np.ones(years.shape)
        start, known = self.ramp
        return np.where((start <= years) & (years < known), (years + 0.5 - start) / (known + 0.5 - start), 1)

    def bent(self, power: float) -> "Testing":
        """Bend the ramp, so that first tests rise along it as this power of the time since its start."""
        years = np.arange(self.first.first_year, self.first.last_year + 1)
        return Testing(replace(self.first, values=self.first.values * self.risen(years) ** (power - 1)), self.repeat)

    def map(self, change: Callable[[Surface], Surface]) -> "Testing":
        return Testing(change(self.first), change(self.repeat), self.ramp)

    def times(self, factor: float) -> "Testing":
        return self.map(lambda surface: Surface(surface.first_year, factor * surface.values))

    def until(self, last: int) -> "Testing":
        return self.map(lambda surface: surface.until(last))


def _read(line: Points, at: np.ndarray) -> Floats:
    points, values = np.array(line, float).T
    return np.interp(at, points, values, left=0)
