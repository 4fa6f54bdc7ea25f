"""A stratum's curves as rows of the result tables."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np

from lexisdb.analytics.ages import Bounds, label
from lexisdb.analytics.division import ratio
from lexisdb.analytics.rates import Standard
from lexisdb.analytics.survival.curves import COUNTS, Columns, Curve, limits, standardised
from lexisdb.analytics.survival.plausible import out_of_range
from lexisdb.cells import OPEN
from lexisdb.errors import FitError
from lexisdb.inputs.grouped_survival import END
from lexisdb.methods.base import row_count
from lexisdb.methods.survival.options import SurvivalOptions

Table = dict[str, Any]
_STATED = {"observed": "observed_survival", "cause_specific": "cause_specific_survival"}


@dataclass(frozen=True)
class Group:
    """The patients of one class of years and ages of diagnosis. `age` and `period` stand for them in models."""

    years: Bounds | None
    ages: Bounds
    estimator: str
    curve: Curve
    patients: float
    age: float
    period: float
    crude: Columns = field(default_factory=dict)

    def columns(self) -> Columns:
        names = (*COUNTS, "observed", "observed_se", "cumulative_hazard", "estimate", "se")
        return {name: getattr(self.curve, name) for name in names} | self.crude

    def head(self, size: int) -> "Group":
        """Cut the curve to its first intervals."""
        crude = {name: values[:size] for name, values in self.crude.items()}
        return replace(self, curve=self.curve.head(size), crude=crude)

    def carried_to(self, end: np.ndarray) -> "Group":
        """Extend with zeros, over the intervals of `end`, the curve of a class whose patients have all died.

        Such a class adds zero to standardised survival from then on.
        """
        if not self.curve.extinct or (more := len(end) - len(self.curve)) == 0:
            return self
        # The causes share the last deaths as they shared the others.
        died = sum(self.crude[name][-1] for name in ("crude_cancer", "crude_other")) if self.crude else 1
        crude = {name: np.append(values, [values[-1] / died] * more) for name, values in self.crude.items()}
        return replace(self, curve=self.curve.then_zero(end), crude=crude)

    def conditional(self, time: float) -> Columns:
        at = np.flatnonzero(np.isclose(self.curve.end, time, atol=1e-6))
        return self.curve.conditional(at[0] if len(at) else len(self.curve) - 1)


def result_tables(groups: Sequence[Group], options: SurvivalOptions) -> tuple[Table, list[str]]:
    """Build the result tables and notes from the groups' curves.

    With a standard, `survival` has the standardised curves and `by_age` their classes.
    """
    groups, cut = _within_range(groups)
    curves = [_rows([group], group.curve.end, group.columns(), options) for group in groups]
    tables = {"intervals": _stack(_intervals(group, options) for group in groups)}
    tables["groups"] = _stack(
        _cell([g]) | {"patients": [g.patients], "deaths": g.curve.deaths.sum(), "median_years": g.curve.median}
        for g in groups
    )
    notes: list[str] = []
    sets = [([group], [1.0]) for group in groups]
    if options.weights:
        sets, notes = _to_standardise(groups, options.weights, options)
        tables["by_age"] = _stack(curves)
        curves = [
            _mean(classes, [group.columns() for group in classes], weights, 0, options) for classes, weights in sets
        ]
    tables["survival"] = _stack(curves)
    tables["conditional"] = _stack(
        _mean(classes, [group.conditional(time) for group in classes], weights, time, options)
        | {"years_survived": time}
        for classes, weights in sets
        for time in options.conditional_on or ()
    )
    return tables, cut + notes


def _within_range(groups: Sequence[Group]) -> tuple[list[Group], list[str]]:
    """End each curve before its first estimate that is far above 1."""
    kept, cuts = [], []
    for group in groups:
        size = int((~out_of_range(group.curve.estimate, group.curve.se)).sum())
        if size < len(group.curve):
            cuts.append((group.curve.end[size], group.ages))
        if size:
            kept.append(group.head(size))
    if not cuts:
        return kept, []
    end, ages = min(cuts)
    where = "" if ages == (0, OPEN) else f" at ages {label(*ages)}"
    fault = (
        f"Survival{where} is far above 100% at {end:.3g} years, so it is left out from then on. Either few very old "
        "patients remain, whom `ages` can leave out, or deaths are missed, or the life table is not theirs."
    )
    if not kept:
        raise FitError(fault)
    return kept, [fault]


def _to_standardise(
    groups: Sequence[Group], standard: Standard, options: SurvivalOptions
) -> tuple[list[tuple[list[Group], list[float]]], list[str]]:
    """Gather each period's age classes with their weights in the standard."""
    sets, faults, notes, wanted = [], [], [], options.age_classes
    weights = [standard.weight(*ages) for ages in wanted]
    for years, members in groupby(groups, lambda group: group.years):
        found = {group.ages: group for group in members}
        when = f" in {label(*years)}" if years and len({group.years for group in groups}) > 1 else ""
        if absent := [label(*ages) for ages in wanted if ages not in found]:
            faults.append(
                f"There are no patients aged {', '.join(absent)}{when}, so survival cannot be standardised. Merge "
                "classes with `age_breaks`, or leave them out with `ages`."
            )
            continue
        longest = max((found[ages].curve.end for ages in wanted), key=len)
        classes = [found[ages].carried_to(longest) for ages in wanted]
        shortest = min(classes, key=lambda group: len(group.curve) if group.curve.estimate[-1] else np.inf)
        if shortest.curve.estimate[-1] and len(shortest.curve) < max(len(group.curve) for group in classes):
            notes.append(
                f"Nobody aged {label(*shortest.ages)}{when} is at risk after {shortest.curve.end[-1]:.3g} years, so "
                "standardised survival ends there."
            )
        sets.append((classes, weights))
    if not sets:
        raise FitError(faults[0])
    return sets, faults + notes


def _mean(
    classes: list[Group], columns: list[Columns], weights: list[float], after: float, options: SurvivalOptions
) -> Table:
    ends = max((group.curve.end for group in classes), key=len)
    mean = standardised(columns, weights)
    mean.pop("cumulative_hazard", None)
    return _rows(classes, ends[ends > after + 1e-6][: len(mean["estimate"])], mean, options)


def _cell(groups: Sequence[Group]) -> dict[str, Any]:
    (first, last), youngest, oldest = groups[0].years or (np.nan, np.nan), groups[0].ages[0], groups[-1].ages[1]
    ages = {"age_from": youngest if youngest >= 0 else np.nan, "age_to": oldest if 0 <= oldest < OPEN else np.nan}
    return {"year_from": first, "year_to": last, **ages}


def _rows(groups: Sequence[Group], ends: np.ndarray, columns: Columns, options: SurvivalOptions) -> Table:
    # Conditional survival can leave its range on a curve that does not.
    if (wrong := out_of_range(columns["estimate"], columns["se"])).any():
        columns = columns | {name: np.where(wrong, np.nan, columns[name]) for name in ("estimate", "se")}
    rows = {**_cell(groups), "estimator": groups[0].estimator, END: ends, **columns}
    relative = groups[0].estimator not in _STATED
    lower, upper = limits(columns["estimate"], columns["se"], options.interval, options.alpha, relative)
    return rows | {"ci_lower": lower, "ci_upper": upper}


def _intervals(group: Group, options: SurvivalOptions) -> Table:
    """Build a group's rows for lexis.survival. With late entry the counts follow no cohort, so models are given only
    the figures.
    """
    curve = group.curve
    rows = {**_cell([group]), "age": group.age, "period": group.period, END: curve.end, "se": curve.se}
    if not options.period:
        rows |= {"at_risk": curve.at_risk, "deaths": curve.deaths, "withdrawn": curve.withdrawn}
    if group.estimator not in _STATED:
        own = group.estimator in ("ederer1", "hakulinen")
        rows["expected_survival"] = (
            ratio(curve.observed, curve.estimate) if own else np.cumprod(curve.expected_interval)
        )
        rows |= {"expected_interval_survival": curve.expected_interval, "observed_survival": curve.observed}
    return rows | {_STATED.get(group.estimator, "relative_survival"): curve.estimate, "count_status": "observed"}


def _stack(tables: Iterable[Table]) -> Table:
    """Join tables whose columns are arrays or single values. A column that one of them lacks is null there."""
    parts = list(tables)
    if len(parts) == 1:
        return parts[0]
    sizes, joined = [row_count(part) for part in parts], {}
    for name in dict.fromkeys(name for part in parts for name in part):
        values = [part.get(name, np.nan) for part in parts]
        joined[name] = np.concatenate([np.full(size, each) for size, each in zip(sizes, values, strict=True)])
    return joined
