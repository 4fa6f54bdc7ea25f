"""The grouped survival of some strata as the points and the forms of their cure models."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics.cure import CureModel, Points
from lexisdb.analytics.cure.data import Fitting, mean_by
from lexisdb.analytics.distinct import row_codes, run_edges
from lexisdb.cells import UNKNOWN
from lexisdb.errors import FitError
from lexisdb.inputs.grouped_survival import AFTER_ALL_YEARS, COUNTS, END, counts_follow
from lexisdb.methods.cure.classes import KEYS, LEVEL, TO_EXACT, Classes, refuse_overlap
from lexisdb.methods.cure.options import CureOptions

_KEYS = ("stratum", *KEYS)
_FIGURES = ("relative_survival", "cause_specific_survival", "se", "expected_interval_survival")
COLUMNS = (*KEYS[1:], END, "age", "period", *COUNTS, *_FIGURES)


class Curves:
    """`given` has the rows of one stratum after another, and `sizes` how many each has. Strata are their positions.

    `rows` and `points` run in step, and hold the intervals that are not `used` too. A stratum that cannot be fitted
    has no rows, and the reason is in `faults`. The others have `classes`.
    """

    def __init__(self, given: pd.DataFrame | Mapping[str, Any], sizes: np.ndarray, options: CureOptions) -> None:
        self.options, self.count = options, len(sizes)
        self.faults: dict[int, str] = {}
        self.classes: dict[int, Classes] = {}
        self.rows: dict[str, np.ndarray] = {}
        self._sort(given, sizes)
        rows, edges = self.rows, run_edges(np.array([self.rows[name] for name in _KEYS]))
        self._relative = self.any(~np.isnan(rows["relative_survival"]))
        self._has_survival = self._relative | self.any(~np.isnan(rows["cause_specific_survival"]))
        unexpected = self.any(np.isnan(rows["expected_interval_survival"]) & (rows["at_risk"] > 0)) & self._relative
        self._countable = ~unexpected & ~self.any(~counts_follow(rows, edges).repeat(np.diff(edges)))
        self._likelihood = self._countable & (options.fitting != "least_squares")
        self.points = points = self._points(edges)
        self.used = points.usable(self._likelihood[points.stratum])
        group, level = self._arrange(edges[:-1]).repeat(np.diff(edges), axis=1)
        self.points = replace(points, group=group, level=level)
        self._keep(group >= 0)

    def any(self, flags: np.ndarray) -> np.ndarray:
        """Flag the strata in which any row is flagged."""
        return np.bincount(self.rows["stratum"][flags], minlength=self.count) > 0

    def fitting(self, stratum: int) -> Fitting:
        return "likelihood" if self._likelihood[stratum] else "least_squares"

    def notes(self, stratum: int) -> list[str]:
        unknown = ["Patients of unknown age are left out."] if self._unknown_ages[stratum] else []
        return [*unknown, *self.classes[stratum].notes]

    def forms(self) -> dict[int, CureModel]:
        """Build the model to be fitted to each stratum, without its values."""
        used, forms = self.points.take(self.used), {}
        stratum, all_first = used.stratum[used.first], self.points.curve.searchsorted(used.curve[used.first])
        patients, longest = self.rows["at_risk"][all_first], np.zeros(self.count)
        np.maximum.at(longest, stratum, used.end[used.last])
        ages, years = (
            np.floor(mean_by(stratum, values[used.first], patients, self.count) + 1e-9).tolist()
            if given is None
            else [given] * self.count
            for values, given in ((used.age, self.options.age_centre), (used.year, self.options.year_centre))
        )
        for at, classes in self.classes.items():
            size, centres = len(classes.parameters), (ages[at] + TO_EXACT, years[at] + TO_EXACT)
            forms[at] = CureModel(
                classes.parameters,
                np.zeros(size),
                np.zeros((size, size)),
                *centres,
                classes.groups,
                *classes.whole,
                follow_up=float(longest[at]),
                survival_type="relative" if self._relative[at] else "net",
                levels=classes.levels,
            )
        return forms

    def drop(self, faults: Mapping[int, str]) -> None:
        """Leave out strata whose fits have failed."""
        self.faults |= faults
        self.classes = {at: classes for at, classes in self.classes.items() if at not in faults}
        if faults:
            self._keep(~np.isin(self.points.stratum, list(faults)))

    def _keep(self, kept: np.ndarray) -> None:
        if not kept.all():
            self.rows = {name: values[kept] for name, values in self.rows.items()}
            self.points, self.used = self.points.take(kept), self.used[kept]

    def _sort(self, given: Any, sizes: np.ndarray) -> None:
        """Take the rows of known age within the follow-up, in the order of their curves."""
        stratum = np.arange(self.count).repeat(sizes)
        level, self._names = np.zeros(len(stratum), np.intp), [""]
        if self.options.effect_of:
            level, names = pd.factorize(np.asarray(given[LEVEL], object), sort=True)
            self._names = names.tolist()
        self.rows = rows = {"stratum": stratum, "level": level} | {
            name: np.asarray(given[name], float) for name in COLUMNS
        }
        within, known = rows[END] <= (self.options.follow_up_years or np.inf) + 1e-6, rows["age_from"] != UNKNOWN
        self._unknown_ages = self.any(within & ~known)
        for at in np.flatnonzero(~self.any(within & known)).tolist():
            self.faults[at] = (
                "No patient's age is known. Give the ages as 'all'."
                if self._unknown_ages[at]
                else "No interval ends within `follow_up_years`."
            )
        curve = row_codes(np.fmin(rows[name], AFTER_ALL_YEARS) for name in _KEYS[1:])
        # The intervals of each curve are in order already.
        order = np.lexsort([curve, stratum])
        order = order[(within & known)[order]]
        self.rows = {name: values[order] for name, values in rows.items()}

    def _points(self, edges: np.ndarray) -> Points:
        """Turn the rows into points, whose groups and levels are still to be found."""
        rows, curve = self.rows, np.arange(len(edges) - 1).repeat(np.diff(edges))
        relative, start = self._relative[rows["stratum"]], np.roll(rows[END], 1)
        start[edges[:-1]] = 0
        return Points(
            rows["stratum"],
            curve,
            curve,
            rows["level"],
            _or(rows["age"], 0) + TO_EXACT,
            _or(rows["period"], 0) + TO_EXACT,
            start,
            rows[END],
            np.where(relative, rows["relative_survival"], rows["cause_specific_survival"]),
            rows["se"],
            rows["at_risk"] - rows["withdrawn"] / 2,
            rows["deaths"],
            np.where(relative, rows["expected_interval_survival"], 1.0),
        )

    def _arrange(self, first: np.ndarray) -> np.ndarray:
        """Find each stratum's classes, and return the places of all the curves. `first` has their first rows."""
        rows, places = self.rows, np.full((2, len(first)), -1)
        year = _or(rows["year_from"][first], _or(rows["period"][first], 0))
        cells = np.array([*(rows[name][first] for name in KEYS), year, np.add.reduceat(self.used, first, dtype=int)])
        edges = rows["stratum"][first].searchsorted(np.arange(self.count + 1)).tolist()
        # Most strata have the same classes as others, so each set is looked at once.
        known: dict[bytes, Classes] = {}
        for at in (at for at in range(self.count) if at not in self.faults):
            own = cells[:, edges[at] : edges[at + 1]]
            try:
                if (key := own.tobytes()) not in known:
                    refuse_overlap(own)
                self._refuse_unfit(at)
                self.classes[at] = known[key] = known.get(key) or Classes(own, self._names, self.options)
                places[:, edges[at] : edges[at + 1]] = known[key].places
            except FitError as error:
                self.faults[at] = str(error)
        return places

    def _refuse_unfit(self, stratum: int) -> None:
        if not self._has_survival[stratum]:
            raise FitError(
                "There is no relative or cause-specific survival. Observed survival has no plateau, since the cured "
                "die of other causes: give expected survival, or a life table."
            )
        if self.options.fitting == "likelihood" and not self._countable[stratum]:
            raise FitError(
                "The likelihood needs at_risk, deaths and expected survival in every interval from diagnosis on. "
                'Set fitting = "least_squares".'
            )


def _or(values: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    return np.where(np.isnan(values), otherwise, values)
