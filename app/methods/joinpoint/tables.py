"""A fit as rows of the result tables."""

import numpy as np

from lexisdb.analytics.joinpoint import JoinpointModel, JoinpointResult
from lexisdb.methods.base import Columns, columns_of
from lexisdb.methods.joinpoint.series import Reading

_COLUMN_NAMES = {
    "label": "span",
    "null_k": "null_joinpoints",
    "alternative_k": "alternative_joinpoints",
    "level": "significance_level",
}


def result_tables(reading: Reading, result: JoinpointResult) -> dict[str, Columns]:
    series, chosen = reading.series, result.selected
    names = ("sse", "mse", "residual_df", "inference_df", "bic", "bic3", "wbic", "wbic_weight", "deviance")
    models = [
        {"n_joinpoints": model.k, "selected": model.k == chosen.k, "interval_type": model.interval}
        | {"n_observations": len(series), "errors": reading.errors, "autocorrelation": result.autocorrelation}
        | {name: getattr(model, name) for name in names}
        for model in result.models
    ]
    tests = [vars(test) | {"test": n} for n, test in enumerate(result.tests, 1)]
    segments = [vars(segment) | {"segment": n} for n, segment in enumerate(chosen.segments, 1)]
    return {
        "models": columns_of(models),
        "segments": columns_of(segments),
        "locations": columns_of([vars(j) | {"joinpoint": n} for n, j in enumerate(chosen.joinpoints, 1)]),
        "averages": _renamed(columns_of(list(map(vars, chosen.averages)))),
        "fitted": _fitted(reading, chosen),
        "tests": _renamed(columns_of(tests)),
        "jumps": vars(chosen.jump) if chosen.jump else {},
        "candidates": columns_of([row for model in result.models for row in _candidates(model)]),
    }


def _renamed(columns: Columns) -> Columns:
    return {_COLUMN_NAMES.get(name, name): values for name, values in columns.items()}


def _fitted(reading: Reading, model: JoinpointModel) -> Columns:
    """Set the fitted rates beside the observed ones, among which are those that were omitted."""
    series, (years, observed) = reading.series, reading.omitted
    nothing = np.full(len(years), np.nan)
    parts = {
        "year": (series.x, years),
        "observed": (series.rate, observed),
        "se": (np.full(len(series), np.nan) if series.se is None else series.se, nothing),
        "fitted": (np.array(model.fitted), nothing),
        "zero_replaced": (series.adjusted, np.zeros(len(years), bool)),
    }
    order = np.concatenate(parts["year"]).argsort(kind="stable")
    return {name: np.concatenate(both)[order] for name, both in parts.items()}


def _candidates(model: JoinpointModel) -> list[dict[str, float]]:
    starts = [(np.nan, np.nan), *((joinpoint.ci_lower, joinpoint.ci_upper) for joinpoint in model.joinpoints)]
    return [
        vars(segment) | {"n_joinpoints": model.k, "segment": n, "start_year_lower": low, "start_year_upper": high}
        for n, (segment, (low, high)) in enumerate(zip(model.segments, starts, strict=True), 1)
    ]
