"""Information criteria for the number of joinpoints, as the NCI Joinpoint program defines them."""

import math

import numpy as np

from lexisdb.analytics.joinpoint.options import Selection
from lexisdb.analytics.joinpoint.regression import Curve, Regression, solve
from lexisdb.analytics.joinpoint.results import JoinpointModel

# A bend is the step over again if that and the line explain all but this share of its sum of squares.
_DEPENDENT = 1e-24


def criterion(regression: Regression, curve: Curve, cost: float) -> float:
    """Compute the BIC with `cost` parameters for each joinpoint.

    Exact fits all count as having the same tiny sum of squares.
    """
    n = len(regression.x)
    return math.log(max(curve.sse, regression.sse_floor) / n) + (cost * curve.k + 2) * math.log(n) / n


def wbic_weight(regression: Regression, curve: Curve) -> float:
    """Find the largest share of the scatter about a straight line that a joinpoint explains in its two segments."""
    x, y, knots, largest = regression.x, regression.y, curve.knots.tolist(), 0.0
    for j, joinpoint in enumerate(knots[1:-1]):
        near = (x > (knots[j] if j else -np.inf)) & (x <= knots[j + 2])
        steps, first = [regression.step] if regression.steps_within(near) else [], near.argmax()
        if x[first] >= joinpoint or np.count_nonzero(near) < 3 + len(steps):
            continue
        time = x - joinpoint
        columns = regression.whiten(np.array([[near, time, *steps, np.maximum(time, 0), y - y[first]]]), near)
        size, fit = columns[0, -2] @ columns[0, -2], solve(columns)
        unexplained = (1 / fit.root.item(-1)) ** 2
        gain = fit.coefficients.item(-1) ** 2 * unexplained
        if unexplained > _DEPENDENT * size and (scatter := gain + fit.rss.item()) > regression.sse_floor:
            largest = max(largest, gain / scatter)
    return largest


def select_by_criterion(models: dict[int, JoinpointModel], selection: Selection) -> int:
    """Choose the fewest joinpoints that fit exactly or, failing that, the fewest with the lowest criterion."""
    exact = [k for k, model in models.items() if model.exact]
    return min(exact) if exact else min(models, key=lambda k: getattr(models[k], selection))
