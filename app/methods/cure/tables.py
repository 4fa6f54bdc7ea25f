"""The result tables of `cure`, and the model rebuilt from them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, ndtri

from lexisdb.analytics import cure
from lexisdb.analytics.cure import CureFit, CureModel, Group, Parameter, Points
from lexisdb.analytics.cure.model import BASELINE, POSITIVE
from lexisdb.analytics.cure.summaries import positive_limits, share_limits
from lexisdb.analytics.intervals import two_sided
from lexisdb.cells import BOUNDS, OPEN
from lexisdb.errors import InputError
from lexisdb.inputs.base import Tables
from lexisdb.inputs.grouped_survival import END
from lexisdb.methods.cure.curves import TO_EXACT, Curves, bounds, exact

_ON_HAZARD = ("age", "year", "level")


def result_tables(curves: Curves, fit: CureFit, identified: np.ndarray, missed: np.ndarray) -> Tables:
    """Build the result tables of a cure fit.

    `identified` follows the model's groups. `missed` are the numbers of the curves that the model does not fit.
    """
    model, options, points = fit.model, curves.options, curves.points
    known = identified[points.group] & ~np.isin(points.curve, missed)
    summaries = _summaries(curves, fit, identified, known)
    curve = model.curve(points.age, points.year, points.group, points.level)
    fitted = _classes(curves.rows) | {
        END: points.end,
        "observed": points.survival,
        "se": points.se,
        "fitted": curve.survival(points.end),
        "cured_share": np.where(known, curve.cured_share, np.nan),
        "used": points.countable if fit.fitting == "likelihood" else points.weighable,
    }
    summary = {name: getattr(options, name) for name in ("variant", "distribution", "effect_of")} | {
        "fitting": fit.fitting,
        "errors": "information" if fit.fitting == "likelihood" else options.errors,
        "survival_type": model.survival_type,
        "age_centre": model.age_centre - TO_EXACT if curves.rows.age.notna().any() else np.nan,
        "year_centre": model.year_centre - TO_EXACT if curves.rows.period.notna().any() else np.nan,
        **bounds(model.ages, model.years),
        "follow_up_years": model.follow_up,
        "reference_level": next(iter(model.levels), None),
        "n_curves": len(fit.points.curves),
        "n_points": len(fit.points),
        "residual_df": fit.residual_df,
        "loss": fit.loss,
        "fit_p_value": _fit_p_value(fit),
        "identified": bool(identified.all()),
    }
    if len(model.groups) == 1:
        centre = summaries.drop_duplicates("measure").set_index("measure")
        summary |= {
            "cure_fraction": centre.estimate.cured_share,
            "mean_survival_fatal": centre.estimate.mean_survival_fatal,
        }
        summary |= centre.loc["cured_share", ["se", "ci_lower", "ci_upper"]].to_dict()
    first, second = np.nonzero(model.covariance)
    covariances = {"position": first + 1, "other_position": second + 1, "covariance": model.covariance[first, second]}
    return {
        "models": pd.DataFrame([summary]),
        "parameters": _parameters(fit, identified, options.alpha),
        "summaries": summaries,
        "fitted": pd.DataFrame(fitted),
        "covariances": pd.DataFrame(covariances),
    }


def model_from_tables(tables: Mapping[str, pd.DataFrame]) -> CureModel:
    """Rebuild the fitted model from one stratum's rows of `models`, `parameters` and `covariances`."""
    if len(tables["models"]) != 1 or tables["parameters"].position.duplicated().any():
        raise InputError(f"A cure model is rebuilt from the rows of one stratum, not of {len(tables['models'])}.")
    summary, rows = tables["models"].iloc[0], tables["parameters"].sort_values("position")
    groups: dict[Group, int] = {}
    parameters = []
    for row in rows.itertuples():
        if row.parameter == "level":
            parameters.append(Parameter("level", None, row.level))
        else:
            parameters.append(Parameter(row.parameter, groups.setdefault(_group(row), len(groups))))
    covariance, pairs = np.zeros((len(rows),) * 2), tables["covariances"]
    covariance[pairs.position.to_numpy(int) - 1, pairs.other_position.to_numpy(int) - 1] = pairs.covariance
    others = [parameter.level for parameter in parameters if parameter.level is not None]
    return CureModel(
        tuple(parameters),
        rows.estimate.fillna(rows.get("curve_value", np.nan)).to_numpy(float),
        covariance,
        float(np.nan_to_num(summary.age_centre)) + TO_EXACT,
        float(np.nan_to_num(summary.year_centre)) + TO_EXACT,
        tuple(groups),
        *_group(summary),
        follow_up=float(summary.follow_up_years),
        survival_type=summary.survival_type,
        levels=() if pd.isna(summary.reference_level) else (summary.reference_level, *others),
    )


def _group(row: Any) -> Group:
    return Group(exact(row.age_from, row.age_to), exact(row.year_from, row.year_to))


def _classes(rows: pd.DataFrame) -> dict[str, Any]:
    columns = {name: rows[name].to_numpy(float) for name in (*BOUNDS, "age", "period")}
    last = np.where(columns["age_to"] == OPEN, np.nan, columns["age_to"])
    return columns | {"age_to": last, "level": np.array([level or None for level in rows.level], object)}


def _fit_p_value(fit: CureFit) -> float:
    """Compute the p-value of the goodness of fit, for a fit by likelihood only.

    A weighted sum of squares of correlated points has no chi-square distribution.
    """
    if fit.fitting != "likelihood" or not fit.residual_df:
        return np.nan
    return max(float(chdtrc(fit.residual_df, max(fit.loss, 0))), float(np.finfo(float).tiny))


def _parameters(fit: CureFit, identified: np.ndarray, alpha: float) -> pd.DataFrame:
    model, values, se = fit.model, fit.model.values, fit.se
    rows = pd.DataFrame(
        {"parameter": name, "level": level, **bounds(*((model.ages, model.years) if at is None else model.groups[at]))}
        for name, at, level in model.parameters
    )
    plain = values + ndtri(alpha / 2) * se, values - ndtri(alpha / 2) * se
    limits = np.where(rows.parameter.isin(POSITIVE), positive_limits(values, se, alpha), plain)
    lower, upper = np.where(rows.parameter == "cure_fraction", share_limits(values, se, alpha), limits)
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = np.where(rows.parameter.isin(BASELINE), np.nan, two_sided(ndtr(-np.abs(values / se))))
    numbers = {"estimate": values, "se": se, "ci_lower": lower, "ci_upper": upper, "p_value": p_value}
    # The effects on the excess hazard do not depend on how the curve is split into cured and fatal cases.
    known = np.array([name in _ON_HAZARD or identified[at] for name, at, _level in model.parameters])
    return rows.assign(
        position=rows.index + 1,
        **{name: np.where(known, each, np.nan) for name, each in numbers.items()},
        on_bound=fit.on_bound,
        curve_value=values,
    )


def _summaries(curves: Curves, fit: CureFit, identified: np.ndarray, known: np.ndarray) -> pd.DataFrame:
    """Tabulate the summary measures at the model's centres and in each class.

    `identified` follows the model's groups, and `known` the points.
    """
    model, options, centres = fit.model, curves.options, curves.centres(fit.model)
    names = {parameter.name for parameter in model.parameters}
    at_centres = pd.DataFrame(bounds(*model.groups[group]) for group in centres.group).assign(
        scope="centre",
        level=[model.levels[level] if model.levels else None for level in centres.level],
        age=model.age_centre - TO_EXACT if "age" in names else np.nan,
        period=model.year_centre - TO_EXACT if any(name.endswith("year") for name in names) else np.nan,
    )
    in_classes = pd.DataFrame(_classes(curves.first)).assign(scope="class")

    def measured(rows: pd.DataFrame, points: Points, shown: np.ndarray) -> list[pd.DataFrame]:
        summarise, parts = cure.Summariser(fit, points), []
        for name, measure in cure.measures(options.cure_threshold, options.conditional_years).items():
            estimate, se = summarise(measure)
            lower, upper = (share_limits if name == "cured_share" else positive_limits)(estimate, se, options.alpha)
            numbers = {"estimate": estimate, "se": se, "ci_lower": lower, "ci_upper": upper}
            numbers = {key: np.where(shown, values, np.nan) for key, values in numbers.items()}
            parts.append(pd.DataFrame({**rows, "measure": name, **numbers, "identified": shown}))
        return parts

    first = curves.first.index.to_numpy()
    classes = measured(in_classes, curves.points.take(first), known[first])
    return pd.concat([*measured(at_centres, centres, identified[centres.group]), *classes], ignore_index=True)
