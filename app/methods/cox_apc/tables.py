"""The result tables of `cox_apc`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, ndtri

from lexisdb.analytics.cox_apc import CoxFit, Effect
from lexisdb.analytics.intervals import two_sided
from lexisdb.cells import OPEN
from lexisdb.methods.cox_apc.grid import Grid
from lexisdb.methods.cox_apc.options import CoxApcOptions

# Survival is given after these months, and then yearly.
_EARLY = np.array([1, 2, 3, 6, 9, 18]) / 12
_SLACK = 1e-9


def cells(grid: Grid, fit: CoxFit, anchor: int, alpha: float) -> pd.DataFrame:
    logs, cell = fit.coefficients, np.arange(len(fit.coefficients))
    se = np.where(np.isfinite(logs), np.sqrt(fit.covariance.diagonal()), np.nan)
    with np.errstate(invalid="ignore"):
        p_value = two_sided(ndtr(-np.abs(logs / se)))
    counts = {"patients": grid.table.at_risk[0], "deaths": grid.table.deaths.sum(axis=0), "is_anchor": cell == anchor}
    estimates = {"log_hazard_ratio": logs, "se": se, "hazard_ratio": np.exp(logs), "p_value": p_value}
    return pd.DataFrame(grid.bounds(cell) | counts | estimates | _limits(np.exp(logs), se, alpha))


def effects(grid: Grid, terms: Mapping[str, Effect], options: CoxApcOptions) -> pd.DataFrame:
    parts = []
    for term, effect in terms.items():
        own = _classes(grid, term) | {"is_anchor": np.arange(len(effect.ratio)) == effect.anchor}
        parts.append(own | _ratios(effect.ratio, effect.log_se, options))
    return _stacked(parts)


def links(grid: Grid, terms: Mapping[str, Effect], options: CoxApcOptions) -> pd.DataFrame:
    parts = []
    for term, effect in terms.items():
        own, level = _classes(grid, term), np.arange(len(effect.ratio))
        own |= {"neighbour_from": own["class_from"][level - np.sign(level - effect.anchor)], "pairs": effect.pairs}
        own |= _ratios(effect.link, effect.link_log_se, options)
        parts.append({name: values[level != effect.anchor] for name, values in own.items()})
    return _stacked(parts)


def covariances(grid: Grid, fit: CoxFit) -> pd.DataFrame:
    estimated = np.flatnonzero(fit.covariance.diagonal())
    first, second = np.repeat(estimated, len(estimated)), np.tile(estimated, len(estimated))
    own, other = grid.bounds(first), grid.bounds(second)
    columns = {name: own[name] for name in ("age_from", "year_from")}
    columns |= {f"other_{name}": other[name] for name in columns}
    return pd.DataFrame(columns | {"covariance": fit.covariance[first, second]})


def tests(fit: CoxFit) -> pd.DataFrame:
    rows = [(name, *test, p_value(*test)) for name, test in fit.tests.items()]
    return pd.DataFrame(rows, columns=["test", "statistic", "df", "p_value"])


def p_value(statistic: float, df: int) -> float:
    return max(float(chdtrc(df, max(statistic, 0))), float(np.finfo(float).tiny)) if df else np.nan


def baseline(fit: CoxFit) -> pd.DataFrame:
    table = fit.table
    counts = {"at_risk": table.at_risk.sum(axis=1), "deaths": table.deaths.sum(axis=1)}
    return pd.DataFrame({"years_since_diagnosis": table.times, **counts, "cumulative_hazard": fit.cumulative_hazard})


def survival(grid: Grid, fit: CoxFit, alpha: float, daily: bool) -> pd.DataFrame:
    """Tabulate Kaplan-Meier and predicted survival, at those of the usual times at which an interval ends."""
    table = grid.table
    times = np.union1d(_EARLY, np.arange(1, table.times[-1] + 1))
    times = times[times <= table.times[-1] + _SLACK]
    if not daily:
        times = times[_on_grid(times, table.times)]
    times = times if len(times) else table.times
    reached, passed = np.searchsorted(table.times, times - _SLACK), np.searchsorted(table.times, times + _SLACK)
    at_risk = table.at_risk[reached]
    observed = np.vstack([np.ones(at_risk.shape[1]), table.kaplan_meier()])[passed]
    observed = np.where((at_risk > 0) | (observed == 0), observed, np.nan)
    logs, se = fit.log_cumulative_hazard(times + _SLACK)
    with np.errstate(divide="ignore", over="ignore"):
        predicted, lower, upper = (np.exp(-np.exp(logs + z * se)) for z in (0, -ndtri(alpha / 2), ndtri(alpha / 2)))
        log_minus_log = np.log(-np.log(observed))
    columns = {
        "years_since_diagnosis": np.broadcast_to(times[:, None], at_risk.shape),
        "at_risk": at_risk,
        "kaplan_meier": observed,
        "log_minus_log": np.where(np.isfinite(log_minus_log), log_minus_log, np.nan),
        "predicted": predicted,
        "se": predicted * np.exp(logs) * se,
        "ci_lower": lower,
        "ci_upper": upper,
    }
    bounds = grid.bounds(np.repeat(np.arange(at_risk.shape[1]), len(times)))
    return pd.DataFrame(bounds | {name: values.T.ravel() for name, values in columns.items()})


def _on_grid(times: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Say whether an interval ends at each time.

    Intervals end at the times of exits, and at all multiples of a month or a year if those times are such.
    """
    step = next((step for step in (1, 1 / 12) if np.allclose(ends / step, np.round(ends / step))), None)
    if step is None or np.diff(ends, prepend=0).min() > step + _SLACK:
        return np.isclose(times[:, None], ends).any(axis=1)
    return np.isclose(times / step, np.round(times / step))


def _classes(grid: Grid, term: str) -> dict[str, Any]:
    first, last = (grid.ages if term == "age" else grid.years if term == "period" else grid.cohorts).T
    return {"term": np.full(len(first), term), "class_from": first, "class_to": np.where(last == OPEN, np.nan, last)}


def _ratios(ratio: np.ndarray, log_se: np.ndarray, options: CoxApcOptions) -> dict[str, Any]:
    with np.errstate(invalid="ignore"):
        distance = 1 - 1 / ratio if options.errors == "paper" else np.log(ratio)
        p_value = two_sided(ndtr(-np.abs(distance) / log_se))
    return {"hazard_ratio": ratio, "se": ratio * log_se, "p_value": p_value} | _limits(ratio, log_se, options.alpha)


def _limits(ratio: np.ndarray, log_se: np.ndarray, alpha: float) -> dict[str, Any]:
    factor = np.exp(-ndtri(alpha / 2) * log_se)
    return {"ci_lower": ratio / factor, "ci_upper": ratio * factor}


def _stacked(parts: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
