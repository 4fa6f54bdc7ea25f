"""One stratum's age classes and periods, with the risk table of their cells."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from lexisdb.analytics.ages import label
from lexisdb.analytics.cox_apc import RiskTable
from lexisdb.cells import OPEN
from lexisdb.errors import FitError


@dataclass(frozen=True, eq=False)
class Grid:
    """`ages` and `years` have a row of inclusive bounds for each class. Cells are numbered age by age."""

    ages: np.ndarray
    years: np.ndarray
    table: RiskTable

    @classmethod
    def of_exits(cls, frame: pd.DataFrame) -> Self:
        named, rows = frame[frame.time.isna() & frame.excluded.isna()], frame[frame.time.notna()]
        ages, years = (np.unique(named[[f"{n}_from", f"{n}_to"]].to_numpy(int), axis=0) for n in ("age", "year"))
        if not rows.deaths.sum():
            raise FitError("Nobody in these classes died. Check `age_breaks` and `year_breaks`.")
        cell = np.searchsorted(ages[:, 0], rows.age_from) * len(years) + np.searchsorted(years[:, 0], rows.year_from)
        time, deaths, exits = (rows[name].to_numpy(float) for name in ("time", "deaths", "exits"))
        return cls(ages, years, RiskTable.of_exits(cell, time, deaths, exits, len(ages) * len(years)))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.ages), len(self.years)

    @property
    def has_cohorts(self) -> bool:
        """Whether the diagonals are birth cohorts: all classes are equally wide, and none is missing."""
        steps = [step for own in (self.ages, self.years) for step in (*np.diff(own[:, 0]), *(np.diff(own)[:, 0] + 1))]
        return len(set(steps)) == 1 and min(self.shape) > 1

    @property
    def cohorts(self) -> np.ndarray:
        """Nominal years of birth: the period less the first age. Births begin one width earlier."""
        width = np.diff(self.ages[0])[0] + 1
        first = self.years[0, 0] - self.ages[-1, 0] + width * np.arange(sum(self.shape) - 1)
        return np.column_stack([first, first + width - 1])

    def anchor(self, wanted: tuple[float, float] | None) -> tuple[int, int]:
        """Find the cell with that age and year; by default the middle one, or the one before the middle."""
        if wanted is None:
            return (len(self.ages) - 1) // 2, (len(self.years) - 1) // 2
        found = []
        for value, own in zip(wanted, (self.ages, self.years), strict=True):
            if not (holds := (own[:, 0] <= value) & (value < own[:, 1] + 1)).any():
                ages, years = (label(each[0, 0], each[-1, 1]) for each in (self.ages, self.years))
                raise FitError(f"`anchor` = [age, year] is in no cell. They have the ages {ages} and years {years}.")
            found.append(int(holds.argmax()))
        return found[0], found[1]

    def bounds(self, cells: np.ndarray) -> dict[str, np.ndarray]:
        ages, years = self.ages[cells // len(self.years)], self.years[cells % len(self.years)]
        last = np.where(ages[:, 1] == OPEN, np.nan, ages[:, 1])
        return {"age_from": ages[:, 0], "age_to": last, "year_from": years[:, 0], "year_to": years[:, 1]}

    def name(self, cell: int) -> str:
        row, column = divmod(cell, len(self.years))
        return f"ages {label(*self.ages[row])} in {label(*self.years[column])}"
