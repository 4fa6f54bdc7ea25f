"""Generalised least squares for lines whose joinpoints are given."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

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
        rises = np.cumsum(self.slopes * np.diff(self.knots))
        return self.fitted[0] + rises - self.slopes * self.knots[1:]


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
    def _roots(self) -> tuple[Floats, Floats]:
        """The transposed Cholesky factor of the correlations, and its inverse."""
        assert self.correlation is not None
        root = np.linalg.cholesky(self.correlation).T.astype(np.float64)
        return root, np.linalg.inv(root).astype(np.float64)

    def whiten(self, values: Floats) -> Floats:
        """Transform along the last axis so that the errors are independent, with equal variances."""
        scaled = values * np.sqrt(self.weights)
        return scaled if self.correlation is None else scaled @ self._roots[1]

    def colour(self, values: Floats) -> Floats:
        """Undo `whiten`."""
        return (values if self.correlation is None else values @ self._roots[0]) / np.sqrt(self.weights)

    def subset(self, kept: NDArray[np.bool_]) -> "Regression":
        """Keep some of the observations. The step is dropped if they all lie on one side of it."""
        correlation = None if self.correlation is None else self.correlation[np.ix_(kept, kept)]
        step = self.step[kept] if self.step is not None and len(set(self.step[kept])) > 1 else None
        return Regression(self.x[kept], self.y[kept], self.weights[kept], self.log, correlation, step)

    def off_line(self, values: Floats) -> Floats:
        """Compute whitened residuals from a straight line, with the step if there is one, along the last axis."""
        if self.correlation is None and self.step is None:
            return line_residuals(self.x, values, self.weights)
        white = self.whiten(values - values[..., :1])
        return white - white @ self._line[0] @ self._line[0].T

    def line_terms(self, values: Floats) -> tuple[Floats, Floats]:
        """Estimate the straight line's slope and any step, along the last axis, with variances for a scatter of 1."""
        q, r = self._line
        inverse = np.linalg.inv(r)[1:]
        return self.whiten(values - values[..., :1]) @ q @ inverse.T, np.sum(inverse**2, axis=1)

    @cached_property
    def _line(self) -> tuple[Floats, Floats]:
        """The QR decomposition of the line's whitened terms."""
        return np.linalg.qr(self.whiten(self._terms(self.knots(np.empty((1, 0))))[0]).T)

    def scaled_residuals(self, curve: Curve) -> Floats:
        return self.whiten(self.y - curve.fitted)

    def fit(self, joinpoints: Floats) -> Curve:
        coefficients, fitted = self.fit_many(joinpoints[None], self.y[None])
        sse = float(np.sum(self.whiten(self.y - fitted[0]) ** 2))
        slopes, step = np.split(coefficients[0], [len(joinpoints) + 1])
        return Curve(self.knots(joinpoints[None])[0], slopes, fitted[0], sse, float(step.sum()))

    def fit_many(self, joinpoints: Floats, responses: Floats) -> tuple[Floats, Floats]:
        """Fit each row of `responses` with its row of `joinpoints`.

        Return the slopes followed by any step, and the fitted values.
        """
        terms = self._terms(self.knots(joinpoints))
        level = responses[:, :1]
        # Householder QR stays accurate under very unequal weights if the heaviest rows come first.
        order = np.argsort(-self.weights, kind="stable")
        q, r = np.linalg.qr(self.whiten(terms)[..., order].mT)
        coefficients = np.linalg.solve(r, q.mT @ self.whiten(responses - level)[:, order, None])
        return coefficients[:, 1:, 0], level + np.sum(coefficients * terms, axis=1)

    def knots(self, joinpoints: Floats) -> Floats:
        """Put the first and the last year around each row of joinpoints."""
        ones = np.ones((len(joinpoints), 1))
        return np.hstack([ones * self.x[0], joinpoints, ones * self.x[-1]])

    def _terms(self, knots: Floats) -> Floats:
        """Build the terms: a constant, the time spent in each segment, and any step.

        The shape is (fits, terms, years).
        """
        ramps = np.clip(self.x - knots[:, :-1, None], 0, np.diff(knots)[..., None])
        ones = np.ones_like(ramps[:, :1])
        return np.concatenate([ones, ramps, *([] if self.step is None else [ones * self.step])], axis=1)


def line_residuals(x: Floats, y: Floats, weights: Floats) -> Floats:
    """Compute scaled residuals from a weighted straight line through two or more points, along the last axis of `y`."""
    total = weights.sum()
    dx = x - (x * weights).sum() / total
    dy = y - (y * weights).sum(axis=-1, keepdims=True) / total
    slope = (weights * dx * dy).sum(axis=-1, keepdims=True) / (weights * dx * dx).sum()
    return np.sqrt(weights) * (dy - slope * dx)
