"""Empirical quantile intervals (Kim and others 2017): refit series drawn from the smoothed residuals."""

import math
from dataclasses import replace

import numpy as np

from lexisdb.analytics.joinpoint.averages import segment_shares
from lexisdb.analytics.joinpoint.coding import describe_jump
from lexisdb.analytics.joinpoint.inference import Change, with_limits
from lexisdb.analytics.joinpoint.options import JoinpointOptions
from lexisdb.analytics.joinpoint.regression import Curve, Regression
from lexisdb.analytics.joinpoint.results import Joinpoint, JoinpointModel
from lexisdb.analytics.joinpoint.search import Search
from lexisdb.analytics.joinpoint.series import Floats


def with_empirical_limits(
    model: JoinpointModel, regression: Regression, search: Search, curve: Curve, options: JoinpointOptions
) -> JoinpointModel:
    """Replace the limits and p-values of the model's joinpoints, segments, averages and jump by resampled ones."""
    joinpoints, coefficients = _refit_resamples(regression, search, curve, options)
    slopes, jump = coefficients[:, : curve.k + 1], model.jump
    if jump is not None:
        limits, p_value = _limits_and_p_value(coefficients[:, -1], options.alpha)
        jump = describe_jump(jump.year, jump.step, jump.step_se, p_value, limits, options.log)
    knots = regression.knots(joinpoints)
    # Order statistics, rounded outward, keep the limits of a joinpoint on the grid.
    beyond = math.floor(options.alpha / 2 * (options.resamples - 1) + 1e-9)
    lower, upper = np.sort(joinpoints, axis=0)[[beyond, -1 - beyond]].tolist()
    return replace(
        model,
        interval="empirical_quantile",
        jump=jump,
        joinpoints=tuple(map(Joinpoint, curve.joinpoints.tolist(), lower, upper)),
        segments=tuple(_with_limits(segment, slopes[:, j], options) for j, segment in enumerate(model.segments)),
        averages=tuple(
            _with_limits(span, np.sum(segment_shares(knots, span.start_year, span.end_year) * slopes, axis=1), options)
            for span in model.averages
        ),
    )


def _refit_resamples(
    regression: Regression, search: Search, curve: Curve, options: JoinpointOptions
) -> tuple[Floats, Floats]:
    """Refit each resample, and return its joinpoints, and its slopes and any step, one resample to a row."""
    residuals = np.sort(regression.scaled_residuals(curve))
    n = len(residuals)
    first_quartile, third_quartile = np.quantile(residuals, [0.25, 0.75])
    tail = math.log(3 + math.log(n)) * (third_quartile - first_quartile)
    quantiles = np.concatenate([[residuals[0] - tail], residuals, [residuals[-1] + tail]])
    random = np.random.default_rng(options.seed)
    joinpoints, slopes = [], []
    for size in search.batches(options.resamples, "resamples"):
        errors = np.interp(random.random((size, n)), np.linspace(0, 1, n + 2), quantiles)
        responses = curve.fitted + regression.colour(errors)
        joinpoints.append(search.minimise(responses, curve.k)[1])
        slopes.append(regression.fit_many(regression.knots(joinpoints[-1]), responses)[0])
    return np.concatenate(joinpoints), np.concatenate(slopes)


def _with_limits(change: Change, slopes: Floats, options: JoinpointOptions) -> Change:
    return with_limits(change, *_limits_and_p_value(slopes, options.alpha), options.log)


def _limits_and_p_value(values: Floats, alpha: float) -> tuple[tuple[float, float], float]:
    """Read limits and a p-value from resampled values.

    The p-value is the least alpha at which the limits leave out zero, as far as the resamples can tell.
    """
    lower, upper = np.quantile(values, [alpha / 2, 1 - alpha / 2]).tolist()
    below = float(np.interp(0, np.sort(values), np.linspace(0, 1, len(values))))
    return (lower, upper), 2 * max(min(below, 1 - below), 1 / (len(values) + 1))
