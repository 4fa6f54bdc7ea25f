"""Information criteria for the number of joinpoints, as the NCI Joinpoint program defines them."""

import math

import numpy as np

from lexisdb.analytics.joinpoint.options import Selection
from lexisdb.analytics.joinpoint.regression import Curve, Regression
from lexisdb.analytics.joinpoint.results import JoinpointModel


def criterion(regression: Regression, curve: Curve, cost: float) -> float:
    """Compute the BIC with `cost` parameters for each joinpoint.

    Exact fits all count as having the same tiny sum of squares.
    """
    n = len(regression.x)
    return math.log(max(curve.sse, regression.sse_floor) / n) + (cost * curve.k + 2) * math.log(n) / n


def wbic_weight(regression: Regression, curve: Curve) -> float:
    """Find the largest share of the scatter about a straight line that a joinpoint explains in its two segments."""
    largest = 0.0
    for j, joinpoint in enumerate(curve.joinpoints):
        near = regression.subset(
            (regression.x > (curve.knots[j] if j else -np.inf)) & (regression.x <= curve.knots[j + 2])
        )
        if near.x[0] >= joinpoint or len(near.x) < 3 + (near.step is not None):
            continue
        scatter, bend = near.off_line(near.y), near.off_line(np.maximum(near.x - joinpoint, 0))
        if scatter @ scatter > regression.sse_floor:
            largest = max(largest, float((scatter @ bend / np.linalg.norm(bend)) ** 2 / (scatter @ scatter)))
    return min(largest, 1.0)


def select_by_criterion(models: dict[int, JoinpointModel], selection: Selection) -> int:
    """Choose the fewest joinpoints that fit exactly or, failing that, the fewest with the lowest criterion."""
    exact = [k for k, model in models.items() if model.exact]
    return min(exact) if exact else min(models, key=lambda k: getattr(models[k], selection))
