"""Limits that allow for not knowing the number and the places of the joinpoints.

A model with k joinpoints, on or between the observed years, has the weight of its likelihood times n^(-k/4), over the
number of placements of k. Each model gives a t distribution for a slope, and the limits are quantiles of their mixture.
The models are too many to list, so a seeded Metropolis walk visits them in proportion to their weights.
"""

import math
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from lexisdb.analytics.joinpoint import sampling_kernel
from lexisdb.analytics.joinpoint.coding import describe_jump
from lexisdb.analytics.joinpoint.inference import Change, with_limits
from lexisdb.analytics.joinpoint.mixture import Mixture
from lexisdb.analytics.joinpoint.options import JoinpointOptions
from lexisdb.analytics.joinpoint.regression import Regression
from lexisdb.analytics.joinpoint.results import AverageChange, JoinpointModel
from lexisdb.analytics.joinpoint.series import Floats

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

    def admitted(self, places: Floats) -> list[float]:
        """Move the places as far as the rules demand. Only those of a finer grid can break the rules."""
        spacing = [(self.gap + 1e-9) * j for j in range(len(places))]
        latest, packed = self.high - 1e-9 - max(spacing, default=0), accumulate((places - spacing).tolist(), max)
        return [min(max(place, self.low), latest) + space for place, space in zip(packed, spacing, strict=True)]


def _room(regression: Regression, chosen: Floats, options: JoinpointOptions, poisson: bool) -> _Room:
    """Work out where joinpoints may lie: up to half a step outside the places that the search allows."""
    last, ends = len(regression.x) - 1, np.full(2, options.min_end - 0.5)
    if poisson:
        sparse = [np.searchsorted(np.cumsum(regression.weights[::way]), _END_EVENTS) + 0.5 for way in (1, -1)]
        own = [chosen.min(initial=np.inf) - 0.5, last - chosen.max(initial=-np.inf) - 0.5]
        ends = np.maximum(ends, np.minimum(sparse, own))
    return _Room(float(ends[0]), float(last - ends[1]), float(max(options.min_between, 1)))


class Models:
    """The models that the walk visited. `_years` has a column for each, and a row for each possible joinpoint.

    A joinpoint that a model lacks is put at the last year, where it changes nothing.
    """

    def __init__(
        self, regression: Regression, counts: range, start: Floats, options: JoinpointOptions, poisson: bool
    ) -> None:
        """Sample the models to average over.

        With `poisson` the weights are expected counts, and the scatter is known to be 1.
        """
        x, most = regression.x, counts[-1]
        n, fixed = len(x), 2 + (regression.step is not None)
        hinges = np.maximum(x - x[: n if most else 0, None], 0)
        rows = np.concatenate([regression.y[None], hinges])
        residuals = regression.off_line(rows)
        response, columns = residuals[0], residuals[1:]
        total, chosen = float(response @ response), np.interp(start, x, np.arange(n))
        room = _room(regression, chosen, options, poisson)
        size = _DISCARDED + _DRAWS
        k, rss, years = np.empty(size, np.int64), np.empty(size), np.empty((most, size))
        places, factors = np.empty((size, most)), np.empty((size, most + 1, most))
        walked = sampling_kernel.walk(
            x.copy(),
            columns @ columns.T,
            columns @ response,
            total,
            0.0 if poisson else (n - fixed) / 2,
            np.array([room.log_prior(k, n) if k in counts else -np.inf for k in range(most + 1)]),
            *room,
            sampling_kernel.random_steps(options.seed, size, _STEPS_A_SEGMENT * (most + 1)),
            np.array(room.admitted(chosen) + [np.inf] * (most + 3 - len(chosen))),
            len(chosen),
            np.empty((3, most + 3)),
            k,
            places,
            years,
            factors,
            rss,
        )
        k, places, factors, rss = k[_DISCARDED:], places[_DISCARDED:], factors[_DISCARDED:], rss[_DISCARDED:]
        if not walked or not (poisson or rss.min() > _RESOLUTION * total):
            raise _UnresolvedError
        df = np.zeros_like(k) if poisson else n - fixed - k
        order = k.astype(np.int8).argsort(kind="stable")
        self._walk = order, k, places, factors, np.ones(_DRAWS) if poisson else rss / df
        self._years, self._df = years[:, _DISCARDED:], df[order]

        # The slope and any step of a straight line, and how much of them each hinge takes away.
        terms, self._variances = regression.line_terms(rows)
        self._line, self._taken = terms[0], terms[1:].T.copy()

    def slope(self, value: float, start: Floats | float, end: Floats | float) -> Mixture:
        """Build the distribution of the mean slope between two years, which may differ from model to model."""
        return self._mixture(value, 0, (end - self._years) / (end - start))

    def step(self, value: float) -> Mixture:
        return self._mixture(value, 1, np.zeros(self._years.shape))

    def ends(self, knots: Floats) -> list[Floats]:
        """Find, for each knot of the chosen model, the year that stands for it in each sampled model.

        A segment's slope is read as the mean over its years, and as the slope between two bends, wherever they are. The
        limits serve both: every second model measures from its own nearest joinpoint, if it has one within half a
        segment.
        """
        ends, middles = [np.full(_DRAWS, knot) for knot in knots], (knots[:-1] + knots[1:]) / 2
        years = self._years[:, 1::2]
        for j in range(1, len(knots) - 1):
            near = (middles[j - 1] < years) & (years < middles[j])
            nearest = np.where(near, np.abs(years - knots[j]), np.inf).argmin(axis=0), np.arange(years.shape[1])
            ends[j][1::2] = np.where(near[nearest], years[nearest], knots[j])
        return ends

    def _mixture(self, value: float, term: int, shares: Floats) -> Mixture:
        line, parts = (self._line[term], self._variances[term], self._taken[term]), np.empty((2, _DRAWS))
        sampling_kernel.estimates(*self._walk, *line, shares, parts[0], parts[1])
        return Mixture(value, parts[0], parts[1], self._df)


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

    segments = tuple(map(averaged, model.segments, ends, ends[1:]))

    def average(span: AverageChange) -> AverageChange:
        first = segments[0]
        if model.k or (span.start_year, span.end_year) != (first.start_year, first.end_year):
            return averaged(span, span.start_year, span.end_year)
        # A straight line's average over all its years is its one segment.
        return with_limits(span, (first.slope_lower, first.slope_upper), first.p_value, options.log, first.slope_se)

    if jump is not None:
        step = models.step(jump.step)
        jump = describe_jump(jump.year, jump.step, step.se, step.p_value, step.limits(options.alpha), options.log)
    averages = tuple(map(average, model.averages))
    return replace(model, interval="model_averaged", jump=jump, segments=segments, averages=averages)
