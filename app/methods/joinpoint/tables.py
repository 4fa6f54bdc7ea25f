"""A fit as rows of the result tables."""

import numpy as np
import pandas as pd

from lexisdb.analytics.joinpoint import JoinpointModel, JoinpointResult
from lexisdb.inputs.base import Tables
from lexisdb.methods.joinpoint.series import Reading


def result_tables(reading: Reading, result: JoinpointResult) -> Tables:
    series, chosen = reading.series, result.selected
    names = ("sse", "mse", "residual_df", "inference_df", "bic", "bic3", "wbic", "wbic_weight", "deviance")
    models = [
        {"n_joinpoints": model.k, "selected": model.k == chosen.k, "interval_type": model.interval}
        | {"n_observations": len(series), "errors": reading.errors, "autocorrelation": result.autocorrelation}
        | {name: getattr(model, name) for name in names}
        for model in result.models
    ]
    renamed = {"null_k": "null_joinpoints", "alternative_k": "alternative_joinpoints", "level": "significance_level"}
    tests = [
        {renamed.get(name, name): value for name, value in vars(test).items()} | {"test": n}
        for n, test in enumerate(result.tests, 1)
    ]
    fitted = pd.DataFrame({"year": series.x, "observed": series.rate, "se": series.se, "fitted": chosen.fitted})
    fitted = fitted.assign(zero_replaced=series.adjusted)
    if len(reading.omitted):
        fitted = pd.concat([fitted, reading.omitted.assign(zero_replaced=False)]).sort_values("year", ignore_index=True)
    return {
        "models": pd.DataFrame(models),
        "segments": pd.DataFrame(_segments(chosen)).drop(
            columns=["n_joinpoints", "start_year_lower", "start_year_upper"]
        ),
        "locations": pd.DataFrame([vars(j) | {"joinpoint": n} for n, j in enumerate(chosen.joinpoints, 1)]),
        "averages": pd.DataFrame(list(map(vars, chosen.averages))).rename(columns={"label": "span"}),
        "fitted": fitted,
        "tests": pd.DataFrame(tests),
        "jumps": pd.DataFrame([vars(chosen.jump)] if chosen.jump else []),
        "candidates": pd.DataFrame([row for model in result.models for row in _segments(model)]),
    }


def _segments(model: JoinpointModel) -> list[dict[str, float]]:
    starts = [(np.nan, np.nan), *((joinpoint.ci_lower, joinpoint.ci_upper) for joinpoint in model.joinpoints)]
    return [
        vars(segment) | {"n_joinpoints": model.k, "segment": n, "start_year_lower": low, "start_year_upper": high}
        for n, (segment, (low, high)) in enumerate(zip(model.segments, starts, strict=True), 1)
    ]
