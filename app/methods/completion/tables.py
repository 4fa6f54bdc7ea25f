"""A completed series as the rows of its result tables."""

from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics import grid
from lexisdb.analytics.ages import runs
from lexisdb.analytics.completion.model import Completion
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.projection.forecast import predict
from lexisdb.analytics.rates import PER, group_ages
from lexisdb.cells import OPEN
from lexisdb.inputs.base import Tables
from lexisdb.inputs.standards import as_standard, standard_name
from lexisdb.methods.completion.options import CompletionOptions


def result_tables(model: Completion, options: CompletionOptions) -> tuple[Tables, list[str]]:
    """Lay out the completed cells and their series. Returns them with the notes of the standardisation."""
    cells, rates, scale = model.cells, model.rates, model.fit.scale
    time, missing = cells.person_years.to_numpy(float), cells.events.isna().to_numpy()
    events, limits = np.where(missing, rates[:, 0] * time, cells.events), np.full((2, len(cells)), np.nan)
    series, notes = [], dict[str, None]()
    for (first, last), at in cells.groupby(["year_from", "year_to"]).indices.items():
        weights, gaps = _rate_weights(cells.iloc[at], options, notes), missing[at]
        row: dict[str, Any] = {"year": first, "year_to": last, "modelled": gaps.any(), "person_years": time[at].sum()}
        row |= {"age_from": cells.age_from.iloc[at[0]], "age_to": cells.age_to.iloc[at[-1]]}
        row |= {"events": events[at].sum(), "rate": weights @ events[at]}
        variance = weights**2 @ np.where(gaps, scale * events[at], events[at])
        if gaps.any():
            sums, own = np.vstack([np.ones(len(at)), weights]), at[gaps]
            each = np.vstack([sums[:, gaps], np.eye(len(own))])
            found = predict(rates[own], time[own], each, scale, options.alpha)
            bounds = np.array([found.pi_lower, found.pi_upper])
            lower, upper = bounds[:, :2] + sums[:, ~gaps] @ events[at[~gaps]]
            row |= {"pi_lower": lower[0], "pi_upper": upper[0], "rate_pi_lower": lower[1], "rate_pi_upper": upper[1]}
            row["left_out_events"] = cells.left_out.iloc[at].sum(skipna=False)
            limits[:, own], variance = bounds[:, 2:], variance + found.se[1] ** 2
        series.append(row | {"se": np.sqrt(variance), "count_status": "modelled" if gaps.any() else "observed"})
    completed = cells.drop(columns="left_out").assign(
        events=events,
        pi_lower=limits[0],
        pi_upper=limits[1],
        rate=PER * events / np.where(time > 0, time, np.nan),
        count_status=np.where(missing, "modelled", "observed"),
    )
    tables = {"series": pd.DataFrame(series), "cells": completed}
    tables = {name: rows.assign(age_to=rows.age_to.where(rows.age_to != OPEN)) for name, rows in tables.items()}
    return {"models": pd.DataFrame([_summary(model, options)])} | tables, list(notes)


def _rate_weights(cells: pd.DataFrame, options: CompletionOptions, notes: dict[str, None]) -> Floats:
    """Compute what one death in each of a period's cells adds to its rate."""
    time = cells.person_years.to_numpy(float)
    if (standard := as_standard(options.standard)) is None:
        return np.full(len(time), PER / time.sum())
    classes, joined = grid.spans(cells, "age"), list[tuple[int, int]]()
    while True:
        grouping = group_ages(classes, standard, joined, options.ages is not None and options.ages[1] != OPEN)
        group = grid.locate(cells, "age", grouping.classes)
        pooled = np.bincount(group, time)
        if pooled.all() or len(pooled) == 1:
            break
        # As in `rates`, a class in which nobody lives joins a neighbour.
        at = max(int(np.flatnonzero(pooled == 0)[-1]), 1)
        joined.append((grouping.classes[at - 1][0], grouping.classes[at][1]))
    notes.update(dict.fromkeys(grouping.notes))
    return (PER * np.array(grouping.weights) / pooled)[group]


def _summary(model: Completion, options: CompletionOptions) -> dict[str, Any]:
    fit, gaps = model.fit, model.cells[model.cells.events.isna()]
    return {f"{name}_degree": degree for name, degree in fit.model.degrees._asdict().items()} | {
        "base_year_from": fit.model.fitted.first_year,
        "base_year_to": fit.model.fitted.last_year,
        "modelled_years": runs(grid.years_in(grid.spans(gaps, "year"))) or None,
        "residual_deviance": fit.poisson.deviance,
        "residual_df": fit.poisson.residual_df,
        "dispersion": fit.dispersion,
        "standard": standard_name(options.standard),
    }
