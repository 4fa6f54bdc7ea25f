"""Survival of one stratum of a grouped table: from its interval counts where it has them, else as it states."""

import numpy as np
import pandas as pd

from lexisdb.analytics.ages import Bounds, from_breaks, label
from lexisdb.analytics.division import ratio
from lexisdb.analytics.survival.actuarial import actuarial
from lexisdb.analytics.survival.curves import Columns, Curve, median
from lexisdb.cells import BOUNDS, OPEN
from lexisdb.errors import FitError, SettingsError
from lexisdb.inputs.grouped_survival import END, added, arrays, has_counts, without_wide_classes
from lexisdb.methods.base import Fit
from lexisdb.methods.survival.options import SurvivalOptions
from lexisdb.methods.survival.tables import Group, result_tables

_ONLY_FOR_PATIENTS = ("period", "breaks", "causes", "life_table", "lexis_width", "follow_up_end", "status_codes")
_STATED = {
    "relative": "relative_survival",
    "cause_specific": "cause_specific_survival",
    "observed": "observed_survival",
}
# Counts and stated figures may differ by this much through rounding alone.
_ROUNDING = 0.01


def refuse_patient_settings(options: SurvivalOptions) -> None:
    given = [name for name in _ONLY_FOR_PATIENTS if getattr(options, name)]
    if "estimator" in options.model_fields_set and options.estimator in ("pohar_perme", "ederer1", "hakulinen"):
        given.append(f'estimator = "{options.estimator}"')
    if options.calculation == "kaplan_meier":
        given.append('calculation = "kaplan_meier"')
    if given:
        raise SettingsError(f"`{given[0]}` needs a listing of patients, but the input is grouped survival. Remove it.")


def fit_groups(frame: pd.DataFrame, options: SurvivalOptions) -> Fit:
    if options.follow_up_years:
        frame = frame[frame[END] <= options.follow_up_years + 1e-9]
    groups, apart = [], 0.0
    for years, ages, rows in _curves(frame, options):
        if group := _group(years, ages, rows, options):
            groups.append(group)
            stated = rows[_STATED[group.estimator]][: len(group.curve)]
            # A file may cap relative survival at 1, and hold it level where it would rise.
            capped = np.minimum.accumulate(np.minimum(group.curve.estimate, 1))
            gap = np.fmin(abs(stated - group.curve.estimate), np.maximum(stated - capped, 0))
            apart = max(apart, np.nanmax(np.append(gap[group.curve.at_risk >= 100], 0)))
    if not groups:
        wanted = options.estimator.replace("_", "-") + " " if not options.needs_life_table else ""
        raise FitError(f"The input has no {wanted}survival figures within the follow-up.")
    if options.weights and len({tuple(g.curve.end[: min(len(h.curve) for h in groups)]) for g in groups}) > 1:
        raise FitError("The age classes have different intervals, so they cannot be standardised.")
    tables, notes = result_tables(groups, options)
    if apart > _ROUNDING:
        notes.append(f"Survival is worked out from the counts, and is up to {apart:.3f} below what the input states.")
    return Fit(tables, tuple(notes))


def _curves(frame: pd.DataFrame, options: SurvivalOptions) -> list[tuple[Bounds | None, Bounds, Columns]]:
    """Make a curve of each cell of the input, or add up their counts in the classes that the settings ask for."""
    by_age, by_year = bool(options.age_breaks or options.weights), options.year_breaks
    if by_age or by_year:
        frame = without_wide_classes(frame)
    periods = (
        [(a + by_year[0], b + by_year[0]) for a, b in from_breaks([y - by_year[0] for y in by_year])] if by_year else []
    )
    parts: dict[tuple[Bounds | None, Bounds], list[Columns]] = {}
    for (first, last, youngest, oldest), rows in frame.groupby(list(BOUNDS), dropna=False):
        years, ages = None if np.isnan(first) else (int(first), int(last)), (int(youngest), int(oldest))
        if years and by_year and not (years := _class_of(years, periods, "years")):
            continue
        if holding := _class_of(ages, options.age_classes, "ages") if by_age else ages:
            years = years and (years[0], min(years[1], int(frame.year_to.max())))
            parts.setdefault((years, holding), []).append(arrays(rows))
    try:
        return [(*cell, added(rows)) for cell, rows in sorted(parts.items())]
    except SettingsError:
        raise FitError(
            "Classes can be merged only from counts (at_risk, deaths, withdrawn) in the same intervals."
        ) from None


def _class_of(bounds: Bounds, classes: list[Bounds], what: str) -> Bounds | None:
    touched = [(low, high) for low, high in classes if low <= bounds[1] and high >= bounds[0]]
    if touched and not touched[0][0] <= bounds[0] <= bounds[1] <= touched[0][1]:
        asked = ", ".join(label(low, high if high - low < 500 else OPEN) for low, high in touched)
        raise FitError(
            f"The input's {what} {label(*bounds)} cannot be split into {asked}. Use classes that hold its own."
        )
    return touched[0] if touched else None


def _group(years: Bounds | None, ages: Bounds, rows: Columns, options: SurvivalOptions) -> Group | None:
    kinds = [kind for kind, column in _STATED.items() if np.isfinite(rows[column]).any()]
    wanted = kinds[0] if kinds and options.needs_life_table else options.estimator
    if wanted not in kinds:
        return None
    end, estimate = rows[END], rows[_STATED[wanted]]
    observed, expected = rows["observed_survival"], rows["expected_survival"]
    columns = {name: rows[name] for name in ("at_risk", "deaths", "withdrawn")}
    # The stated error is that of the first kind of survival.
    se = rows["se"] * (1 if wanted == kinds[0] else np.nan)
    counted = "cause_specific" if kinds[0] == "cause_specific" and np.isnan(expected).all() else "observed"
    # Over longer intervals, stated figures are better than any from the counts.
    if counts := has_counts(rows) and np.diff(end, prepend=0).max() <= 1 + 1e-9:
        survival, error = actuarial(columns["at_risk"] - columns["withdrawn"] / 2, columns["deaths"])
        if counted == "observed":
            observed, columns["observed_se"] = survival, error
        if wanted == counted:
            estimate, se = survival, error
        elif wanted == "relative" and np.isfinite(expected).any():
            estimate, se = ratio(survival, expected), ratio(error, expected)
    if wanted == "relative":
        columns["expected_interval"] = rows["expected_interval_survival"]
    columns |= {"observed": observed, "estimate": estimate, "se": se, "variance": ratio(se, estimate) ** 2}
    size = np.flatnonzero(np.isfinite(estimate)).max(initial=-1) + 1
    curve = Curve.of(
        end[:size], median(end, observed) if counts else np.nan, **{n: v[:size] for n, v in columns.items()}
    )
    if not len(curve):
        return None
    crude = curve.crude() if counts and np.isfinite(curve.expected_interval).any() else {}
    patients = curve.at_risk[0]
    return Group(years, ages, wanted, curve, patients, rows["age"][0], rows["period"][0], crude)
