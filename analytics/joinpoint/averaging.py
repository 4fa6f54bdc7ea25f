"""Limits that allow for not knowing the number and the places of the joinpoints.

A model with k joinpoints, on or between the observed years, has the weight of its likelihood times n^(-k/4), over the
number of placements of k. Each model gives a t distribution for a slope, and the limits are quantiles of their mixture.
The models are too many to list, so a seeded Metropolis walk visits them in proportion to their weights.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lexisdb.analytics.joinpoint import sampling_kernel
from lexisdb.analytics.joinpoint.coding import describe_jump
from lexisdb.analytics.joinpoint.inference import Change, with_limits
from lexisdb.analytics.joinpoint.mixture import Mixture
from lexisdb.analytics.joinpoint.options import JoinpointOptions
from lexisdb.analytics.joinpoint.regression import Regression
from lexisdb.analytics.joinpoint.results import JoinpointModel
from lexisdb.analytics.joinpoint.series import Floats, Indices

_DRAWS, _DISCARDED, _STEPS_A_SEGMENT = 1000, 50, 10
# Half of BIC's cost of a slope. With the whole cost, the limits of a last segment too often miss a late bend.
_COST = 0.25
# Counts enter by the quadratic form of their likelihood, which needs this many expected events beyond a joinpoint.
_END_EVENTS = 15
# Cross-products cannot resolve a sum of squares below this share of the straight line's.
_RESOLUTION = 1e-11


class _UnresolvedError(ArithmeticError):
    """Rounding hides the differences between the models."""


class _Room(NamedTuple):
    """The range of the joinpoints and the least gap between two, as positions among the observations."""

    low: float
    high: float
    gap: float

    def log_prior(self, k: int, n: int) -> float:
        free = self.high - self.low - (k - 1) * self.gap
        if k == 0 or free <= 0:
            return -math.inf if k else 0.0
        return math.lgamma(k + 1) - k * math.log(free) - _COST * k * math.log(n)

    def admitted(self, places: Floats) -> Floats:
        """Move the places as far as the rules demand. Only those of a finer grid can break the rules."""
        spacing = (self.gap + 1e-9) * np.arange(len(places))
        latest = self.high - 1e-9 - spacing.max(initial=0)
        return np.clip(np.maximum.accumulate(places - spacing), self.low, latest) + spacing


def _room(regression: Regression, chosen: Floats, options: JoinpointOptions, poisson: bool) -> _Room:
    """Work out where joinpoints may lie: up to half a step outside the places that the search allows."""
    last, ends = len(regression.x) - 1, np.full(2, options.min_end - 0.5)
    if poisson:
        sparse = [np.searchsorted(np.cumsum(regression.weights[::way]), _END_EVENTS) + 0.5 for way in (1, -1)]
        own = [chosen.min(initial=np.inf) - 0.5, last - chosen.max(initial=-np.inf) - 0.5]
        ends = np.maximum(ends, np.minimum(sparse, own))
    return _Room(float(ends[0]), float(last - ends[1]), float(max(options.min_between, 1)))


class Models:
    """The models that the walk visited. Arrays have a row for each, and a column for each possible joinpoint."""

    def __init__(
        self, regression: Regression, counts: range, start: Floats, options: JoinpointOptions, poisson: bool
    ) -> None:
        """Sample the models to average over.

        With `poisson` the weights are expected counts, and the scatter is known to be 1.
        """
        x, most = regression.x, counts[-1]
        n, fixed = len(x), 2 + (regression.step is not None)
        hinges = np.maximum(x - x[: n if most else 0, None], 0)
        columns, response = regression.off_line(hinges), regression.off_line(regression.y)
        total, chosen = float(response @ response), np.interp(start, x, np.arange(n))
        room = _room(regression, chosen, options, poisson)
        size = _DISCARDED + _DRAWS
        found = np.empty(size, np.int64), np.zeros((size, most)), np.zeros((size, most + 1, most))
        walked = sampling_kernel.walk(
            columns @ columns.T,
            columns @ response,
            total,
            0.0 if poisson else (n - fixed) / 2,
            np.array([room.log_prior(k, n) if k in counts else -np.inf for k in range(most + 1)]),
            *room,
            np.random.default_rng(options.seed).random((size, _STEPS_A_SEGMENT * (most + 1), 5)),
            np.append(room.admitted(chosen), np.zeros(most + 1 - len(chosen))),
            len(chosen),
            np.empty(most + 1),
            *found,
        )
        k, places, factors = (each[_DISCARDED:] for each in found)
        rss = total - np.sum(factors[:, -1] ** 2, axis=1)
        if not walked or not (poisson or rss.min() > _RESOLUTION * total):
            raise _UnresolvedError
        self._used = np.arange(most) < k[:, None]
        self._years = np.interp(places, np.arange(n), x)
        self._factors, self._effects = factors[:, :-1] + np.eye(most) * ~self._used[:, None], factors[:, -1]
        self._df: Indices = np.zeros_like(k) if poisson else (n - fixed - k).astype(np.int64)
        self._scatter = 1.0 if poisson else rss / self._df

        # The slope and any step of a straight line, and how much of them each hinge takes away.
        self._line, self._variances = regression.line_terms(regression.y)
        taken = regression.line_terms(hinges)[0].T
        self._taken = [np.interp(places, np.arange(n), each) if most else places for each in taken]

    def slope(self, value: float, start: Floats | float, end: Floats | float) -> Mixture:
        """Build the distribution of the mean slope between two years, which may differ from model to model."""
        first, last = np.reshape(start, (-1, 1)), np.reshape(end, (-1, 1))
        return self._mixture(value, 0, np.clip((last - self._years) / (last - first), 0, 1))

    def step(self, value: float) -> Mixture:
        return self._mixture(value, 1, 0.0)

    def ends(self, knots: Floats) -> list[Floats]:
        """Find, for each knot of the chosen model, the year that stands for it in each sampled model.

        A segment's slope is read as the mean over its years, and as the slope between two bends, wherever they are. The
        limits serve both: every second model measures from its own nearest joinpoint, if it has one within half a
        segment.
        """
        ends, middles = [np.full(_DRAWS, knot) for knot in knots], (knots[:-1] + knots[1:]) / 2
        for j in range(1, len(knots) - 1):
            near = self._used & (middles[j - 1] < self._years) & (self._years < middles[j])
            nearest = np.argmin(np.where(near, np.abs(self._years - knots[j]), np.inf), axis=1)
            moved = near.any(axis=1) & (np.arange(_DRAWS) % 2 == 1)
            ends[j][moved] = self._years[moved, nearest[moved]]
        return ends

    def _mixture(self, value: float, term: int, shares: Floats | float) -> Mixture:
        loadings = (shares - self._taken[term]) * self._used
        for j in range(loadings.shape[1]):
            earlier = np.sum(self._factors[:, j, :j] * loadings[:, :j], axis=1)
            loadings[:, j] = (loadings[:, j] - earlier) / self._factors[:, j, j]
        centres = self._line[term] + np.sum(loadings * self._effects, axis=1)
        variances = self._scatter * (self._variances[term] + np.sum(loadings**2, axis=1))
        return Mixture(value, centres, np.sqrt(variances), self._df)


def with_averaged_limits(
    model: JoinpointModel, regression: Regression, counts: range, options: JoinpointOptions, poisson: bool = False
) -> JoinpointModel:
    """Replace the errors, limits and p-values of the model's segments, averages and jump by model-averaged ones.

    It comes back as it was if the fit is so nearly exact, or the weights so unequal, that rounding would decide.
    """
    joinpoints = np.array([joinpoint.year for joinpoint in model.joinpoints])
    try:
        models = Models(regression, counts, joinpoints, options, poisson)
    except _UnresolvedError:
        return model
    ends, jump = models.ends(regression.knots(joinpoints[None])[0]), model.jump

    def averaged(change: Change, start: Floats | float, end: Floats | float) -> Change:
        slope = models.slope(change.slope, start, end)
        return with_limits(change, slope.limits(options.alpha), slope.p_value, options.log, slope.se)

    if jump is not None:
        step = models.step(jump.step)
        jump = describe_jump(jump.year, jump.step, step.se, step.p_value, step.limits(options.alpha), options.log)
    return replace(
        model,
        interval="model_averaged",
        jump=jump,
        segments=tuple(map(averaged, model.segments, ends, ends[1:])),
        averages=tuple(averaged(span, span.start_year, span.end_year) for span in model.averages),
    )
