"""Generalised least squares for lines whose joinpoints are given."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lexisdb.analytics.joinpoint import qr_kernel
from lexisdb.analytics.joinpoint.series import Floats, Series, refuse_where
from lexisdb.errors import FitError

# Residuals below this share of the values are rounding error.
_ROUNDING = 1e-12
_LARGEST_WEIGHT_RATIO = 1e12
# Within these magnitudes no weighted sum of squares overflows or underflows.
_SMALLEST, _LARGEST = 1e-40, 1e40


@dataclass(frozen=True, eq=False)
class Curve:
    """Joined lines fitted to a series, on the scale of the fit."""

    knots: Floats
    """The first year, the joinpoints and the last year."""
    slopes: Floats
    fitted: Floats
    sse: float
    step: float = 0.0
    """The coefficient of the regression's step. It is in `fitted`, and not in `intercepts`."""

    @property
    def joinpoints(self) -> Floats:
        return self.knots[1:-1]

    @property
    def k(self) -> int:
        return len(self.knots) - 2

    @property
    def intercepts(self) -> Floats:
        rises = (self.slopes * (self.knots[1:] - self.knots[:-1])).cumsum()
        return self.fitted[0] + rises - self.slopes * self.knots[1:]


class Solution(NamedTuple):
    """Least squares, with a first axis of fits. `root` times its transpose is the covariance for a scatter of 1."""

    coefficients: Floats
    root: Floats
    rss: Floats


def solve(columns: Floats) -> Solution:
    """Regress the last of each fit's whitened `columns` (fit, column, observation) on the others, overwriting them."""
    fits, terms = len(columns), columns.shape[1] - 1
    solution = Solution(np.empty((fits, terms)), np.zeros((fits, terms, terms)), np.empty(fits))
    qr_kernel.solve(np.ascontiguousarray(columns), *solution)
    return solution


@dataclass(frozen=True, eq=False)
class Regression:
    """A series on the scale of the fit. Fitting and resampling see its errors through `whiten` and `colour`."""

    x: Floats
    y: Floats
    weights: Floats
    log: bool
    correlation: Floats | None = None
    step: Floats | None = None
    """A further term that is 0 or 1, and 0 at the first observation."""

    @classmethod
    def of(cls, series: Series, log: bool) -> Self:
        x, rate = series.x, series.rate
        if log:
            refuse_where(
                rate <= 0,
                x,
                "The rate is zero or negative, and so has no logarithm,",
                "Use Poisson errors, leave those years out, or fit on the linear scale (log = false).",
            )
        for name, column in (("year", x), ("rate", rate), ("standard error", series.se)):
            if column is not None:
                size = np.abs(column)
                extreme = (size > _LARGEST) | ((size > 0) & (size < _SMALLEST))
                refuse_where(extreme, x, f"The {name} is too large or too small to compute with", "Check its units.")
        weights = np.ones(len(x)) if series.se is None else ((rate if log else 1.0) / series.se) ** 2
        if weights.max() > _LARGEST_WEIGHT_RATIO * weights.min():
            raise FitError(
                f"The observation for {x[weights.argmax()]:.10g} has {weights.max() / weights.min():.1e} times the "
                f"weight of that for {x[weights.argmin()]:.10g}. Check their standard errors, or use constant errors."
            )
        return cls(x, np.log(rate) if log else rate, weights, log, series.correlation)

    @cached_property
    def sse_floor(self) -> float:
        """The sum of squares at or below which a fit is exact."""
        size = max(float(np.abs(self.y).max()), 1.0 if self.log else _SMALLEST)
        return float(self.weights.sum()) * (_ROUNDING * size) ** 2

    @cached_property
    def _root_weights(self) -> Floats:
        return np.sqrt(self.weights)

    @cached_property
    def _roots(self) -> tuple[Floats, Floats]:
        """The transposed Cholesky factor of the correlations, and its inverse."""
        assert self.correlation is not None
        root = np.linalg.cholesky(self.correlation).T.astype(np.float64)
        return root, np.linalg.inv(root).astype(np.float64)

    def whiten(self, values: Floats, kept: NDArray[np.bool_] | None = None) -> Floats:
        """Transform along the last axis so that the errors are independent, with equal variances.

        With `kept`, the other observations are left out.
        """
        scaled = values * self._root_weights
        if kept is None:
            return scaled if self.correlation is None else scaled @ self._roots[1]
        scaled = scaled.compress(kept, axis=-1)
        if self.correlation is None:
            return scaled
        return scaled @ np.linalg.inv(np.linalg.cholesky(self.correlation[np.ix_(kept, kept)]).T)

    def colour(self, values: Floats) -> Floats:
        """Undo `whiten`."""
        return (values if self.correlation is None else values @ self._roots[0]) / self._root_weights

    def steps_within(self, kept: NDArray[np.bool_]) -> bool:
        """Say whether there is a step with some of these observations on each side of it."""
        return self.step is not None and len(set(self.step[kept])) > 1

    def off_line(self, values: Floats) -> Floats:
        """Compute whitened residuals from a straight line, with the step if there is one, along the last axis."""
        if self.correlation is None and self.step is None:
            return line_residuals(self.x, values, self.weights)
        white = self.whiten(values - values[..., :1])
        return white - white @ self._line[0] @ self._line[0].T

    def line_terms(self, values: Floats) -> tuple[Floats, Floats]:
        """Estimate the straight line's slope and any step, along the last axis, with variances for a scatter of 1."""
        q, inverse = self._line
        return self.whiten(values - values[..., :1]) @ q @ inverse[1:].T, (inverse[1:] ** 2).sum(axis=1)

    @cached_property
    def _line(self) -> tuple[Floats, Floats]:
        """Q and the inverse of R, in the QR decomposition of the line's whitened terms."""
        q, r = np.linalg.qr(self.whiten(self._columns(self.x[None, [0, -1]], self.y)[0, :-1]).T)
        return q, np.linalg.inv(r)

    def scaled_residuals(self, curve: Curve) -> Floats:
        return self.whiten(self.y - curve.fitted)

    def fit(self, joinpoints: Floats) -> Curve:
        knots = self.knots(joinpoints[None])
        (coefficients,), (fitted,) = self.fit_many(knots, self.y[None])
        residuals, step = self.whiten(self.y - fitted), 0.0 if self.step is None else float(coefficients[-1])
        return Curve(knots[0], coefficients[: len(joinpoints) + 1], fitted, float(residuals @ residuals), step)

    def fit_many(self, knots: Floats, responses: Floats) -> tuple[Floats, Floats]:
        """Fit each row of `responses` with its row of `knots`.

        Return the slopes followed by any step, and the fitted values.
        """
        level = responses[:, :1]
        columns = self._columns(knots, responses - level)
        coefficients = solve(self.whiten(columns)).coefficients
        return coefficients[:, 1:], level + (coefficients[:, None] @ columns[:, :-1])[:, 0]

    def knots(self, joinpoints: Floats) -> Floats:
        """Put the first and the last year around each row of joinpoints."""
        knots = np.empty((len(joinpoints), joinpoints.shape[1] + 2))
        knots[:, 0], knots[:, 1:-1], knots[:, -1] = self.x[0], joinpoints, self.x[-1]
        return knots

    def _columns(self, knots: Floats, responses: Floats) -> Floats:
        """Build a constant, the time spent in each segment, any step, and the response, as (fits, columns, years)."""
        fits, count = knots.shape
        columns = np.ones((fits, count + 1 + (self.step is not None), len(self.x)))
        starts, ends = knots[:, :-1, None], knots[:, 1:, None]
        columns[:, 1:count], columns[:, -1] = np.maximum(np.minimum(self.x, ends) - starts, 0), responses
        if self.step is not None:
            columns[:, -2] = self.step
        return columns


def line_residuals(x: Floats, y: Floats, weights: Floats) -> Floats:
    """Compute scaled residuals from a weighted straight line through two or more points, along the last axis of `y`."""
    total = weights.sum()
    dx = x - (x * weights).sum() / total
    dy = y - (y * weights).sum(axis=-1, keepdims=True) / total
    slope = (weights * dx * dy).sum(axis=-1, keepdims=True) / (weights * dx * dx).sum()
    return np.sqrt(weights) * (dy - slope * dx)
