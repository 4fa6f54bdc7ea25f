"""Simulated events as a registry dates them, and their counts by age and year."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lexisdb.analytics.fhcrc import Simulation

from .dates import Dates, Integers, completed_age, to_dates, year_of

OPEN_AGE = 100
AGE_LABELS = (*map(str, range(OPEN_AGE)), f"{OPEN_AGE}+")


@dataclass(frozen=True, eq=False)
class Events:
    """Dated events. Ages and years come from the dates, so they are what a reader of the files would find."""

    man: Integers
    birth_date: Dates
    date: Dates

    @classmethod
    def of(cls, men: Simulation, man: Integers, age: NDArray[np.float64], years: range) -> "Events":
        """Collect the events, each a man and his exact age, that fall in `years`."""
        birth = men.birth[man]
        time = birth + age
        seen = within(time, years)
        return cls(man[seen], to_dates(birth[seen]), to_dates(time[seen]))

    @classmethod
    def at(cls, men: Simulation, age: NDArray[np.float64], years: range) -> "Events":
        """Collect the events in `years` from one age for each man, which is infinite if he has no such event."""
        return cls.of(men, np.arange(len(age)), age, years)

    def __getitem__(self, which: NDArray[np.bool_] | Integers) -> "Events":
        return Events(self.man[which], self.birth_date[which], self.date[which])

    @cached_property
    def age(self) -> Integers:
        return completed_age(self.birth_date, self.date)

    @cached_property
    def year(self) -> Integers:
        return year_of(self.date)

    def count(self, years: range) -> NDArray[np.int64]:
        return tally(self.year, self.age, years).astype(np.int64)


def within(times: np.ndarray, years: range) -> NDArray[np.bool_]:
    return (times >= years.start) & (times < years.stop)


def tally(
    year: Integers, age: Integers, years: range, weights: NDArray[np.float64] | None = None
) -> NDArray[np.float64]:
    """Count events, or sum their weights, into an array of `years` by age classes. Other years are left out."""
    seen = within(year, years)
    cell = (year[seen] - years.start) * len(AGE_LABELS) + np.minimum(age[seen], OPEN_AGE)
    sums = np.bincount(cell, None if weights is None else weights[seen], len(years) * len(AGE_LABELS))
    return sums.reshape(len(years), len(AGE_LABELS)).astype(np.float64)


def cell_table(years: range, **values: np.ndarray) -> pa.Table:
    """Turn arrays of years by age classes into a table with a row for every cell. Masked cells are null."""
    cells = {"age": AGE_LABELS * len(years), "year": np.repeat(years, len(AGE_LABELS))}
    return pa.table(cells | {name: pa.array(grid.ravel()) for name, grid in values.items()})
