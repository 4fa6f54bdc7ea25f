"""Levenberg and Marquardt's search, inside bounds."""

from typing import NamedTuple

import numpy as np

from lexisdb.analytics.cure.losses import Loss
from lexisdb.analytics.cure.model import Floats

_MOST_STEPS = 400
# The search ends when a full step promises this little: the values are then within 1e-7 standard errors of the best.
_SETTLED = 1e-14
# Rounding can stop it sooner. It has still converged if a step promises less than this.
_NEAR = 1e-4


class Optimum(NamedTuple):
    loss: float
    working: Floats
    converged: bool


def minimise(loss: Loss, start: Floats, lower: Floats, upper: Floats) -> Optimum:
    with np.errstate(all="ignore"):
        working, damping, promise = np.clip(start, lower, upper), 1e-2, np.inf
        value, residuals, jacobian = loss(working)
        if not np.isfinite(value):
            return Optimum(np.inf, working, False)
        for _step in range(_MOST_STEPS):
            score, information = jacobian @ residuals, jacobian @ jacobian.T
            size = np.sqrt(information.diagonal())
            free = (size > 1e-10) & ~((working <= lower) & (score < 0)) & ~((working >= upper) & (score > 0))
            size = size[free]
            curvatures, axes = np.linalg.eigh(information[free][:, free] / size / size[:, None])
            curvatures, pull = np.maximum(curvatures, 1e-13), (score[free] / size) @ axes
            promise = pull @ (pull / curvatures)
            if promise < _SETTLED:
                break
            while damping < 1e12:
                along, trial = pull / (curvatures + damping), working.copy()
                trial[free] += axes @ along / size
                trial = np.clip(trial, lower, upper)
                found = loss(trial)
                if found[0] < value and np.isfinite(found[2]).all():
                    break
                # So near the optimum, only rounding refuses a step.
                damping = np.inf if promise < 1e-11 * max(value, 1) else max(4 * damping, 1e-9)
            else:
                break
            gain = (value - found[0]) / (along @ (2 * pull - curvatures * along))
            damping *= 0.1 if gain > 0.75 else 1 if gain > 0.25 else 3
            working, (value, residuals, jacobian) = trial, found
    return Optimum(float(value), working, bool(promise < _NEAR))
