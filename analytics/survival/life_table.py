"""The general population's hazard by single year and age, and a record of where it had to be stretched."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from lexisdb.analytics.ages import NEARLY_OPEN, label, runs
from lexisdb.cells import BOUNDS, OPEN
from lexisdb.errors import FitError

AGES = 131
# Above this age a blank means that the table has ended; below it, a blank between two ages is a hole.
THIN_FROM = 90
# Unless told otherwise, a table is not stretched by more years of time or of age for over this share of the follow-up.
_FAR_YEARS, _FAR_AGES, _FAR_SHARE = 10, 5, 0.05
# Roughly, the log hazard rises by the first with each year of age, and by the second with each calendar year.
_BY_AGE, _BY_YEAR = 0.1, -0.02
# The hazard of an open class is that of an age about this far into it, and nearer if it starts at 90 or later.
_INTO_OPEN = 5
# The kernels look up the hazard of a completed age or year a quarter of a year to each side.
_NEAR = 0.26
COVERED, WIDE_CLASS, OTHER_AGE, HOLE = range(4)


@dataclass(frozen=True, eq=False)
class LifeTable:
    """`hazard` and `quality` have a row for each of `years`, and a column for each age. No years stands for all.

    `ages_away` is how much older each age is than the one whose hazard serves it.
    """

    years: np.ndarray
    hazard: np.ndarray
    quality: np.ndarray
    ages_away: np.ndarray

    @classmethod
    def from_cells(cls, cells: pd.DataFrame) -> "LifeTable":
        """Build a life table from bounded cells with a `hazard`, which is constant inside a cell.

        At least one hazard must be known.
        """
        table = np.array([cells[name].to_numpy(float, na_value=np.nan) for name in (*BOUNDS, "hazard")]).T
        table = table[np.isfinite(table[:, -1]) & (table[:, 2] >= 0)]
        dated, bounds, values = not np.isnan(table[:, 0]).any(), np.nan_to_num(table[:, :-1]).astype(int), table[:, -1]
        first = bounds[:, 0].min()
        hazard = np.full((bounds[:, 1].max() - first + 1, AGES), np.nan)
        quality = np.full(hazard.shape, HOLE, np.int8)
        centre = np.tile(np.arange(AGES, dtype=float), (len(hazard), 1))
        single = (bounds[:, ::2] == bounds[:, 1::2]).all(axis=1) & (bounds[:, 2] < AGES)
        places = bounds[single, 0] - first, bounds[single, 2]
        hazard[places], quality[places] = values[single], COVERED
        for (start, end, young, old), value in zip(bounds[~single].tolist(), values[~single].tolist(), strict=True):
            cell = slice(start - first, end - first + 1), slice(young, old + 1)
            hazard[cell], quality[cell] = value, WIDE_CLASS if old > young and young < NEARLY_OPEN else COVERED
            centre[cell] = (young + old) / 2 if old < OPEN else young + (_INTO_OPEN if young < THIN_FROM else 2)
        known = quality != HOLE
        if (
            known.sum()
            < ((bounds[:, 1] - bounds[:, 0] + 1) * np.diff(np.minimum(bounds[:, 2:] + [0, 1], AGES)).T).sum()
        ):
            raise FitError("The life table has two hazards for one age and year. Pick one table with `life_table`.")
        before, after = np.maximum.accumulate(known, 1), np.maximum.accumulate(known[:, ::-1], 1)[:, ::-1]
        quality[~known & (~before | ~after | (np.arange(AGES) >= THIN_FROM))] = OTHER_AGE
        # An age without a hazard takes that of the nearest younger one, or else of the youngest.
        serving = np.maximum.accumulate(np.where(known, np.arange(AGES), known.argmax(axis=1)[:, None]), axis=1)
        hazard, rows = np.take_along_axis(hazard, serving, 1), known.any(axis=1)
        away = np.arange(AGES) - np.take_along_axis(centre, serving, 1)
        years = first + np.flatnonzero(rows) if dated else np.array([], int)
        return cls(years, hazard[rows], quality[rows], away[rows])

    def rows(self, years: np.ndarray) -> np.ndarray:
        """Find the row for each year: its own, or else the latest before it, or else the first."""
        return np.maximum(np.searchsorted(self.years, years, "right") - 1, 0)

    def years_away(self, years: np.ndarray) -> np.ndarray:
        """Measure how much later each year is than the one whose row serves it."""
        return years - self.years[self.rows(years)] if len(self.years) else np.zeros_like(years)


class Hazards:
    """Life tables on one grid of table, year and age. The kernels add to `used` the time that they spend in a cell."""

    def __init__(self, tables: Sequence[LifeTable], first_year: int, last_year: int) -> None:
        self.first_year, self.years = first_year, np.arange(first_year, last_year + 1)
        self.values = np.stack([table.hazard[table.rows(self.years)] for table in tables])
        self.quality = np.stack([table.quality[table.rows(self.years)] for table in tables])
        self.years_away = np.stack([table.years_away(self.years) for table in tables])
        self.ages_away = np.stack([table.ages_away[table.rows(self.years)] for table in tables])
        self.used = np.zeros(self.values.shape)

    @classmethod
    def zero(cls) -> "Hazards":
        nothing = np.zeros((1, AGES))
        return cls([LifeTable(np.array([], int), nothing, nothing.astype(np.int8), nothing)], 0, 0)

    def extrapolated(self) -> "Hazards":
        """Give the hazards that the usual trends in age and time suggest. They show what stretching a table risks."""
        other = copy(self)
        trend = np.exp(_BY_AGE * self.ages_away + _BY_YEAR * self.years_away[:, :, None])
        # Kannisto's logistic law, by which the rise slows as the hazard nears 1.
        other.values = self.values * trend / (1 + np.minimum(self.values, 1) * (trend - 1))
        other.used = np.zeros(self.used.shape)
        return other

    def differs_for(self, other: "Hazards", year: np.ndarray, age: np.ndarray, time: np.ndarray) -> np.ndarray:
        """Flag all whose hazard is not the same in the other within `time` from a year and age, and a few more."""
        differs, own_year = self.values != other.values, (self.years_away == 0).all(axis=0)
        by_age = differs[:, own_year].any(axis=(0, 1))
        return _meets(by_age, age, time) | _meets(~own_year, year - self.first_year, time)

    def stretched(self, beyond: Literal["near", "reuse", "fail"]) -> list[str]:
        """Say where the cells used were not the table's own. Raises FitError for a hole, or as `beyond` asks."""
        if (holes := self.used * (self.quality == HOLE)).any():
            raise FitError(
                f"The life table has no hazard at ages {_ages(holes)} in {self._years(holes)}, which patients reach. "
                "Add those rows."
            )
        gaps = []
        if (time := self.used * (self.quality == OTHER_AGE)).any():
            gaps.append(f"does not cover ages {_ages(time)} ({self._share(time)})")
        if (time := self.used * (self.years_away != 0)[:, :, None]).any():
            gaps.append(f"does not cover the years {self._years(time)} ({self._share(time)})")
        if beyond == "near":
            self._refuse_far()
        if gaps and beyond == "fail":
            raise FitError(f'The life table {gaps[0]}. Extend it, or set beyond_life_table = "reuse".')
        if (time := self.used * (self.quality == WIDE_CLASS)).any():
            gaps.append(f"is in classes of age ({self._share(time)})")
        return gaps

    def _refuse_far(self) -> None:
        """Refuse hazards taken from distant years or ages. Those of a table that reaches 95 serve all who are older."""
        covered = self.quality < OTHER_AGE
        by_year = self.used * (np.abs(self.years_away) > _FAR_YEARS)[:, :, None]
        most = _FAR_SHARE * self.used.sum()
        if max(self.used[~covered].sum(), by_year.sum()) <= most:
            return
        padded = np.pad(covered, ((0, 0), (0, 0), (_FAR_AGES, _FAR_AGES)))
        near = np.asarray(sliding_window_view(padded, 2 * _FAR_AGES + 1, axis=2).any(axis=3))
        near[:, :, THIN_FROM:] |= covered[:, :, THIN_FROM + _FAR_AGES :].any(axis=2, keepdims=True)
        by_age = self.used * ~near
        for time, what in ((by_age, f"ages {_ages(by_age)}"), (by_year, f"the years {self._years(by_year)}")):
            if time.sum() > most:
                raise FitError(
                    f"The life table is far from covering {what} ({self._share(time)}). Extend it, or set "
                    'beyond_life_table = "reuse".'
                )

    def _years(self, time: np.ndarray) -> str:
        return runs(self.years[time.any(axis=(0, 2))])

    def _share(self, time: np.ndarray) -> str:
        share = 100 * time.sum() / self.used.sum()
        return f"{'under 0.1' if share < 0.1 else f'{share:.1f}'}% of the follow-up"


def _meets(marked: np.ndarray, start: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Flag the spans that come near a marked year. The first and the last year also stand for those beyond them."""
    before = np.append(0, marked.cumsum())
    first, last = (each.astype(np.intp).clip(0, len(marked) - 1) for each in (start - _NEAR, start + time + _NEAR))
    return before[last + 1] > before[first]


def _ages(time: np.ndarray) -> str:
    """Word the ages that have any time. The oldest is not named, since it is one person's."""
    ages = np.flatnonzero(time.any(axis=(0, 1)))
    old = ages[ages >= THIN_FROM]
    return ", ".join(filter(None, [runs(ages[ages < THIN_FROM]), label(old[0], OPEN) if len(old) else ""]))
