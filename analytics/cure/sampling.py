"""Random values for a cure model's parameters.

Short follow-up leaves the cure fraction and the rate on a bent ridge, which normal draws of both would leave. So the
shares dead at two times inside follow-up are drawn in place of the rate and the shape, which follow from them.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lexisdb.analytics.intervals import Floats

SHAPES = (0.1, 10.0)
_TINY = 1e-9
# Of the fatal cases, at most 63% are dead at the later time in the fit, and at most this share in a draw.
_MOST_DEAD = 0.9


def draw_values(
    values: Floats, covariance: Floats, baselines: Sequence[list[int]], follow_up: float, rng: np.random.Generator
) -> Floats:
    """Draw a cure model's values from their sampling distribution.

    `baselines` has the positions of each group's cure fraction, rate and shape.
    """
    spread, axes = np.linalg.eigh(covariance)
    shift = axes @ (np.sqrt(np.maximum(spread, 0.0)) * rng.standard_normal(len(spread))) * (covariance.diagonal() > 0)
    solved: dict[int, float] = {}
    for at in baselines:
        if not covariance[at, at].any():
            continue
        (cure, rate, shape), variance = values[at], covariance[at[0], at[0]]
        times = min(0.85 * follow_up, 1 / rate) * np.array([1 / 3, 1])
        hazards = (rate * times) ** shape
        dead = np.clip((cure - 1) * np.expm1(-hazards), _TINY, 1 - _TINY)
        if variance:
            # A cure fraction out of bounds is moved onto them, and the other values move with it.
            drawn = cure + shift[at[0]]
            shift += covariance[at[0]] / variance * (np.clip(drawn, 0, _most_cured(dead[1])) - drawn)
        log_hazard_shifts = shape * shift[at[1]] / rate + np.log(rate * times) * shift[at[2]]
        more = (np.expm1(-hazards) * shift[at[0]] + (1 - cure) * np.exp(-hazards) * hazards * log_hazard_shifts) / dead
        late = np.clip(shift_odds(dead[1], more[1] / (1 - dead[1])), _TINY, _MOST_DEAD)
        early_share = min(dead[0] / dead[1], 1 - _TINY)
        early = late * max(float(shift_odds(early_share, (more[0] - more[1]) / (1 - early_share))), _TINY)
        cure = np.clip(cure + shift[at[0]], 0, _most_cured(late))
        hazards = -np.log1p(-np.array([early, late]) / (1 - cure))
        if covariance[at[2], at[2]]:
            shape = np.clip(np.log(hazards[1] / hazards[0]) / np.log(times[1] / times[0]), *SHAPES)
        solved |= dict(zip(at, (cure, hazards[1] ** (1 / shape) / times[1], shape), strict=True))
    return np.array([solved.get(at, value) for at, value in enumerate(values + shift)])


def _most_cured(dead: ArrayLike) -> Floats:
    return 1 - np.divide(dead, _MOST_DEAD)


def shift_odds(share: ArrayLike, shift: ArrayLike) -> Floats:
    """Raise the log odds of a share by `shift`. Shares of 0 and 1 stay as they are."""
    raised = np.multiply(share, np.exp(np.clip(shift, -300, 300)))
    return raised / (np.subtract(1, share) + raised)
