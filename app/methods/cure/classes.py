"""A stratum's classes of level, age and period, and the groups and parameters that its model therefore has.

Tables and settings count in completed years, so that 1995 stands for all of 1995. The model's own scale is exact, on
which that is 1995.5.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from lexisdb.analytics.ages import label
from lexisdb.analytics.cure import Group, Patients, parameters_for
from lexisdb.analytics.cure.model import EVERYTHING, Range
from lexisdb.analytics.distinct import run_edges
from lexisdb.cells import AGES, OPEN, YEARS
from lexisdb.errors import FitError, suggest
from lexisdb.methods.cure.options import CureOptions

TO_EXACT = 0.5
# The column that holds the levels of the stratum in `effect_of`. No stratum can have this name.
LEVEL = "effect level"
# What tells a stratum's curves apart, in the order in which they are sorted.
KEYS = ("level", *AGES, *YEARS)
_NAMED = 4


def exact(first: float, last: float) -> Range:
    """Convert inclusive bounds, of which the last may be open or both null, to a range on the model's scale."""
    if pd.isna(first):
        return EVERYTHING
    return float(first), np.inf if pd.isna(last) or last == OPEN else float(last) + 1


def bounds(ages: Range, years: Range) -> dict[str, float]:
    """Convert ranges on the model's scale to a table's inclusive bounds, the reverse of `exact`."""
    values = (ages[0], ages[1] - 1, years[0], years[1] - 1)
    return {name: each if math.isfinite(each) else np.nan for name, each in zip((*AGES, *YEARS), values, strict=True)}


def listing(names: list[str]) -> str:
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if names[_NAMED:] else "")


def refuse_overlap(cells: np.ndarray) -> None:
    """Refuse curves that share patients. `cells` is as `Classes` takes it."""
    edges = np.nan_to_num(cells[1 : len(KEYS)])
    for start, stop in pairwise(run_edges(cells[:1]).tolist()):
        low, high = edges[::2, start:stop], edges[1::2, start:stop]
        reaches = (low[:, :, None] <= high[:, None]).all(axis=0)
        if np.count_nonzero(reaches & reaches.T) > stop - start:
            raise FitError("Classes of age or period overlap, so patients would count twice. Leave some of them out.")


class Classes:
    """`cells` has a column for each curve. Its rows are the `KEYS`, a year for the class and the usable points.

    The level is a position in `names`. `places` has each curve's position in `groups` and in `levels`, or -1 for a
    curve that is left out. `whole` spans all the curves that are not.
    """

    def __init__(self, cells: np.ndarray, names: Sequence[str], options: CureOptions) -> None:
        self._names, self._options = names, options
        self.notes: list[str] = []
        self.places = self._arrange(cells)
        if not cells[-1].any():
            raise FitError("The cure fraction is not identified: no interval has counts, or a standard error above 0.")
        needed, points = [each.group for each in self.parameters], np.bincount(self.places[0], cells[-1])
        if short := [group for group, count in enumerate(points) if count < max(needed.count(group), 1)]:
            named = listing([self.name(group) for group in short])
            if len(short) == len(self.groups):
                raise FitError("The cure fraction is not identified: there are fewer usable intervals than parameters.")
            self.notes.append(f"Too few intervals for a curve of their own, so the nearest class stands in: {named}.")
            kept = ~np.isin(self.places[0], short)
            self.places[:, kept], self.places[:, ~kept] = self._arrange(cells[:, kept]), -1
        # The scales of which the model has an effect or a trend.
        self.scales = scales_of([each.name for each in self.parameters])

    def name(self, group: int) -> str:
        ages, years = self.groups[group]
        named = {"age": f"ages {_label(ages)}", "year": _label(years)}
        scales = ["year"] if ages == (0, np.inf) else self._options.divided_by
        return " in ".join(named[scale] for scale in scales)

    def _arrange(self, cells: np.ndarray) -> np.ndarray:
        """Find the groups, levels and parameters of some curves, and return the curves' places."""
        level, youngest, oldest, first, last, year, usable = cells
        places = np.array([self._find_groups((youngest, oldest), (first, last)), self._find_levels(level.astype(int))])
        # Inside one class, the curves' means differ too little to fit, so the classes' lower bounds decide.
        fitted = Patients(*(values[usable > 0] for values in (youngest, year, *places)))
        self.parameters = parameters_for(fitted, self._options.parameters, self.levels)
        return places

    def _find_groups(self, *scales: tuple[np.ndarray, np.ndarray]) -> list[int]:
        self.whole = Group(*(exact(np.fmin.reduce(first), np.fmax.reduce(last)) for first, last in scales))
        spans = [
            list(map(exact, first.tolist(), last.tolist())) if name in self._options.divided_by else [span] * len(first)
            for name, (first, last), span in zip(("age", "year"), scales, self.whole, strict=True)
        ]
        own = list(map(Group, *spans))
        # A class without years comes last.
        self.groups = tuple(sorted(set(own), key=lambda group: (group.ages, group.years == EVERYTHING, group.years)))
        return list(map(self.groups.index, own))

    def _find_levels(self, own: np.ndarray) -> list[int]:
        self.levels: tuple[str, ...] = ()
        if not (stratum := self._options.effect_of):
            return [0] * len(own)
        levels = [self._names[at] for at in np.unique(own)]
        if (reference := self._options.reference_level or levels[0]) not in levels:
            raise FitError(f"There is no {stratum} '{reference}'. {suggest(reference, levels)}")
        self.levels = (reference, *(level for level in levels if level != reference))
        return [self.levels.index(self._names[at]) for at in own]


def scales_of(parameters: Sequence[str]) -> set[str]:
    """Find those of "age" and "year" that some kinds of parameter are an effect or a trend of."""
    return {scale for scale in ("age", "year") if any(name.endswith(scale) for name in parameters)}


def _label(span: Range) -> str:
    return "all years" if span == EVERYTHING else label(int(span[0]), OPEN if span[1] == np.inf else int(span[1]) - 1)
