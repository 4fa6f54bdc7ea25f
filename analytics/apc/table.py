"""From a registry's cells to those that a model can use, with a note on any loss that could bias it."""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from lexisdb.analytics import grid
from lexisdb.analytics.ages import Bounds, label, runs, widest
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
    """`columns` has the bounds, `cohort` (of a triangle), `mean_age`, `mean_year`, `events` and `person_years`."""

    def __init__(self, cells: pd.DataFrame, shape: Shape) -> None:
        self.columns, self.notes = grid.checked_arrays(cells, shape.ages, "cohort")
        if self.notes and cells.events[cells.age_from < 0].sum() <= _NEGLIGIBLE * cells.events.sum():
            self.notes = []
        self.triangles = not np.isnan(self["cohort"]).all()
        self.empty_cohorts = np.empty(0)
        self._sort()
        year, age, cohort = self["year_from"], self["age_from"], np.nan_to_num(self["cohort"], nan=np.inf)
        if ((year[1:] == year[:-1]) & (age[1:] == age[:-1]) & (cohort[1:] == cohort[:-1])).any():
            raise FitError("Cells repeat. Keep strata apart, and give each age and year once.")
        if shape.open_age_mean is None:
            self._cut(self["age_to"] == OPEN, "the open class {ages}, whose mean age is unknown (see open_age_mean)")
        if shape.age_group_width or shape.period_width:
            self._regroup(shape)
        self._drop(np.isnan(self["events"]), "{cells} cells whose count is missing or suppressed, in {years}")
        self._drop(np.isnan(self["person_years"]), "{cells} cells without a population, in {years}")
        self.columns = grid.rows(self.columns, (self["person_years"] > 0) | (self["events"] > 0))
        self._drop(self["person_years"] == 0, "{cells} cells with events but no person-years, in {years}")
        if not self["events"].any():
            raise FitError("There are no events.")
        if shape.ages is None and shape.trim:
            self._trim_ages()
        self._place(shape.open_age_mean)
        self.cells = self._cells()
        self._classes, self._periods = grid.spans(self.columns, "age"), grid.spans(self.columns, "year")
        self._check_extent()

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def _sort(self) -> None:
        self.columns = grid.rows(self.columns, np.lexsort((self["cohort"], self["age_from"], self["year_from"])))

    def _drop(self, which: np.ndarray, what: str) -> None:
        """Leave out cells inside the table, and add a note that says so."""
        if which.any():
            self.notes = [*self.notes, self._cut(which, what)]

    def _cut(self, which: np.ndarray, what: str) -> str:
        """Leave out cells, and return a sentence that describes them.

        An edge of the table needs no note, since every result states its ages and years.
        """
        if not which.any():
            return ""
        gone, self.columns = grid.rows(self.columns, which), grid.rows(self.columns, ~which)
        ages, events = label(gone["age_from"].min(), gone["age_to"].max()), np.nansum(gone["events"])
        text = what.format(cells=which.sum(), ages=ages, years=runs(grid.years_in(grid.spans(gone, "year"))))
        if which.all():
            raise FitError(f"No cell is left without {text}.")
        return f"Left out: {text}{f'; {events:.10g} events' if events else ''}."

    def _regroup(self, shape: Shape) -> None:
        classes, periods = grid.spans(self.columns, "age"), grid.spans(self.columns, "year")
        if (width := shape.age_group_width) and (closed := [bounds for bounds in classes if bounds[1] != OPEN]):
            youngest, oldest = widest(closed)
            start = youngest + ((shape.ages[0] if shape.ages else 0) - youngest) % width
            last = [bounds for bounds in classes if bounds[1] == OPEN and bounds[0] > oldest]
            classes = [(first, first + width - 1) for first in range(start, oldest - width + 2, width)] + last
        if shape.period_width:
            periods = grid.periods_ending(periods[0][0], periods[-1][1], shape.period_width)
        if not classes or not periods:
            raise FitError("The data are narrower than one class of age_group_width by period_width.")
        self._cut(grid.locate(self.columns, "year", periods) < 0, "{years}, short of a whole period")
        outside, what = grid.locate(self.columns, "age", classes) < 0, "ages {ages}, short of a whole class"
        young = outside & (self["age_from"] < classes[0][0])
        self._cut(young, what)
        self._cut(outside[~young], what)
        self.columns = (_triangles if self.triangles else _squares)(self.columns, classes, periods)
        self._sort()

    def _trim_ages(self) -> None:
        ages, age = np.unique(self["age_from"], return_inverse=True)
        totals = np.bincount(age, self["events"])
        below, limit = totals.cumsum(), _NEGLIGIBLE * totals.sum()
        what = "ages {ages}, where some classes have no events (see `ages`)"
        if len(young := ages[(totals == 0) & (below <= limit)]):
            self._cut(self["age_from"] <= young[-1], what)
        if len(old := ages[(totals == 0) & (totals.sum() - below <= limit)]):
            self._cut(self["age_from"] >= old[0], what)

    def _place(self, open_age_mean: float | None) -> None:
        """Give each cell its mean age and date: the middle of a square, or the centre of gravity of a triangle."""
        age, last_age, year, last_year, cohort = (self[name] for name in (*grid.BOUNDS, "cohort"))
        ages, years = last_age - age + 1, last_year - year + 1
        lower, upper = cohort == year - age, cohort == year - age - years
        if (~np.isnan(cohort) & ~((lower | upper) & (ages == years))).any():
            raise FitError("A cohort names no triangle of its cell. It is year less age, or that less the width.")
        share = np.select([lower, upper], [1 / 3, 2 / 3], 0.5)
        mean_age = np.where(last_age == OPEN, open_age_mean or np.nan, age + share * ages)
        if (mean_age < age).any():
            raise FitError(f"open_age_mean = {open_age_mean:g} lies below the open class.")
        self.columns |= {"mean_age": mean_age, "mean_year": year + (1 - share) * years}

    def _cells(self) -> Cells:
        return Cells(self["mean_age"], self["mean_year"], self["events"], self["person_years"])

    def _check_extent(self) -> None:
        periods, classes = self._periods, self._classes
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
        classes, periods = self._classes, self._periods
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
        if (self["mean_age"] - self["age_from"] != years[0] / 2).any():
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
            table.cells = table._cells() if empty.any() else cells
        return table


def _squares(cells: grid.Arrays, classes: list[Bounds], periods: list[Bounds]) -> grid.Arrays:
    table = grid.tabulate(cells, classes, periods)
    bounds = np.hstack([np.repeat(classes, len(periods), axis=0), np.tile(periods, (len(classes), 1))]).T
    values = {"events": table.events.ravel(), "person_years": table.person_years.ravel()}
    return dict(zip(grid.BOUNDS, bounds, strict=True)) | values | {"cohort": np.full(table.events.size, np.nan)}


def _triangles(cells: grid.Arrays, classes: list[Bounds], periods: list[Bounds]) -> grid.Arrays:
    """Add up small Lexis triangles into those of the given classes and periods.

    Each small triangle lies on one side of the diagonal of its larger square.
    """
    closed = [bounds for bounds in classes if bounds[1] != OPEN]
    if len({last - first for first, last in (*closed, *periods)}) > 1:
        raise FitError("Triangles need age_group_width and period_width to be equal.")
    ages, years = (
        np.array(each)[grid.locate(cells, axis, each)] for axis, each in (("age", classes), ("year", periods))
    )
    upper = cells["cohort"] < years[:, 0] - ages[:, 0]
    bounds, square = np.unique([cells[name] for name in grid.BOUNDS], axis=1, return_inverse=True)
    halves = []
    for shift, half in ((0, ~upper), (periods[0][1] - periods[0][0] + 1, upper)):
        sums = {name: np.bincount(square, cells[name] * half) for name in ("events", "person_years")}
        own = _squares(dict(zip(grid.BOUNDS, bounds, strict=True)) | sums, classes, periods)
        own["cohort"] = np.where(own["age_to"] == OPEN, np.nan, own["year_from"] - own["age_from"] - shift)
        halves.append(own)
    return grid.joined([halves[0], grid.rows(halves[1], halves[1]["age_to"] != OPEN)])
