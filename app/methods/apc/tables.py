"""A fit as rows of the result tables."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from lexisdb.analytics.apc import TERMS, ApcModel, Contrast, Convention, Effects, Estimable
from lexisdb.analytics.apc.estimable import DEVIATIONS, RATES
from lexisdb.analytics.apc.table import Table
from lexisdb.analytics.rates import PER
from lexisdb.cells import OPEN
from lexisdb.methods.apc.options import WEIGHTS, ApcOptions
from lexisdb.methods.base import Columns, columns_of

# NCI's tool rounds the normal quantile.
_ALPHA_OF_1_96 = 2 * float(ndtr(-1.96))


def _stacked(parts: list[tuple[Contrast, float | None]], alpha: float, **labels: list[Any]) -> dict[str, Any]:
    """Turn contrasts into columns of rates or ratios with limits, each `per` some number, or None for the log scale.

    `labels` are further columns, with one value for each contrast.
    """
    whole = Contrast(*(np.concatenate([getattr(each, name) for each, _per in parts]) for name in ("at", "log", "se")))
    part = np.repeat(np.arange(len(parts)), [len(each.at) for each, _per in parts])
    per, logs = np.array([per for _each, per in parts], float)[part], np.array([whole.log, *whole.limits(alpha)])
    with np.errstate(over="ignore"):
        estimate, lower, upper = np.where(np.isnan(per), logs, per * np.exp(logs))
    columns = {"estimate": estimate, "ci_lower": lower, "ci_upper": upper, "midpoint": whole.at, "log_se": whole.se}
    return columns | {name: np.array(values, object)[part] for name, values in labels.items()}


def result_tables(
    table: Table, model: ApcModel, effects: Effects, functions: Estimable, options: ApcOptions
) -> dict[str, Columns]:
    alpha, cells, fit = options.alpha, table.columns, model.fit
    if options.reproduce == "nci" and alpha == 0.05:
        alpha = _ALPHA_OF_1_96
    convention = {name: getattr(options, name) for name in ("parametrisation", "drift_weights")}
    convention["basis"] = "factor" if model.age.knots is None else "spline"
    convention |= {f"reference_{name}": value for name, value in effects.references.items()}
    nothing = np.full(len(table.empty_cohorts), np.nan)
    curves = [effects.period, effects.cohort, Contrast(table.empty_cohorts, nothing, nothing)]
    terms = _stacked([(effects.age, PER), *((curve, 1) for curve in curves)], alpha, term=[*TERMS, "cohort"])
    slopes = [effects.drift, effects.age_drift, functions.net_drift, functions.local_drifts]
    drifts = _stacked(
        [(slope, 1) for slope in slopes],
        alpha,
        drift=["full_model", "age_drift_model", "net", "local"],
        drift_weights=[options.drift_weights, None, "unit", "unit"],
    )
    drifts["p_value"] = np.concatenate([slope.p_value for slope in slopes])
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
    estimable = _stacked(
        [
            (each, PER if name in RATES else None if name in DEVIATIONS else 1)
            for name, each in functions.curves.items()
        ],
        alpha,
        curve=list(functions.curves),
    )
    fitted = cells | {
        "age_to": last_ages,
        "mean_cohort": model.cells.cohort,
        "rate": PER * fit.events / cells["person_years"],
        "fitted_events": effects.fitted,
        "fitted_rate": PER * effects.fitted / cells["person_years"],
        "residual": (fit.events - effects.fitted) / np.sqrt(effects.fitted),
    }
    return {
        "models": summary,
        "effects": terms | convention,
        "drifts": drifts,
        "deviance": columns_of([vars(row) | {"step": n} for n, row in enumerate(model.deviance_table(), 1)]),
        "curves": estimable | {f"reference_{name}": at for name, at in functions.references.items()},
        "tests": columns_of([vars(test) | {"test": n} for n, test in enumerate(functions.tests, 1)]),
        "fitted": fitted,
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
