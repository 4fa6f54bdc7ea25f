"""Information criteria for the number of joinpoints, as the NCI Joinpoint program defines them."""

import math

from lexisdb.analytics.joinpoint import qr_kernel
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
    return qr_kernel.largest_bend(*regression.packed, curve.knots, regression.sse_floor)


def select_by_criterion(models: dict[int, JoinpointModel], selection: Selection) -> int:
    """Choose the fewest joinpoints that fit exactly or, failing that, the fewest with the lowest criterion."""
    exact = [k for k, model in models.items() if model.exact]
    return min(exact) if exact else min(models, key=lambda k: getattr(models[k], selection))
