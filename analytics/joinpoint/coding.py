"""A change of coding: a jump that is estimated, or a comparability ratio that is known (Chen and others 2020)."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lexisdb.analytics.joinpoint.inference import Estimate, Variances
from lexisdb.analytics.joinpoint.options import JoinpointOptions
from lexisdb.analytics.joinpoint.regression import Curve, Regression
from lexisdb.analytics.joinpoint.results import JoinpointModel, Jump
from lexisdb.analytics.joinpoint.series import Floats, Series, name_range
from lexisdb.errors import FitError


def jump_year(x: Floats, options: JoinpointOptions) -> float:
    """Date the jump midway between the last observation under the old coding and the first under the new."""
    assert options.jump_after is not None
    before, needed = int(np.sum(x <= options.jump_after)), 2 if options.estimates_jump else 1
    if min(before, len(x) - before) < needed:
        raise FitError(
            f"jump_after = {options.jump_after:.10g} needs {needed} or more observations on each side, but the series "
            f"covers {name_range(x[0], x[-1])}. Correct it or remove it."
        )
    return float(x[before - 1] + x[before]) / 2


def estimated_jump(regression: Regression, curve: Curve, options: JoinpointOptions) -> Jump:
    variances = Variances.of(regression, curve, with_step=True)
    step = Estimate(curve.step, math.sqrt(variances.step), variances.df)
    year = jump_year(regression.x, options)
    return describe_jump(year, step.value, step.se, step.p_value, step.limits(options.alpha), options.log)


def describe_jump(year: float, step: float, se: float, p_value: float, limits: Sequence[float], log: bool) -> Jump:
    with np.errstate(over="ignore"):
        ratios = np.exp([step, *limits]).tolist() if log else [math.nan] * 3
    return Jump(year, True, step, se, limits[0], limits[1], p_value, *ratios)


def on_new_coding(series: Series, options: JoinpointOptions) -> Series:
    """Multiply the series' earlier rates by the known comparability ratio, whose error adds to theirs."""
    if options.comparability_ratio is None:
        return series
    old = series.x < jump_year(series.x, options)
    factor = np.where(old, options.comparability_ratio, 1.0)
    se = None if series.se is None else np.hypot(factor * series.se, old * series.rate * options.comparability_ratio_se)
    exposure = None if series.exposure is None else series.exposure / factor
    return replace(series, rate=factor * series.rate, se=se, exposure=exposure)


def on_own_coding(model: JoinpointModel, x: Floats, options: JoinpointOptions) -> JoinpointModel:
    """Divide the model's earlier fitted rates back by the known comparability ratio."""
    ratio = options.comparability_ratio
    if ratio is None:
        return model
    year, nan = jump_year(x, options), math.nan
    jump = Jump(year, False, math.log(ratio) if options.log else nan, nan, nan, nan, nan, ratio, nan, nan)
    return replace(model, fitted=tuple((model.fitted / np.where(x < year, ratio, 1.0)).tolist()), jump=jump)
