"""A projection as the rows of its result tables."""

from typing import Any

import pandas as pd

from lexisdb.analytics.projection.project import Projector
from lexisdb.cells import OPEN
from lexisdb.inputs.base import Tables
from lexisdb.inputs.standards import standard_name
from lexisdb.methods.projection.options import ProjectionOptions


def result_tables(
    projector: Projector, cells: pd.DataFrame, backtest: pd.DataFrame, options: ProjectionOptions
) -> Tables:
    """Lay out a projection beside the observed `cells`."""
    totals, by_age = projector.tables(cells)
    return {
        "models": pd.DataFrame([_summary(projector, options, backtest)]),
        "projections": pd.DataFrame(totals),
        "by_age": pd.concat(map(pd.DataFrame, by_age), ignore_index=True),
        "changes": pd.DataFrame(projector.changes()),
        "backtest": backtest,
    }


def backtest_table(projector: Projector, hidden: pd.DataFrame, last_shown: int) -> pd.DataFrame:
    """Set a projection beside the cells that were hidden from it."""
    rows = pd.DataFrame(projector.tables(hidden)[0])
    return rows.assign(
        model=_model(projector),
        base_year_to=last_shown,
        error_pct=100 * (rows.events / rows.observed_events.where(rows.observed_events > 0) - 1),
        within_limits=rows.observed_events.between(rows.pi_lower, rows.pi_upper),
    )


def _model(projector: Projector) -> str:
    return "age_period_cohort" if projector.trend.cohorts else "age_drift"


def _summary(projector: Projector, options: ProjectionOptions, backtest: pd.DataFrame) -> dict[str, Any]:
    trend, classes = projector.trend, projector.classes
    periods = trend.base.grid.periods[-trend.base.periods :]
    observed = backtest.observed_events.sum() if len(backtest) else 0
    oldest = classes[trend.projected[-1]][1]
    return {
        "model": _model(projector),
        "link": options.link,
        "future": options.future,
        "trend": "recent" if trend.recent else "average",
        "base_year_from": periods[0][0],
        "base_year_to": periods[-1][1],
        "n_periods": len(periods),
        "first_fitted_age": classes[trend.base.classes[0]][0],
        "first_projected_age": classes[trend.projected[0]][0],
        "last_projected_age": None if oldest == OPEN else oldest,
        "residual_deviance": trend.fit.deviance,
        "residual_df": trend.fit.residual_df,
        "fit_p_value": trend.fit_p_value,
        "curvature_p_value": trend.curvature_p_value,
        "dispersion": trend.fit.dispersion,
        "variance_scale": projector.forecast.scale,
        "standard": standard_name(options.standard),
        "backtest_error_pct": 100 * (backtest.events.sum() / observed - 1) if observed else None,
    }
