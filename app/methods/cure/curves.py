"""One stratum's grouped survival as the points and the form of a cure model.

Tables and settings count in completed years, so that 1995 stands for all of 1995. The model's own scale is exact, on
which that is 1995.5.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from lexisdb.analytics import cure
from lexisdb.analytics.ages import label
from lexisdb.analytics.cure import CureModel, Group, Patients, Points
from lexisdb.analytics.cure.fit import Fitting
from lexisdb.analytics.cure.model import EVERYTHING, Range
from lexisdb.analytics.distinct import run_edges
from lexisdb.analytics.survival.curves import Columns
from lexisdb.cells import AGES, OPEN, UNKNOWN, YEARS
from lexisdb.errors import FitError, suggest
from lexisdb.inputs.grouped_survival import END, NUMBERS, counts_follow
from lexisdb.methods.cure.options import CureOptions

TO_EXACT = 0.5
# The column that holds the levels of the stratum in `effect_of`. No stratum can have this name.
LEVEL = "effect level"
_NAMED = 4
# What tells curves apart, in the order in which they are sorted.
_KEYS = ("level", *AGES, *YEARS)
_COLUMNS = (*_KEYS, *NUMBERS)


def exact(first: float, last: float) -> Range:
    """Convert inclusive bounds, of which the last may be open or both null, to a range on the model's scale."""
    if pd.isna(first):
        return EVERYTHING
    return float(first), np.inf if pd.isna(last) or last == OPEN else float(last) + 1


def bounds(ages: Range, years: Range) -> dict[str, float]:
    """Convert ranges on the model's scale to a table's inclusive bounds, the reverse of `exact`."""
    values = (ages[0], ages[1] - 1, years[0], years[1] - 1)
    return {
        name: value if math.isfinite(value) else np.nan for name, value in zip((*AGES, *YEARS), values, strict=True)
    }


def listing(names: list[str]) -> str:
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if names[_NAMED:] else "")


class Curves:
    """`rows` and `points` run in step, and hold the intervals that cannot be fitted too. `used` are the others.

    `first` has the first of each curve's `rows`.
    """

    def __init__(self, given: pd.DataFrame | Mapping[str, Any], options: CureOptions) -> None:
        self.options = options
        self.notes: list[str] = []
        self._names, level = [""], np.zeros(len(given[END]))
        if options.effect_of:
            names, level = np.unique(np.asarray(given[LEVEL], object), return_inverse=True)
            self._names = names.tolist()
        table = np.array([level, *(given[name] for name in _COLUMNS[1:])], float)
        rows = dict(zip(_COLUMNS, table, strict=True))
        kept = rows[END] <= (options.follow_up_years or np.inf) + 1e-6
        if not kept.any():
            raise FitError("No interval ends within `follow_up_years`.")
        if (unknown := kept & (rows["age_from"] == UNKNOWN)).any():
            if not (kept := kept & ~unknown).any():
                raise FitError("No patient's age is known. Give the ages as 'all'.")
            self.notes.append("Patients of unknown age are left out.")
        order = np.lexsort([rows[name] for name in (END, *reversed(_KEYS))])
        self._hold(table := table.take(order[kept[order]], axis=1))
        _refuse_overlap(self.first)
        self.survival_type = _survival_type(self.rows)
        self.fitting = self._fitting()
        self._make_points()
        if not len(self.used):
            raise FitError("The cure fraction is not identified: no interval has counts, or a standard error above 0.")
        if left_out := self._too_short():
            named = listing([self.name(group) for group in left_out])
            if len(left_out) == len(self.groups):
                raise FitError("The cure fraction is not identified: there are fewer usable intervals than parameters.")
            self.notes.append(f"Too few intervals for a curve of their own, so the nearest class stands in: {named}.")
            self._hold(table.compress(~np.isin(self.points.group, left_out), axis=1))
            self._make_points()

    def form(self) -> CureModel:
        """Build the model to be fitted, without its values."""
        used, first, size = self.used, self.used.first, len(self._parameters)
        patients = self.first["at_risk"][used.curve[first]]
        weights = patients if patients.min() > 0 else np.ones(len(first))
        age, year = (
            math.floor(values[first] @ weights / weights.sum() + 1e-9) if given is None else given
            for values, given in ((used.age, self.options.age_centre), (used.year, self.options.year_centre))
        )
        return CureModel(
            self._parameters,
            np.zeros(size),
            np.zeros((size, size)),
            age + TO_EXACT,
            year + TO_EXACT,
            self.groups,
            *self._whole,
            follow_up=float(used.end.max()),
            survival_type=self.survival_type,
            levels=self.levels,
        )

    def name(self, group: int) -> str:
        ages, years = self.groups[group]
        named = {"age": f"ages {_label(ages)}", "year": _label(years)}
        scales = ["year"] if ages == (0, np.inf) else self.options.divided_by
        return " in ".join(named[scale] for scale in scales)

    def _hold(self, table: np.ndarray) -> None:
        """Take a sorted table, whose rows are `_COLUMNS`."""
        self._edges = run_edges(table[: len(_KEYS)])
        self.rows = dict(zip(_COLUMNS, table, strict=True))
        self.first = dict(zip(_COLUMNS, table.take(self._edges[:-1], axis=1), strict=True))

    def _fitting(self) -> Fitting:
        rows = self.rows
        possible = counts_follow(rows, self._edges).all() and (
            self.survival_type == "net" or not np.isnan(rows["expected_interval_survival"][rows["at_risk"] > 0]).any()
        )
        if self.options.fitting == "likelihood" and not possible:
            raise FitError(
                "The likelihood needs at_risk, deaths and expected survival in every interval from diagnosis on. "
                'Set fitting = "least_squares".'
            )
        return self.options.fitting or ("likelihood" if possible else "least_squares")

    def _make_points(self) -> None:
        rows, first, edges, relative = self.rows, self.first, self._edges, self.survival_type == "relative"
        group, level = self._number_groups(), self._number_levels()
        curve = np.arange(len(group)).repeat(edges[1:] - edges[:-1])
        start = np.empty(len(curve))
        start[1:], start[edges[:-1]] = rows[END][:-1], 0
        self.points = Points(
            curve,
            group[curve],
            level[curve],
            _or(rows["age"], 0) + TO_EXACT,
            _or(rows["period"], 0) + TO_EXACT,
            start,
            rows[END],
            rows["relative_survival" if relative else "cause_specific_survival"],
            rows["se"],
            rows["at_risk"] - rows["withdrawn"] / 2,
            rows["deaths"],
            rows["expected_interval_survival"] if relative else np.ones(len(curve)),
        )
        self.used = cure.usable(self.points, self.fitting)
        # Inside one class, the curves' means differ too little to fit, so the classes' lower bounds decide.
        ages, years = first["age_from"], _or(first["year_from"], _or(first["period"], 0))
        fitted = self.used.curve[self.used.first]
        classes = Patients(ages[fitted], years[fitted], group[fitted], level[fitted])
        self._parameters = cure.parameters_for(classes, self.options.parameters, self.levels)

    def _number_groups(self) -> np.ndarray:
        """Find the `groups`, and the position of each curve's among them."""
        first, divided = self.first, self.options.divided_by
        self._whole = whole = Group(_range(first, "age"), _range(first, "year"))
        size = len(first["level"])
        ages, years = (
            list(map(exact, first[f"{scale}_from"].tolist(), first[f"{scale}_to"].tolist()))
            if scale in divided
            else [span] * size
            for scale, span in zip(("age", "year"), whole, strict=True)
        )
        own = list(zip(ages, years, strict=True))
        # A class without years comes last.
        distinct = sorted(set(own), key=lambda spans: (spans[0], spans[1] == EVERYTHING, spans[1]))
        self.groups = tuple(Group(*spans) for spans in distinct)
        return np.array([distinct.index(spans) for spans in own])

    def _number_levels(self) -> np.ndarray:
        """Find the `levels`, and the position of each curve's among them."""
        own = self.first["level"].astype(np.intp)
        self.levels: tuple[str, ...] = ()
        if not self.options.effect_of:
            return own
        levels = [self._names[at] for at in np.unique(own)]
        if (reference := self.options.reference_level or levels[0]) not in levels:
            raise FitError(f"There is no {self.options.effect_of} '{reference}'. {suggest(reference, levels)}")
        self.levels = (reference, *(level for level in levels if level != reference))
        return np.array([self.levels.index(self._names[at]) for at in own])

    def _too_short(self) -> list[int]:
        needed = [parameter.group for parameter in self._parameters]
        points = np.bincount(self.used.group, minlength=len(self.groups)).tolist()
        return [group for group, count in enumerate(points) if count < max(needed.count(group), 1)]


def _or(values: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    return np.where(np.isnan(values), otherwise, values)


def _range(cells: Columns, scale: str) -> Range:
    return exact(np.fmin.reduce(cells[f"{scale}_from"]), np.fmax.reduce(cells[f"{scale}_to"]))


def _label(span: Range) -> str:
    return "all years" if span == EVERYTHING else label(int(span[0]), OPEN if span[1] == np.inf else int(span[1]) - 1)


def _survival_type(rows: Columns) -> Literal["relative", "net"]:
    if not np.isnan(rows["relative_survival"]).all():
        return "relative"
    if not np.isnan(rows["cause_specific_survival"]).all():
        return "net"
    raise FitError(
        "There is no relative or cause-specific survival. Observed survival has no plateau, since the cured die of "
        "other causes: give expected survival, or a life table."
    )


def _refuse_overlap(cells: Columns) -> None:
    bounds = _or(np.array([cells[name] for name in (*AGES, *YEARS)]), 0)
    for start, stop in pairwise(run_edges(cells["level"][None]).tolist()):
        low, high = bounds[::2, start:stop], bounds[1::2, start:stop]
        reaches = (low[:, :, None] <= high[:, None]).all(axis=0)
        if np.count_nonzero(reaches & reaches.T) > stop - start:
            raise FitError("Classes of age or period overlap, so patients would count twice. Leave some of them out.")
