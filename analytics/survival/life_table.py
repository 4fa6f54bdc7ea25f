"""The general population's hazard by single year and age, and a record of where it had to be stretched."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from lexisdb.analytics.ages import NEARLY_OPEN, OPEN, label, runs
from lexisdb.errors import FitError

AGES = 131
# Above this age a blank means that the table has ended; below it, a blank between two ages is a hole.
THIN_FROM = 90
# Unless told otherwise, a table is not stretched by more years of time or of age for over this share of the follow-up.
_FAR_YEARS, _FAR_AGES, _FAR_SHARE = 10, 5, 0.05
COVERED, WIDE_CLASS, OTHER_AGE, HOLE = range(4)


@dataclass(frozen=True, eq=False)
class LifeTable:
    """`hazard` and `quality` have a row for each of `years`, and a column for each age. No years stands for all."""

    years: np.ndarray
    hazard: np.ndarray
    quality: np.ndarray

    @classmethod
    def from_cells(cls, cells: pd.DataFrame) -> "LifeTable":
        """From bounded cells with a `hazard`, which is constant inside a cell. At least one must be known."""
        cells = cells[np.isfinite(cells.hazard) & (cells.age_from >= 0)]
        dated = cells.year_from.notna().all()
        bounds = cells[["year_from", "year_to", "age_from", "age_to"]].fillna(0).to_numpy(int)
        first = bounds[:, 0].min()
        hazard = np.full((bounds[:, 1].max() - first + 1, AGES), np.nan)
        quality = np.full(hazard.shape, HOLE, np.int8)
        values, single = (
            cells.hazard.to_numpy(),
            (bounds[:, ::2] == bounds[:, 1::2]).all(axis=1) & (bounds[:, 2] < AGES),
        )
        places = bounds[single, 0] - first, bounds[single, 2]
        hazard[places], quality[places] = values[single], COVERED
        for (start, end, young, old), value in zip(bounds[~single].tolist(), values[~single].tolist(), strict=True):
            cell = slice(start - first, end - first + 1), slice(young, old + 1)
            hazard[cell], quality[cell] = value, WIDE_CLASS if old > young and young < NEARLY_OPEN else COVERED
        known = quality != HOLE
        if (
            known.sum()
            < ((bounds[:, 1] - bounds[:, 0] + 1) * np.diff(np.minimum(bounds[:, 2:] + [0, 1], AGES)).T).sum()
        ):
            raise FitError("The life table has two hazards for one age and year. Pick one table with `life_table`.")
        before, after = np.maximum.accumulate(known, 1), np.maximum.accumulate(known[:, ::-1], 1)[:, ::-1]
        quality[~known & (~before | ~after | (np.arange(AGES) >= THIN_FROM))] = OTHER_AGE
        hazard, rows = pd.DataFrame(hazard).ffill(axis=1).bfill(axis=1).to_numpy(), known.any(axis=1)
        return cls(first + np.flatnonzero(rows) if dated else np.array([], int), hazard[rows], quality[rows])

    def rows(self, years: np.ndarray) -> np.ndarray:
        """The row for each year: its own, or else the latest before it, or else the first."""
        return np.maximum(np.searchsorted(self.years, years, "right") - 1, 0)

    def years_away(self, years: np.ndarray) -> np.ndarray:
        """Measure how far each year is from the one whose row serves it."""
        return np.abs(years - self.years[self.rows(years)]) if len(self.years) else np.zeros_like(years)


class Hazards:
    """Life tables on one grid of table, year and age. The kernels add to `used` the time that they spend in a cell."""

    def __init__(self, tables: Sequence[LifeTable], first_year: int, last_year: int) -> None:
        self.first_year, self.years = first_year, np.arange(first_year, last_year + 1)
        self.values = np.stack([table.hazard[table.rows(self.years)] for table in tables])
        self.quality = np.stack([table.quality[table.rows(self.years)] for table in tables])
        self.years_away = np.stack([table.years_away(self.years) for table in tables])
        self.used = np.zeros(self.values.shape)

    @classmethod
    def zero(cls) -> "Hazards":
        return cls([LifeTable(np.array([], int), np.zeros((1, AGES)), np.zeros((1, AGES), np.int8))], 0, 0)

    def doubts(self, beyond: Literal["near", "reuse", "fail"]) -> list[str]:
        """Say what the reader must know of the cells used. Raises FitError for a hole, or as `beyond` asks."""
        if (holes := self.used * (self.quality == HOLE)).any():
            raise FitError(
                f"The life table has no hazard at ages {_ages(holes)} in {self._years(holes)}, which patients reach. "
                "Add those rows."
            )
        gaps = []
        if (time := self.used * (self.quality == OTHER_AGE)).any():
            gaps.append((f"The life table does not cover ages {_ages(time)} ({self._share(time)})", "nearest age"))
        if (time := self.used * (self.years_away > 0)[:, :, None]).any():
            years = f"The life table does not cover the years {self._years(time)} ({self._share(time)})"
            gaps.append((years, "latest earlier year, or else its first,"))
        if beyond == "near":
            self._refuse_far()
        if gaps and beyond == "fail":
            raise FitError(f'{gaps[0][0]}. Extend it, or set beyond_life_table = "reuse".')
        notes = [f"{gap}: its {edge} is reused." for gap, edge in gaps]
        if (time := self.used * (self.quality == WIDE_CLASS)).any():
            notes.append(
                f"The life table is in classes of age ({self._share(time)}), inside which the hazard is taken as "
                "constant. Single ages are more exact, above all for the old."
            )
        return notes

    def _refuse_far(self) -> None:
        """Refuse hazards taken from distant years or ages. Those of a table that reaches 95 serve all who are older."""
        covered = self.quality < OTHER_AGE
        padded = np.pad(covered, ((0, 0), (0, 0), (_FAR_AGES, _FAR_AGES)))
        near = np.asarray(sliding_window_view(padded, 2 * _FAR_AGES + 1, axis=2).any(axis=3))
        near[:, :, THIN_FROM:] |= covered[:, :, THIN_FROM + _FAR_AGES :].any(axis=2, keepdims=True)
        by_age, by_year = self.used * ~near, self.used * (self.years_away > _FAR_YEARS)[:, :, None]
        for time, what in ((by_age, f"ages {_ages(by_age)}"), (by_year, f"the years {self._years(by_year)}")):
            if time.sum() > _FAR_SHARE * self.used.sum():
                raise FitError(
                    f"The life table is far from covering {what} ({self._share(time)}). Extend it, or set "
                    'beyond_life_table = "reuse".'
                )

    def _years(self, time: np.ndarray) -> str:
        return runs(self.years[time.any(axis=(0, 2))])

    def _share(self, time: np.ndarray) -> str:
        share = 100 * time.sum() / self.used.sum()
        return f"{'under 0.1' if share < 0.1 else f'{share:.1f}'}% of the follow-up"


def _ages(time: np.ndarray) -> str:
    """The ages with any time. The oldest is not named, since it is one person's."""
    ages = np.flatnonzero(time.any(axis=(0, 1)))
    old = ages[ages >= THIN_FROM]
    return ", ".join(filter(None, [runs(ages[ages < THIN_FROM]), label(old[0], OPEN) if len(old) else ""]))
