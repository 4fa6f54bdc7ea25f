"""Errors whose correlation falls by a constant factor with each step in time."""

from dataclasses import replace

import numpy as np

from lexisdb.analytics.joinpoint.least_squares import search_for
from lexisdb.analytics.joinpoint.options import JoinpointOptions
from lexisdb.analytics.joinpoint.regression import Regression
from lexisdb.analytics.joinpoint.series import Floats, Indices, refuse_where


def with_autocorrelation(
    regression: Regression, options: JoinpointOptions, most_joinpoints: int
) -> tuple[Regression, float, tuple[str, ...]]:
    """Give the regression the autocorrelation that the options state or ask to estimate.

    The correlation and a note on any doubt are returned with it.
    """
    if options.autocorrelation == 0:
        return regression, 0.0, ()
    ticks, rho, notes = _ticks(regression.x), options.autocorrelation, []
    if rho == "estimate":
        curve = regression.fit(search_for(regression, options, most_joinpoints).best(most_joinpoints))
        if curve.sse <= regression.sse_floor:
            return regression, 0.0, ()
        residuals = regression.scaled_residuals(curve)
        rho = float(np.sum((residuals[:-1] * residuals[1:])[np.diff(ticks) == 1]) / curve.sse)
        if rho < 0:
            notes.append(
                f"The autocorrelation was estimated at {rho:.2f}. A negative one often comes from fitting too many "
                "joinpoints, and narrows the limits: compare with autocorrelation = 0."
            )
    return replace(regression, correlation=rho ** np.abs(ticks[:, None] - ticks)), rho, tuple(notes)


def _ticks(x: Floats) -> Indices:
    """Express the times in units of the smallest gap, so that a missing year counts as a step."""
    ticks = (x - x[0]) / np.diff(x).min()
    refuse_where(
        np.abs(ticks - np.round(ticks)) > 0.01,
        x,
        "Autocorrelation needs evenly spaced observations, and the spacing changes",
        "Use periods of one width, or remove autocorrelation.",
    )
    return np.round(ticks).astype(np.int64)
