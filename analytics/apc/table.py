"""From a registry's cells to those that a model can use, with a note on any loss that could bias it."""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from lexisdb.analytics import grid
from lexisdb.analytics.ages import Bounds, label, runs
from lexisdb.analytics.apc.model import TERMS, Cells
from lexisdb.cells import OPEN
from lexisdb.errors import FitError

# Unless ages are given, the ends of the age range are cut at an age without events if that loses at most this share.
# Events of unknown age up to this share need no note.
_NEGLIGIBLE = 0.01


@dataclass(frozen=True)
class Shape:
    """Which ages to use, and the widths to add the cells up to."""

    ages: Bounds | None = None
    age_group_width: int | None = None
    period_width: int | None = None
    open_age_mean: float | None = None
    trim: bool = True


class Table:
    """`frame` has the bounds, `cohort` (of a triangle), `mean_age`, `mean_year`, `events` and `person_years`."""

    def __init__(self, cells: pd.DataFrame, shape: Shape) -> None:
        self.frame, self.notes = grid.checked(cells, shape.ages, "cohort")
        if cells.events[cells.age_from < 0].sum() <= _NEGLIGIBLE * cells.events.sum():
            self.notes = []
        self.triangles = bool(self.frame.cohort.notna().any())
        self.empty_cohorts = np.empty(0)
        if self.frame.duplicated(["age_from", "year_from", "cohort"]).any():
            raise FitError("Cells repeat. Keep strata apart, and give each age and year once.")
        if shape.open_age_mean is None:
            self._cut(self.frame.age_to == OPEN, "the open class {ages}, whose mean age is unknown (see open_age_mean)")
        if shape.age_group_width or shape.period_width:
            self._regroup(shape)
        self._drop(self.frame.events.isna(), "{cells} cells whose count is missing or suppressed, in {years}")
        self._drop(self.frame.person_years.isna(), "{cells} cells without a population, in {years}")
        self.frame = self.frame[(self.frame.person_years > 0) | (self.frame.events > 0)]
        self._drop(self.frame.person_years == 0, "{cells} cells with events but no person-years, in {years}")
        if not self.frame.events.any():
            raise FitError("There are no events.")
        if shape.ages is None and shape.trim:
            self._trim_ages()
        self._place(shape.open_age_mean)
        self._check_extent()
        self.frame = self.frame.sort_values(["year_from", "age_from", "cohort"], ignore_index=True)

    @property
    def cells(self) -> Cells:
        names = ("mean_age", "mean_year", "events", "person_years")
        return Cells(*(self.frame[name].to_numpy(float) for name in names))

    def _drop(self, which: pd.Series | np.ndarray, what: str) -> None:
        """Leave out cells inside the table, and add a note that says so."""
        if which.any():
            self.notes = [*self.notes, self._cut(which, what)]

    def _cut(self, which: pd.Series | np.ndarray, what: str) -> str:
        """Leave out cells, and return a sentence that describes them.

        An edge of the table needs no note, since every result states its ages and years.
        """
        if not which.any():
            return ""
        gone, self.frame = self.frame[which], self.frame[~which]
        ages = label(gone.age_from.min(), gone.age_to.max())
        text = what.format(cells=len(gone), ages=ages, years=runs(grid.years_in(grid.spans(gone, "year"))))
        if self.frame.empty:
            raise FitError(f"No cell is left without {text}.")
        return f"Left out: {text}{f'; {gone.events.sum():.10g} events' if gone.events.any() else ''}."

    def _regroup(self, shape: Shape) -> None:
        frame, closed = self.frame, self.frame[self.frame.age_to != OPEN]
        classes, periods = grid.spans(frame, "age"), grid.spans(frame, "year")
        if (width := shape.age_group_width) and not closed.empty:
            youngest, oldest = closed.age_from.min(), closed.age_to.max()
            start = youngest + ((shape.ages[0] if shape.ages else 0) - youngest) % width
            classes = [(first, first + width - 1) for first in range(start, oldest - width + 2, width)]
            classes += [bounds for bounds in grid.spans(frame, "age") if bounds[1] == OPEN and bounds[0] > oldest]
        if shape.period_width:
            periods = grid.periods_ending(periods[0][0], periods[-1][1], shape.period_width)
        if not classes or not periods:
            raise FitError("The data are narrower than one class of age_group_width by period_width.")
        self._cut(grid.locate(frame, "year", periods) < 0, "{years}, short of a whole period")
        outside = grid.locate(self.frame, "age", classes) < 0
        young = self.frame.age_from < classes[0][0]
        for end in (outside & young, outside & ~young):
            self._cut(end[self.frame.index], "ages {ages}, short of a whole class")
        self.frame = (_triangles if self.triangles else _squares)(self.frame, classes, periods)

    def _trim_ages(self) -> None:
        ages, age = np.unique(self.frame.age_from.to_numpy(), return_inverse=True)
        totals = np.bincount(age, self.frame.events.to_numpy())
        below, limit = totals.cumsum(), _NEGLIGIBLE * totals.sum()
        what = "ages {ages}, where some classes have no events (see `ages`)"
        if len(young := ages[(totals == 0) & (below <= limit)]):
            self._cut(self.frame.age_from <= young[-1], what)
        if len(old := ages[(totals == 0) & (totals.sum() - below <= limit)]):
            self._cut(self.frame.age_from >= old[0], what)

    def _place(self, open_age_mean: float | None) -> None:
        """Give each cell its mean age and date: the middle of a square, or the centre of gravity of a triangle."""
        age, last_age, year, last_year, cohort = (self.frame[name].to_numpy() for name in (*grid.BOUNDS, "cohort"))
        ages, years = last_age - age + 1, last_year - year + 1
        lower, upper = cohort == year - age, cohort == year - age - years
        if (~np.isnan(cohort) & ~((lower | upper) & (ages == years))).any():
            raise FitError("A cohort names no triangle of its cell. It is year less age, or that less the width.")
        share = np.select([lower, upper], [1 / 3, 2 / 3], 0.5)
        mean_age = np.where(last_age == OPEN, open_age_mean or np.nan, age + share * ages)
        if (mean_age < age).any():
            raise FitError(f"open_age_mean = {open_age_mean:g} lies below the open class.")
        self.frame = self.frame.assign(mean_age=mean_age, mean_year=year + (1 - share) * years)

    def _check_extent(self) -> None:
        periods, classes = grid.spans(self.frame, "year"), grid.spans(self.frame, "age")
        for what, found in (("period", periods), ("age class", classes)):
            if len(found) < 2:
                raise FitError(
                    f"There is a single {what}, {label(*found[0])}, so age, period and cohort cannot be told apart."
                )
        if absent := set(range(periods[0][0], periods[-1][1])) - grid.years_in(periods):
            many = len(absent) >= len(periods) - 1
            hint = " If each year is the first of a longer period, set year_width." if many else ""
            self.notes.append(f"There are no cells in {runs(absent)}.{hint}")

    def require_even_grid(self) -> None:
        """Refuse a table that factors cannot fit."""
        classes, periods, cells = grid.spans(self.frame, "age"), grid.spans(self.frame, "year"), self.cells
        ages = sorted({last - first + 1 for first, last in classes if last != OPEN})
        years = sorted({last - first + 1 for first, last in periods})
        if self.triangles:
            raise FitError(
                "Factors fit upper and lower triangles as two unrelated tables. Use splines, or triangles = false."
            )
        if len({*ages, *years}) > 1:
            raise FitError(
                f"Age classes of {' and '.join(map(str, ages))} years and periods of {' and '.join(map(str, years))} "
                'have unequal widths, which a factor model cannot untangle. Use basis = "spline", or set '
                "age_group_width and period_width alike."
            )
        if (cells.age - self.frame.age_from.to_numpy() != years[0] / 2).any():
            raise FitError(f"For factors, open_age_mean must be {classes[-1][0] + years[0] / 2:g}, or unset.")

    def without_empty_cohorts(self) -> Self:
        """Copy the table without the cohorts that have no events.

        Such a cohort, usual in a corner of the table, is fitted by zero and says nothing of the rest.
        """
        table, cells = copy(self), self.cells
        age, period, cohort = map(cells.term, TERMS)
        # An empty age or period is for the fit to refuse.
        if age.totals(cells.events).all() and period.totals(cells.events).all():
            totals = cohort.totals(cells.events)
            table.empty_cohorts, empty = cohort.levels[totals == 0], totals[cohort.level] == 0
            born = ", ".join(f"{level:g}" for level in table.empty_cohorts)
            table._drop(empty, f"the cohorts {born}, which have no events and so no finite estimate; splines give one")
        return table


def _squares(frame: pd.DataFrame, classes: list[Bounds], periods: list[Bounds]) -> pd.DataFrame:
    table = grid.tabulate(frame, classes, periods)
    cells = pd.DataFrame(
        [(*ages, *years) for ages in classes for years in periods],
        columns=list(grid.BOUNDS),
    )
    return cells.assign(cohort=np.nan, events=table.events.ravel(), person_years=table.person_years.ravel())


def _triangles(frame: pd.DataFrame, classes: list[Bounds], periods: list[Bounds]) -> pd.DataFrame:
    """Add up small Lexis triangles into those of the given classes and periods.

    Each small triangle lies on one side of the diagonal of its larger square.
    """
    cell, values = list(grid.BOUNDS), ["events", "person_years"]
    closed = [bounds for bounds in classes if bounds[1] != OPEN]
    if len({last - first for first, last in (*closed, *periods)}) > 1:
        raise FitError("Triangles need age_group_width and period_width to be equal.")
    ages, years = (
        np.array(each)[grid.locate(frame, axis, each)] for axis, each in (("age", classes), ("year", periods))
    )
    upper = frame.cohort < years[:, 0] - ages[:, 0]
    halves = []
    for shift, half in ((0, ~upper), (periods[0][1] - periods[0][0] + 1, upper)):
        own = frame[values].mul(half, axis=0).groupby([frame[name] for name in cell]).sum(skipna=False)
        cells = _squares(own.reset_index(), classes, periods)
        halves.append(cells.assign(cohort=(cells.year_from - cells.age_from - shift).where(cells.age_to != OPEN)))
    return pd.concat([halves[0], halves[1].dropna(subset="cohort")], ignore_index=True)
