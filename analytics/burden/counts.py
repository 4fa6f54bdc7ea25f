"""Counts in classes of any width, tied to the model's single ages and years."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lexisdb.analytics.burden.window import OLDEST, Window
from lexisdb.analytics.grid import BOUNDS
from lexisdb.analytics.intervals import Floats
from lexisdb.cells import OPEN
from lexisdb.errors import FitError


@dataclass(frozen=True, eq=False)
class Counts:
    """The `cells` to fit. `cell_of` and `time` are by age and year; `cell_of` is -1 where no count was observed."""

    window: Window
    cells: pd.DataFrame
    cell_of: NDArray[np.intp]
    time: Floats

    @classmethod
    def of(cls, cells: pd.DataFrame, time: Floats, window: Window) -> Self:
        """Gather the counts to fit.

        Cells with no count or no people drop out, and so do the ages below the first with an event.
        """
        if (unpeopled := cells[(cells.events > 0) & ~(cells.person_years > 0)]).size:
            raise FitError(f"There are events but no person-years in {unpeopled.year_from.iloc[0]}. Add them.")
        cells = cells[cells.events.notna() & (cells.person_years > 0)]
        if not (cells.events > 0).any():
            raise FitError("There are no events.")
        cells = cells[cells.age_to >= cells.age_from[cells.events > 0].min()]
        cells = cells.sort_values(["year_from", "age_from"], ignore_index=True)
        return cls(window, cells, place(cells, window), time)

    @cached_property
    def events(self) -> Floats:
        return self.cells.events.to_numpy(float)

    @cached_property
    def person_years(self) -> Floats:
        return self.cells.person_years.to_numpy(float)

    @cached_property
    def classes(self) -> int:
        return self.cells.age_from.nunique()

    @cached_property
    def periods(self) -> int:
        return self.cells.year_from.nunique()

    @cached_property
    def youngest(self) -> int:
        return int(self.cells.age_from.min())

    @cached_property
    def open_age(self) -> int | None:
        """Where the open class starts, if it hides any of the model's ages."""
        starts = self.cells.age_from[(self.cells.age_to == OPEN) & (self.cells.age_from < OLDEST)]
        return int(starts.max()) if len(starts) else None

    def expected(self, rates: Floats) -> Floats:
        """Compute each cell's expected events from rates by age and year, which have one more axis."""
        return self._adding @ rates.reshape(self.time.size, -1)

    @cached_property
    def spread(self) -> Floats:
        """The events by age and year, shared within each cell as its people are."""
        rates = self.events / self.person_years
        return np.where(self.cell_of >= 0, rates[self.cell_of] * self.time, 0.0)

    @cached_property
    def _adding(self) -> Any:
        from scipy.sparse import csr_array

        at = np.flatnonzero(self.cell_of >= 0)
        return csr_array((self.time.ravel()[at], (self.cell_of.ravel()[at], at)), (len(self.cells), self.time.size))


def place(cells: pd.DataFrame, window: Window) -> NDArray[np.intp]:
    """Map each age and year to the number of the cell that holds it, or to -1."""
    cell_of = np.full((window.ages, len(window.years)), -1, dtype=np.intp)
    low, high, start, end = (cells[name].to_numpy(np.intp) for name in BOUNDS)
    start, end = np.maximum(start, window.first_year), np.minimum(end, window.last_year)
    ages = np.maximum(np.minimum(high, window.oldest) - low + 1, 0)
    sizes = ages * np.maximum(end - start + 1, 0)
    cell = np.repeat(np.arange(len(cells)), sizes)
    later, older = np.divmod(np.arange(len(cell)) - (np.cumsum(sizes) - sizes)[cell], ages[cell])
    cell_of[low[cell] + older, start[cell] + later - window.first_year] = cell
    return cell_of
