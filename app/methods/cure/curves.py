"""One stratum's grouped survival as the points and the form of a cure model.

Tables and settings count in completed years, so that 1995 stands for all of 1995. The model's own scale is exact, on
which that is 1995.5.
"""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from lexisdb.analytics import cure
from lexisdb.analytics.ages import label
from lexisdb.analytics.cure import CureModel, Group, Points
from lexisdb.analytics.cure.fit import Fitting
from lexisdb.analytics.cure.model import EVERYTHING, Range
from lexisdb.cells import AGES, BOUNDS, OPEN, UNKNOWN, YEARS
from lexisdb.errors import FitError, suggest
from lexisdb.inputs.grouped_survival import END, has_counts
from lexisdb.methods.cure.options import CureOptions

TO_EXACT = 0.5
# The column that holds the levels of the stratum in `effect_of`. No stratum can have this name.
LEVEL = "effect level"
_NAMED = 4


def exact(first: float, last: float) -> Range:
    """Convert inclusive bounds, of which the last may be open or both null, to a range on the model's scale."""
    if pd.isna(first):
        return EVERYTHING
    return float(first), np.inf if pd.isna(last) or last == OPEN else float(last) + 1


def bounds(ages: Range, years: Range) -> dict[str, float]:
    """Convert ranges on the model's scale to a table's inclusive bounds, the reverse of `exact`."""
    values = (ages[0], ages[1] - 1, years[0], years[1] - 1)
    return {name: value if np.isfinite(value) else np.nan for name, value in zip((*AGES, *YEARS), values, strict=True)}


def listing(names: list[str]) -> str:
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if names[_NAMED:] else "")


class Curves:
    """`rows` and `points` run in step, and hold the intervals that cannot be fitted too."""

    def __init__(self, frame: pd.DataFrame, options: CureOptions) -> None:
        self.options = options
        self.notes: list[str] = []
        rows = frame.assign(level=frame[LEVEL] if options.effect_of else "")
        rows = rows[rows[END] <= (options.follow_up_years or np.inf) + 1e-6]
        if rows.empty:
            raise FitError("No interval ends within `follow_up_years`.")
        if (unknown := rows.age_from == UNKNOWN).any():
            if unknown.all():
                raise FitError("No patient's age is known. Give the ages as 'all'.")
            rows = rows[~unknown]
            self.notes.append("Patients of unknown age are left out.")
        rows = rows.sort_values(["level", *AGES, *YEARS, END], ignore_index=True)
        rows = rows.assign(curve=rows.groupby(["level", *BOUNDS], dropna=False, sort=False).ngroup())
        _refuse_overlap(rows.drop_duplicates("curve"))
        self.survival_type = _survival_type(rows)
        self.fitting = self._fitting(rows)
        self._use(rows)
        if not (self.points.countable if self.fitting == "likelihood" else self.points.weighable).any():
            raise FitError("The cure fraction is not identified: no interval has counts, or a standard error above 0.")
        if left_out := self._too_short():
            named = listing([self.name(group) for group in left_out])
            if len(left_out) == len(self.groups):
                raise FitError("The cure fraction is not identified: there are fewer usable intervals than parameters.")
            self.notes.append(f"Too few intervals for a curve of their own, so the nearest class stands in: {named}.")
            self._use(rows[~np.isin(self.points.group, left_out)].reset_index(drop=True))

    def form(self) -> CureModel:
        """Build the model to be fitted, without its values."""
        used, options = cure.usable(self.points, self.fitting), self.options
        parameters = cure.parameters_for(self._by_class(used), options.parameters, self.levels)
        first = [at[0] for at in used.curves]
        patients = self.rows.at_risk.to_numpy()[np.searchsorted(self.points.curve, used.curve[first])]
        means = np.average([used.age[first], used.year[first]], 1, patients if (patients > 0).all() else None)
        age, year = (
            np.floor(mean + 1e-9) if given is None else given
            for mean, given in zip(means, (options.age_centre, options.year_centre), strict=True)
        )
        return CureModel(
            parameters,
            np.zeros(len(parameters)),
            np.zeros((len(parameters),) * 2),
            float(age) + TO_EXACT,
            float(year) + TO_EXACT,
            self.groups,
            *_ranges(self.rows),
            follow_up=float(used.end.max()),
            survival_type=self.survival_type,
            levels=self.levels,
        )

    @property
    def first(self) -> pd.DataFrame:
        """The first row of each curve."""
        return self.rows.drop_duplicates("curve")

    def name(self, group: int) -> str:
        ages, years = self.groups[group]
        named = {"age": f"ages {_label(ages)}", "year": _label(years)}
        scales = ["year"] if ages == (0, np.inf) else self.options.divided_by
        return " in ".join(named[scale] for scale in scales)

    def centres(self, model: CureModel) -> Points:
        """Build a point for each group and level, at the model's centres."""
        group, level = (each.ravel() for each in np.indices((len(self.groups), max(len(self.levels), 1))))
        age, year = np.full(len(group), model.age_centre), np.full(len(group), model.year_centre)
        return replace(self.points.take(np.zeros(len(group), np.intp)), group=group, level=level, age=age, year=year)

    def _fitting(self, rows: pd.DataFrame) -> Fitting:
        expected = rows.expected_interval_survival[rows.at_risk > 0]
        possible = (self.survival_type == "net" or expected.notna().all()) and all(
            has_counts(curve) for _number, curve in rows.groupby("curve")
        )
        if self.options.fitting == "likelihood" and not possible:
            raise FitError(
                "The likelihood needs at_risk, deaths and expected survival in every interval from diagnosis on. "
                'Set fitting = "least_squares".'
            )
        return self.options.fitting or ("likelihood" if possible else "least_squares")

    def _use(self, rows: pd.DataFrame) -> None:
        self.rows, self.levels = rows, self._levels(rows)
        keys = [f"{scale}_{end}" for scale in self.options.divided_by for end in ("from", "to")]
        group = rows.groupby(keys, dropna=False).ngroup() if keys else pd.Series(0, rows.index)
        (ages, years), divided = _ranges(rows), self.options.divided_by
        self.groups = tuple(
            Group(own_ages if "age" in divided else ages, own_years if "year" in divided else years)
            for own_ages, own_years in (_ranges(part) for _number, part in rows.groupby(group))
        )
        relative = self.survival_type == "relative"
        numbers: list[Any] = [
            rows.age.fillna(0) + TO_EXACT,
            rows.period.fillna(0) + TO_EXACT,
            rows.groupby("curve")[END].shift(fill_value=0),
            rows[END],
            rows.relative_survival if relative else rows.cause_specific_survival,
            rows.se,
            rows.at_risk - rows.withdrawn / 2,
            rows.deaths,
            rows.expected_interval_survival if relative else np.ones(len(rows)),
        ]
        level = pd.Index(self.levels or ("",)).get_indexer(rows.level)
        self.points = Points(rows.curve.to_numpy(), group.to_numpy(), level, *(np.asarray(n, float) for n in numbers))

    def _levels(self, rows: pd.DataFrame) -> tuple[str, ...]:
        if not self.options.effect_of:
            return ()
        levels = sorted(set(rows.level))
        if (reference := self.options.reference_level or levels[0]) not in levels:
            raise FitError(f"There is no {self.options.effect_of} '{reference}'. {suggest(reference, levels)}")
        return (reference, *(level for level in levels if level != reference))

    def _by_class(self, points: Points) -> Points:
        """Move the points to their classes' lower bounds.

        Inside one class, the curves' means differ too little to fit.
        """
        rows = self.first.iloc[np.searchsorted(self.first.curve, points.curve)]
        age, year = rows.age_from.fillna(rows.age), rows.year_from.fillna(rows.period)
        return replace(points, age=age.fillna(0).to_numpy(float), year=year.fillna(0).to_numpy(float))

    def _too_short(self) -> list[int]:
        used = cure.usable(self.points, self.fitting)
        needed = [each.group for each in cure.parameters_for(self._by_class(used), self.options.parameters)]
        return [group for group in range(len(self.groups)) if np.sum(used.group == group) < max(needed.count(group), 1)]


def _ranges(rows: pd.DataFrame) -> tuple[Range, Range]:
    return exact(rows.age_from.min(), rows.age_to.max()), exact(rows.year_from.min(), rows.year_to.max())


def _label(span: Range) -> str:
    return "all years" if span == EVERYTHING else label(int(span[0]), OPEN if span[1] == np.inf else int(span[1]) - 1)


def _survival_type(rows: pd.DataFrame) -> Literal["relative", "net"]:
    if rows.relative_survival.notna().any():
        return "relative"
    if rows.cause_specific_survival.notna().any():
        return "net"
    raise FitError(
        "There is no relative or cause-specific survival. Observed survival has no plateau, since the cured die of "
        "other causes: give expected survival, or a life table."
    )


def _refuse_overlap(cells: pd.DataFrame) -> None:
    for _level, own in cells.fillna(dict.fromkeys(YEARS, 0)).groupby("level"):
        low, high = (own[[f"age_{end}", f"year_{end}"]].to_numpy() for end in ("from", "to"))
        if ((low[:, None] <= high) & (high[:, None] >= low)).all(axis=2).sum() > len(own):
            raise FitError("Classes of age or period overlap, so patients would count twice. Leave some of them out.")
