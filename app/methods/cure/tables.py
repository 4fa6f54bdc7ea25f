"""The result tables of `cure`, and the model rebuilt from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, ndtri

from lexisdb.analytics import cure
from lexisdb.analytics.cure import MEASURES, CureFit, CureModel, Diagnosis, Group, Parameter, Patients
from lexisdb.analytics.cure.fit import is_usable
from lexisdb.analytics.cure.model import BASELINE, POSITIVE
from lexisdb.analytics.cure.summaries import positive_limits, share_limits
from lexisdb.analytics.intervals import two_sided
from lexisdb.cells import BOUNDS, OPEN
from lexisdb.errors import InputError
from lexisdb.inputs.grouped_survival import END
from lexisdb.methods.base import Stacked
from lexisdb.methods.cure.curves import TO_EXACT, Curves, bounds, exact
from lexisdb.methods.cure.options import CureOptions

_ON_HAZARD = ("age", "year", "level")
_CLASS = (*BOUNDS, "age", "period")
_FIGURES = ("estimate", "se", "ci_lower", "ci_upper")
_SCOPES, _MEASURES = pd.CategoricalDtype(["centre", "class"]), pd.CategoricalDtype(list(MEASURES))
Table = dict[str, Any]


@dataclass(frozen=True)
class Fitted:
    """One stratum's fit. `identified` follows its groups, and `known` marks the curves that have summaries."""

    curves: Curves
    fit: CureFit
    diagnosis: Diagnosis
    identified: np.ndarray
    known: np.ndarray

    @classmethod
    def of(cls, curves: Curves) -> "Fitted":
        points, used = curves.points, curves.used
        fit = cure.fit_cure(curves.form(), used, curves.fitting, curves.options.errors)
        diagnosis = cure.diagnose(fit, points)
        identified = np.array([not reasons for reasons in diagnosis.reasons])
        known = identified[points.group[points.first]]
        known[used.curve[used.first]] &= diagnosis.misses == 0
        return cls(curves, fit, diagnosis, identified, known)


def result_tables(strata: Sequence[Fitted], options: CureOptions) -> dict[str, Stacked]:
    """Build the result tables of some strata. Their rows are joined first, so that the arithmetic is done once."""
    summaries = _summaries(strata, options)
    return {
        "models": _models(strata, summaries, options),
        "parameters": _parameters(strata, options.alpha),
        "summaries": summaries,
        "fitted": _fitted(strata),
        "covariances": _stacked([_covariances(each.fit.model) for each in strata]),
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


def _stacked(tables: Sequence[Table]) -> Stacked:
    """Join tables whose columns are all arrays."""
    sizes = np.array([len(next(iter(table.values()))) for table in tables])
    return Stacked({name: np.concatenate([table[name] for table in tables]) for name in tables[0]}, sizes)


def _of_rows(rows: Sequence[Table]) -> Table:
    return {name: [row[name] for row in rows] for name in rows[0]}


def _named(classes: Mapping[str, Any], strata: Sequence[Fitted], sizes: np.ndarray) -> Table:
    """Give classes their levels' names in place of the positions, and a null in place of an open bound."""
    names = [each.curves.levels or (None,) for each in strata]
    before = np.cumsum([0, *map(len, names[:-1])]).repeat(sizes)
    level = pd.Categorical([name for own in names for name in own]).take(before + classes["level"])
    return {**classes, "level": level, "age_to": np.where(classes["age_to"] == OPEN, np.nan, classes["age_to"])}


def _fitted(strata: Sequence[Fitted]) -> Stacked:
    def rows(each: Fitted) -> Table:
        points = each.curves.points
        return {name: each.curves.rows[name] for name in _CLASS} | {
            "level": points.level,
            END: points.end,
            "observed": points.survival,
            "se": points.se,
            "fitted": each.diagnosis.fitted,
            "cured_share": np.where(each.known[points.curve], each.diagnosis.cured, np.nan),
            "used": is_usable(points, each.fit.fitting),
        }

    table = _stacked([rows(each) for each in strata])
    return Stacked(_named(table.columns, strata, table.sizes), table.sizes)


def _covariances(model: CureModel) -> Table:
    first, second = model.covariance.nonzero()
    return {"position": first + 1, "other_position": second + 1, "covariance": model.covariance[first, second]}


def _models(strata: Sequence[Fitted], summaries: Stacked, options: CureOptions) -> Stacked:
    def row(curves: Curves, fit: CureFit, identified: np.ndarray) -> Table:
        model = fit.model
        return {
            "fitting": fit.fitting,
            "errors": "information" if fit.fitting == "likelihood" else options.errors,
            "survival_type": model.survival_type,
            "age_centre": np.nan if np.isnan(curves.rows["age"]).all() else model.age_centre - TO_EXACT,
            "year_centre": np.nan if np.isnan(curves.rows["period"]).all() else model.year_centre - TO_EXACT,
            **bounds(model.ages, model.years),
            "follow_up_years": model.follow_up,
            "reference_level": next(iter(model.levels), None),
            "n_curves": len(fit.points.first),
            "n_points": len(fit.points),
            "residual_df": fit.residual_df,
            "loss": fit.loss,
            "fit_p_value": _fit_p_value(fit),
            "identified": bool(identified.all()),
        }

    table = _of_rows([row(each.curves, each.fit, each.identified) for each in strata])
    table |= {name: getattr(options, name) for name in ("variant", "distribution", "effect_of")}
    # A stratum's summaries start with the cured share of each level at the centres, and go on to their mean survival.
    share = summaries.sizes.cumsum() - summaries.sizes
    mean = share + [max(len(each.curves.levels), 1) for each in strata]
    places = {"cure_fraction": ("estimate", share), "mean_survival_fatal": ("estimate", mean)}
    places |= {name: (name, share) for name in _FIGURES[1:]}
    single = [len(each.identified) == 1 for each in strata]
    table |= {name: np.where(single, summaries.columns[column][at], np.nan) for name, (column, at) in places.items()}
    return Stacked(table, np.ones(len(strata), int))


def _fit_p_value(fit: CureFit) -> float:
    """Compute the p-value of the goodness of fit, for a fit by likelihood only.

    A weighted sum of squares of correlated points has no chi-square distribution.
    """
    if fit.fitting != "likelihood" or not fit.residual_df:
        return np.nan
    return max(float(chdtrc(fit.residual_df, max(fit.loss, 0))), float(np.finfo(float).tiny))


def _parameters(strata: Sequence[Fitted], alpha: float) -> Stacked:
    rows, known = [], []
    for each in strata:
        model = each.fit.model
        spans = {at: bounds(*group) for at, group in [(None, (model.ages, model.years)), *enumerate(model.groups)]}
        for position, (name, at, level) in enumerate(model.parameters, 1):
            rows.append({"position": position, "parameter": name, "level": level, **spans[at]})
            # The effects on the excess hazard do not depend on how the curve is split into cured and fatal cases.
            known.append(name in _ON_HAZARD or each.identified[at])
    fits = [each.fit for each in strata]
    own = _stacked([{"curve_value": fit.model.values, "se": fit.se, "on_bound": fit.on_bound} for fit in fits])
    table = _of_rows(rows) | dict(own.columns)
    names, values, se = np.array(table["parameter"]), table["curve_value"], table["se"]
    plain = values + ndtri(alpha / 2) * se, values - ndtri(alpha / 2) * se
    limits = np.where(np.isin(names, POSITIVE), positive_limits(values, se, alpha), plain)
    lower, upper = np.where(names == "cure_fraction", share_limits(values, se, alpha), limits)
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = np.where(np.isin(names, BASELINE), np.nan, two_sided(ndtr(-np.abs(values / se))))
    numbers = np.where(known, [values, se, lower, upper, p_value], np.nan)
    return Stacked(table | dict(zip((*_FIGURES, "p_value"), numbers, strict=True)), own.sizes)


def _summaries(strata: Sequence[Fitted], options: CureOptions) -> Stacked:
    """Tabulate the summary measures at the models' centres and in each class."""
    classes, figures = zip(*(_measured(each, options) for each in strata), strict=True)
    joined = _stacked(classes)
    columns = _named(joined.columns, strata, joined.sizes)
    estimate, se = np.where(columns["identified"], np.concatenate(figures, axis=2), np.nan)
    limits = np.array(positive_limits(estimate, se, options.alpha))
    limits[:, 0] = share_limits(estimate[0], se[0], options.alpha)
    # The rows are in the order of stratum, scope, measure and class.
    block = 2 * np.arange(len(strata)).repeat(joined.sizes) + columns["scope"]
    order = np.tile(block, len(MEASURES)).argsort(kind="stable")
    measure, at = np.divmod(order, len(block))
    table = {name: values[at] for name, values in columns.items()}
    table |= {name: values[measure, at] for name, values in zip(_FIGURES, (estimate, se, *limits), strict=True)}
    table["scope"] = pd.Categorical.from_codes(table["scope"].astype(int), dtype=_SCOPES)
    table["measure"] = pd.Categorical.from_codes(measure, dtype=_MEASURES)
    return Stacked(table, joined.sizes * len(MEASURES))


def _measured(each: Fitted, options: CureOptions) -> tuple[Table, np.ndarray]:
    """List each group and level at the model's centres, and then the classes. Return their measures too."""
    model, points, first = each.fit.model, each.curves.points, each.curves.points.first
    names = {parameter.name for parameter in model.parameters}
    centre = {
        "age": model.age_centre - TO_EXACT if "age" in names else np.nan,
        "period": model.year_centre - TO_EXACT if any(name.endswith("year") for name in names) else np.nan,
    }
    groups, levels = zip(*product(range(len(model.groups)), range(max(len(model.levels), 1))), strict=True)
    centres, size = _of_rows([bounds(*model.groups[group]) | centre for group in groups]), len(groups)
    at_centres = [model.age_centre] * size, [model.year_centre] * size, groups, levels
    patients = Patients(*(np.concatenate((a, b[first])) for a, b in zip(at_centres, points.patients, strict=True)))
    table = {name: np.concatenate((centres[name], each.curves.first[name])) for name in _CLASS}
    table |= {"level": patients.level, "scope": np.arange(size + len(first)) >= size}
    table["identified"] = np.concatenate((each.identified.take(groups), each.known))
    return table, cure.summarise(model, patients, options.cure_threshold, options.conditional_years)
