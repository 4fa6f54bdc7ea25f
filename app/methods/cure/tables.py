"""The result tables of `cure`, for many strata at once."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, ndtri

from lexisdb.analytics.cure import Curve, Patients
from lexisdb.analytics.cure.diagnostics import Diagnosis
from lexisdb.analytics.cure.fit import CureFit
from lexisdb.analytics.cure.model import BASELINE, POSITIVE
from lexisdb.analytics.cure.summaries import MEASURES, positive_limits, share_limits, summarise
from lexisdb.analytics.intervals import two_sided
from lexisdb.cells import BOUNDS, OPEN
from lexisdb.inputs.grouped_survival import END
from lexisdb.methods.base import Stacked, columns_of
from lexisdb.methods.cure.classes import TO_EXACT, Classes, bounds
from lexisdb.methods.cure.curves import Curves

_ON_HAZARD = ("age", "year", "level")
_CLASS = (*BOUNDS, "age", "period")
_FIGURES = ("estimate", "se", "ci_lower", "ci_upper")
_SCOPES, _MEASURES = pd.CategoricalDtype(["centre", "class"]), pd.CategoricalDtype(list(MEASURES))
Table = dict[str, Any]
Fitted = Mapping[int, CureFit]


def result_tables(curves: Curves, fits: Fitted, diagnosis: Diagnosis, curve: Curve) -> dict[str, Stacked]:
    """Build the result tables of the strata that were fitted. `curve` has their models' curves at the points."""
    points, first = curves.points, curves.points.first
    known = diagnosis.identified & (diagnosis.misses == 0)
    rows = {name: curves.rows[name] for name in ("stratum", *_CLASS)} | {"level": points.level}
    rows["age_to"] = np.where(rows["age_to"] == OPEN, np.nan, rows["age_to"])
    classes = {name: values[first] for name, values in rows.items()} | {"identified": known}
    summaries, at_centre = _summaries(curves, fits, diagnosis, classes)
    fitted = rows | {
        "level": _level_names(curves, points.stratum, points.level),
        END: points.end,
        "observed": points.survival,
        "se": points.se,
        "fitted": diagnosis.fitted,
        "cured_share": np.where(known.repeat(points.last + 1 - first), curve.cured_share, np.nan),
        "used": curves.used,
    }
    tables = {
        "models": _models(curves, fits, diagnosis) | at_centre,
        "parameters": _parameters(curves, fits, diagnosis),
        "summaries": summaries,
        "fitted": fitted,
        "covariances": _covariances(fits),
    }
    return {name: Stacked(own, np.bincount(own.pop("stratum"), minlength=curves.count)) for name, own in tables.items()}


def _level_names(curves: Curves, stratum: np.ndarray, level: np.ndarray) -> pd.Categorical | None:
    if not curves.options.effect_of:
        return None
    names = [curves.classes[at].levels if at in curves.classes else () for at in range(curves.count)]
    before = np.cumsum([0, *map(len, names)])
    return pd.Categorical([name for own in names for name in own]).take(before[stratum] + level)


def _models(curves: Curves, fits: Fitted, diagnosis: Diagnosis) -> Table:
    options, points = curves.options, curves.points
    has_ages, has_years = (curves.any(~np.isnan(curves.rows[name])) for name in ("age", "period"))
    n_curves = np.bincount(points.stratum[points.first[diagnosis.used]])

    def row(at: int, fit: CureFit) -> Table:
        model = fit.model
        return {
            "stratum": at,
            "fitting": fit.fitting,
            "errors": "information" if fit.fitting == "likelihood" else options.errors,
            "survival_type": model.survival_type,
            "age_centre": model.age_centre - TO_EXACT if has_ages[at] else np.nan,
            "year_centre": model.year_centre - TO_EXACT if has_years[at] else np.nan,
            **bounds(model.ages, model.years),
            "follow_up_years": model.follow_up,
            "reference_level": next(iter(model.levels), None),
            "n_curves": n_curves[at],
            "n_points": fit.size,
            "residual_df": fit.residual_df,
            "loss": fit.loss,
            "fit_p_value": _fit_p_value(fit),
            "identified": not any(diagnosis.reasons[at]),
        }

    settings = {name: getattr(options, name) for name in ("variant", "distribution", "effect_of")}
    return columns_of([row(at, fit) for at, fit in fits.items()]) | settings


def _fit_p_value(fit: CureFit) -> float:
    """Compute the p-value of the goodness of fit, for a fit by likelihood only.

    A weighted sum of squares of correlated points has no chi-square distribution.
    """
    if fit.fitting != "likelihood" or not fit.residual_df:
        return np.nan
    return max(float(chdtrc(fit.residual_df, max(fit.loss, 0))), float(np.finfo(float).tiny))


def _parameters(curves: Curves, fits: Fitted, diagnosis: Diagnosis) -> Table:
    @cache
    def listed(classes: Classes) -> list[Table]:
        return [
            {"position": position, "parameter": name, "level": level}
            | bounds(*(classes.whole if group is None else classes.groups[group]))
            for position, (name, group, level) in enumerate(classes.parameters, 1)
        ]

    table, alpha = columns_of([row for at in fits for row in listed(curves.classes[at])]), curves.options.alpha
    values = np.concatenate([fit.model.values for fit in fits.values()])
    se, names = np.concatenate([fit.se for fit in fits.values()]), table["parameter"]
    plain = values + ndtri(alpha / 2) * se, values - ndtri(alpha / 2) * se
    limits = np.where([name in POSITIVE for name in names], positive_limits(values, se, alpha), plain)
    lower, upper = np.where([name == "cure_fraction" for name in names], share_limits(values, se, alpha), limits)
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = np.where([name in BASELINE for name in names], np.nan, two_sided(ndtr(-np.abs(values / se))))
    # The effects on the excess hazard do not depend on how the curve is split into cured and fatal cases.
    known = [
        name in _ON_HAZARD or not diagnosis.reasons[at][group or 0]
        for at, fit in fits.items()
        for name, group, _level in fit.model.parameters
    ]
    table |= zip((*_FIGURES, "p_value"), np.where(known, [values, se, lower, upper, p_value], np.nan), strict=True)
    return table | {
        "stratum": np.repeat(list(fits), [len(fit.se) for fit in fits.values()]),
        "on_bound": np.concatenate([fit.on_bound for fit in fits.values()]),
        "curve_value": values,
    }


def _covariances(fits: Fitted) -> Table:
    values = np.concatenate([fit.model.covariance.ravel() for fit in fits.values()])
    sizes, at = np.array([len(fit.se) for fit in fits.values()]), values.nonzero()[0]
    ends = (sizes**2).cumsum()
    own = ends.searchsorted(at, "right")
    first, second = np.divmod(at - (ends - sizes**2)[own], sizes[own])
    stratum = np.array(list(fits))[own]
    return {"stratum": stratum, "position": first + 1, "other_position": second + 1, "covariance": values[at]}


def _centres(curves: Curves, fits: Fitted, diagnosis: Diagnosis) -> tuple[Table, Patients]:
    """List each group and level at its model's centres, as rows like those of the classes and as patients."""
    rows, patients = [], []
    for at, fit in fits.items():
        model, scales = fit.model, curves.classes[at].scales
        age = model.age_centre - TO_EXACT if "age" in scales else np.nan
        period = model.year_centre - TO_EXACT if "year" in scales else np.nan
        for group, reasons in enumerate(diagnosis.reasons[at]):
            own = {"stratum": at, **bounds(*model.groups[group]), "age": age, "period": period}
            for level in range(max(len(model.levels), 1)):
                rows.append(own | {"level": level, "identified": not reasons})
                patients.append((model.age_centre, model.year_centre, group, level))
    return columns_of(rows), Patients(*map(np.array, zip(*patients, strict=True)))


def _summaries(curves: Curves, fits: Fitted, diagnosis: Diagnosis, classes: Table) -> tuple[Table, Table]:
    """Tabulate the summary measures at the models' centres and in each class, and pick the columns for `models`."""
    options, points = curves.options, curves.points
    centres, at_centres = _centres(curves, fits, diagnosis)
    order = np.concatenate([centres["stratum"], classes["stratum"]]).argsort(kind="stable")
    rows = {name: np.concatenate([centres[name], values])[order] for name, values in classes.items()}
    pairs: Any = zip(at_centres, points.patients.take(points.first), strict=True)
    patients = Patients(*(np.concatenate(pair) for pair in pairs))
    scope, starts = (order >= len(at_centres.age)).astype(int), rows["stratum"].searchsorted(list(fits))
    settings, stops = (options.cure_threshold, options.conditional_years), [*starts[1:], len(order)]
    parts = [
        summarise(fit.model, patients.take(order[start:stop]), *settings)
        for fit, start, stop in zip(fits.values(), starts, stops, strict=True)
    ]
    estimate, se = np.where(rows["identified"], np.concatenate(parts, axis=2), np.nan)
    figures = np.array([estimate, se, *positive_limits(estimate, se, options.alpha)])
    figures[2:, 0] = share_limits(estimate[0], se[0], options.alpha)

    # The rows are in the order of stratum, scope, measure and class.
    measure, at = np.divmod(np.tile(2 * rows["stratum"] + scope, len(MEASURES)).argsort(kind="stable"), len(order))
    table: Table = {name: values[at] for name, values in rows.items()}
    table |= zip(_FIGURES, figures[:, measure, at], strict=True)
    table |= {
        "level": _level_names(curves, table["stratum"], table["level"]),
        "scope": pd.Categorical.from_codes(scope[at], dtype=_SCOPES),
        "measure": pd.Categorical.from_codes(measure, dtype=_MEASURES),
    }
    single = np.where([len(fit.model.groups) == 1 for fit in fits.values()], figures[:, :, starts], np.nan)
    at_centre = dict(zip(("cure_fraction", *_FIGURES[1:]), single[:, 0], strict=True))
    return table, at_centre | {"mean_survival_fatal": single[0, 1]}
