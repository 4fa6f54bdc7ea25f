"""Information criteria for the number of joinpoints, as the NCI Joinpoint program defines them."""

import math

import numpy as np

from lexisdb.analytics.joinpoint.regression import Curve, Regression, line_residuals


def criterion(regression: Regression, curve: Curve, cost: float) -> float:
    """BIC with `cost` parameters for each joinpoint. Exact fits all count as having the same tiny sum of squares."""
    n = len(regression.x)
    return math.log(max(curve.sse, regression.sse_floor) / n) + (cost * curve.k + 2) * math.log(n) / n


def wbic_weight(regression: Regression, curve: Curve) -> float:
    """The largest share of the scatter about a straight line that a joinpoint explains in its two segments."""
    largest = 0.0
    for j, joinpoint in enumerate(curve.joinpoints):
        near = (regression.x > (curve.knots[j] if j else -np.inf)) & (regression.x <= curve.knots[j + 2])
        x, weights = regression.x[near], regression.weights[near]
        if x[0] >= joinpoint:
            continue
        scatter = line_residuals(x, regression.y[near], weights)
        bend = line_residuals(x, np.maximum(x - joinpoint, 0), weights)
        if scatter @ scatter > regression.sse_floor:
            largest = max(largest, float((scatter @ bend / np.linalg.norm(bend)) ** 2 / (scatter @ scatter)))
    return min(largest, 1.0)
