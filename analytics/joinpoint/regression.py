"""Generalised least squares for lines whose joinpoints are given."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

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
    def intercepts(self) -> list[float]:
        knots, level, intercepts = self.knots.tolist(), self.fitted.item(0), []
        for j, slope in enumerate(self.slopes.tolist()):
            intercepts.append(level - slope * knots[j])
            level += slope * (knots[j + 1] - knots[j])
        return intercepts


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

    @cached_property
    def packed(self) -> tuple[Floats, Floats]:
        """The data and the correlation as `qr_kernel` takes them."""
        step = np.zeros(len(self.x)) if self.step is None else self.step
        correlation = np.empty((0, 0)) if self.correlation is None else np.array(self.correlation, float, order="C")
        return np.array([self.x, self.y, self.weights, step]), correlation

    def whiten(self, values: Floats) -> Floats:
        """Transform along the last axis so that the errors are independent, with equal variances."""
        scaled = values * self._root_weights
        return scaled if self.correlation is None else scaled @ self._roots[1]

    def colour(self, values: Floats) -> Floats:
        """Undo `whiten`."""
        return (values if self.correlation is None else values @ self._roots[0]) / self._root_weights

    def off_line(self, values: Floats) -> Floats:
        """Compute whitened residuals from a straight line, with the step if there is one, along the last axis."""
        if self.correlation is None and self.step is None:
            return line_residuals(self.x, values, self.weights)
        white = self.whiten(values - values[..., :1])
        return white - white @ self._line @ self._line.T

    def line_terms(self, values: Floats) -> tuple[Floats, Floats]:
        """Estimate the straight line's slope and any step for each row, with variances for a scatter of 1."""
        (estimates, variances), _, _ = self._joined_lines(self.knots(np.empty((len(values), 0))), values)
        return estimates, variances[0]

    @cached_property
    def _line(self) -> Floats:
        """An orthonormal basis of the line's whitened terms."""
        terms = [np.ones(len(self.x)), self.x - self.x[0], *([] if self.step is None else [self.step])]
        return np.linalg.qr(self.whiten(np.array(terms)).T).Q

    def scaled_residuals(self, curve: Curve) -> Floats:
        return self.whiten(self.y - curve.fitted)

    def fit(self, joinpoints: Floats) -> Curve:
        knots = self.knots(joinpoints[None])
        terms, fitted, sse = self._joined_lines(knots, self.y[None])
        step = 0.0 if self.step is None else terms.item(0, 0, -1)
        return Curve(knots[0], terms[0, 0, : len(joinpoints) + 1], fitted[0], sse, step)

    def fit_many(self, knots: Floats, responses: Floats) -> tuple[Floats, Floats]:
        """Fit each row of `responses` with its row of `knots`.

        Return the slopes followed by any step, and the fitted values.
        """
        terms, fitted, _ = self._joined_lines(knots, responses)
        return terms[0], fitted

    def knots(self, joinpoints: Floats) -> Floats:
        """Put the first and the last year around each row of joinpoints."""
        knots = np.empty((len(joinpoints), joinpoints.shape[1] + 2))
        knots[:, 0], knots[:, 1:-1], knots[:, -1] = self.x[0], joinpoints, self.x[-1]
        return knots

    def _joined_lines(self, knots: Floats, responses: Floats) -> tuple[Floats, Floats, float]:
        terms, fitted = np.empty((2, len(knots), knots.shape[1] - (self.step is None))), np.empty(responses.shape)
        return terms, fitted, qr_kernel.joined_lines(*self.packed, knots, responses.copy(), terms, fitted)


def line_residuals(x: Floats, y: Floats, weights: Floats) -> Floats:
    """Compute scaled residuals from a weighted straight line through two or more points, along the last axis of `y`."""
    total = weights.sum()
    dx = x - (x * weights).sum() / total
    dy = y - (y * weights).sum(axis=-1, keepdims=True) / total
    slope = (weights * dx * dy).sum(axis=-1, keepdims=True) / (weights * dx * dx).sum()
    return np.sqrt(weights) * (dy - slope * dx)
