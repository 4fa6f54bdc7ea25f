"""A fit as rows of the result tables."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from lexisdb.analytics.apc import TERMS, ApcModel, Contrast, Convention, Effects, Estimable
from lexisdb.analytics.apc.estimable import DEVIATIONS, RATES
from lexisdb.analytics.apc.table import Table
from lexisdb.analytics.rates import PER
from lexisdb.cells import OPEN
from lexisdb.inputs.base import Tables
from lexisdb.methods.apc.options import WEIGHTS, ApcOptions

# NCI's tool rounds the normal quantile.
_ALPHA_OF_1_96 = 2 * float(ndtr(-1.96))


def _columns(contrast: Contrast, alpha: float, per: float | None = 1.0) -> dict[str, Any]:
    """Turn a contrast into columns of rates or ratios with limits, on the log scale if `per` is None."""
    logs = dict(zip(("estimate", "ci_lower", "ci_upper"), (contrast.log, *contrast.limits(alpha)), strict=True))
    with np.errstate(over="ignore"):
        values = {name: log if per is None else per * np.exp(log) for name, log in logs.items()}
    return values | {"midpoint": contrast.at, "log_se": contrast.se}


def _stacked(parts: list[dict[str, Any]]) -> dict[str, Any]:
    sizes = [len(part["midpoint"]) for part in parts]
    return {
        name: np.concatenate([np.broadcast_to(part[name], size) for part, size in zip(parts, sizes, strict=True)])
        for name in parts[0]
    }


def result_tables(table: Table, model: ApcModel, effects: Effects, functions: Estimable, options: ApcOptions) -> Tables:
    alpha, cells, fit = options.alpha, {name: values.to_numpy() for name, values in table.frame.items()}, model.fit
    if options.reproduce == "nci" and alpha == 0.05:
        alpha = _ALPHA_OF_1_96
    convention = {name: getattr(options, name) for name in ("parametrisation", "drift_weights")}
    convention["basis"] = "factor" if model.age.knots is None else "spline"
    convention |= {f"reference_{name}": value for name, value in effects.references.items()}
    curves = [_columns(getattr(effects, name), alpha, PER if name == "age" else 1) | {"term": name} for name in TERMS]
    nothing = np.full(len(table.empty_cohorts), np.nan)
    curves.append(_columns(Contrast(table.empty_cohorts, nothing, nothing), alpha) | {"term": "cohort"})
    slopes = {
        "full_model": (effects.drift, options.drift_weights),
        "age_drift_model": (effects.age_drift, None),
        "net": (functions.net_drift, "unit"),
        "local": (functions.local_drifts, "unit"),
    }
    drifts = _stacked(
        [
            _columns(slope, alpha) | {"drift": name, "drift_weights": weights, "p_value": slope.p_value}
            for name, (slope, weights) in slopes.items()
        ]
    )
    drifts["mean_age"], drifts["annual_ratio"] = drifts.pop("midpoint"), drifts.pop("estimate")
    drifts["annual_change_pct"] = drifts["annual_ratio"]
    drifts |= {name: 100 * (drifts[name] - 1) for name in ("annual_change_pct", "ci_lower", "ci_upper")}
    last_ages = np.where(cells["age_to"] == OPEN, np.nan, cells["age_to"])
    summary = convention | {
        "convention": _in_words(options, effects),
        "cell_shape": "triangles" if table.triangles else "squares",
        **{name: cells[name].min() for name in ("age_from", "year_from")},
        "age_to": last_ages.max(),
        "year_to": cells["year_to"].max(),
        "n_cells": len(fit.events),
        "events": fit.events.sum(),
        "n_parameters": fit.rank,
        "residual_deviance": fit.deviance,
        "variance_scale": model.scale,
        **{name: getattr(fit, name) for name in ("residual_df", "aic", "dispersion")},
        **{name: drifts[name][0] for name in ("annual_change_pct", "ci_lower", "ci_upper")},
    }
    estimable = [
        _columns(curve, alpha, PER if name in RATES else None if name in DEVIATIONS else 1) | {"curve": name}
        for name, curve in functions.curves.items()
    ]
    fitted = cells | {
        "age_to": last_ages,
        "mean_cohort": model.cells.cohort,
        "rate": PER * fit.events / cells["person_years"],
        "fitted_events": effects.fitted,
        "fitted_rate": PER * effects.fitted / cells["person_years"],
        "residual": (fit.events - effects.fitted) / np.sqrt(effects.fitted),
    }
    return {
        "models": pd.DataFrame([summary]),
        "effects": pd.DataFrame(_stacked(curves) | convention),
        "drifts": pd.DataFrame(drifts),
        "deviance": pd.DataFrame([vars(row) | {"step": n} for n, row in enumerate(model.deviance_table(), 1)]),
        "curves": pd.DataFrame(
            _stacked(estimable) | {f"reference_{name}": at for name, at in functions.references.items()}
        ),
        "tests": pd.DataFrame([vars(test) | {"test": n} for n, test in enumerate(functions.tests, 1)]),
        "fitted": pd.DataFrame(fitted),
    }


def _in_words(options: ApcOptions, effects: Effects) -> str:
    convention = Convention(options.parametrisation)
    main, other = convention.main, "cohort" if convention.main == "period" else "period"
    start = f"{options.parametrisation}: age rates are for the {main} {effects.references[main]:.6g}"
    if convention.sequential:
        return (
            f"{start}. Age and {main} were fitted first, and the {other} to what they left; its limits are conditional."
        )
    if getattr(options, f"reference_{main}") is None:
        start += ", without its own deviation from the trend"
    drift = "in neither curve" if "d" in options.parametrisation else f"in the {main} curve"
    anchors = [
        f"The {name} curve's deviations average zero."
        if getattr(options, f"reference_{name}") is None
        else f"The {name} curve is 1 at {at:.6g}."
        for name, at in effects.references.items()
    ]
    return f"{start}. The drift, with cells weighted {WEIGHTS[options.drift_weights]}, is {drift}. {' '.join(anchors)}"
