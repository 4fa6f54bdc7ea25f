"""Random values for a cure model's parameters.

Short follow-up leaves the cure fraction and the rate on a bent ridge, which normal draws of both would leave. So the
share dead at a time inside follow-up is drawn in place of the rate, and the rate follows from it.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lexisdb.analytics.intervals import Floats

SHAPES = (0.1, 10.0)
_TINY = 1e-9


def draw_values(
    values: Floats, covariance: Floats, baselines: Sequence[list[int]], follow_up: float, rng: np.random.Generator
) -> Floats:
    """`baselines` has the positions of each group's cure fraction, rate and shape."""
    spread, axes = np.linalg.eigh(covariance)
    shift = axes @ (np.sqrt(np.maximum(spread, 0.0)) * rng.standard_normal(len(spread))) * (covariance.diagonal() > 0)
    solved: dict[int, float] = {}
    for at in baselines:
        if not covariance[at, at].any():
            continue
        (cure, rate, shape), variance = values[at], covariance[at[0], at[0]]
        time = min(follow_up / 2, 1 / rate)
        hazard = (rate * time) ** shape
        dead = np.clip((cure - 1) * np.expm1(-hazard), _TINY, 1 - _TINY)
        if variance:
            # A cure fraction out of bounds is moved onto them, and the other values move with it.
            drawn = cure + shift[at[0]]
            shift += covariance[at[0]] / variance * (np.clip(drawn, 0, 1 - dead) - drawn)
        log_hazard_shift = shape * shift[at[1]] / rate + np.log(rate * time) * shift[at[2]]
        more = np.expm1(-hazard) * shift[at[0]] + (1 - cure) * np.exp(-hazard) * hazard * log_hazard_shift
        dead = np.clip(shift_odds(dead, more / (dead * (1 - dead))), _TINY, 1 - _TINY)
        cure = np.clip(cure + shift[at[0]], 0, (1 - dead) * (1 - _TINY))
        shape = np.clip(shape * np.exp(np.clip(shift[at[2]] / shape, -5, 5)), *SHAPES)
        rate = (-np.log1p(-min(dead / (1 - cure), 1 - _TINY))) ** (1 / shape) / time
        solved |= dict(zip(at, (cure, rate, shape), strict=True))
    return np.array([solved.get(at, value) for at, value in enumerate(values + shift)])


def shift_odds(share: ArrayLike, shift: ArrayLike) -> Floats:
    """The share whose log odds are higher by `shift`. 0 and 1 stay as they are."""
    raised = np.multiply(share, np.exp(np.clip(shift, -300, 300)))
    return raised / (np.subtract(1, share) + raised)
