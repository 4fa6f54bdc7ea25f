"""One of age, period and cohort: its values in the cells, and the curves that a model allows in it."""

import numpy as np
from numpy.typing import ArrayLike

from lexisdb.analytics.bases import natural_spline
from lexisdb.analytics.designs import Indices, independent_columns
from lexisdb.analytics.intervals import Floats
from lexisdb.errors import FitError

# Dates and ages are compared to this many decimals, so that thirds of a year that differ by rounding are one value.
DECIMALS = 9


class Term:
    """A curve is a constant, a straight line and `bends`, which are zero at the outer knots. No knots: a factor.

    `levels` are the distinct values in order, and `level` has each cell's number among them.
    """

    def __init__(self, name: str, levels: Floats, level: Indices, knots: ArrayLike | None = None) -> None:
        self.name, self.levels, self.level = name, levels, level
        self.centre = float(self.levels.mean())
        self.knots = None if knots is None else np.unique(np.asarray(knots, dtype=float))
        if self.knots is None:
            self.bends = np.eye(len(self.levels))[:, 1:-1]
            self._only_at_levels = True
        else:
            bends = natural_spline(self.levels, self.knots)[:, 1:-1]
            columns = independent_columns(np.column_stack([self.line(self.levels), bends]))
            self.bends = bends[:, [column - 2 for column in columns if column >= 2]]
            self._only_at_levels = self.bends.shape != bends.shape
        self.basis = np.hstack([self.line(levels), self.bends])

    def line(self, values: ArrayLike) -> Floats:
        line = np.ones((np.size(values), 2))
        line[:, 1] = np.subtract(values, self.centre)
        return line

    def nearest(self, value: float) -> float:
        return float(self.levels[np.abs(self.levels - value).argmin()])

    def bends_at(self, value: float) -> Floats:
        """Evaluate the row of `bends` at a reference value.

        The value needs to be a level only if the data say nothing between the levels.
        """
        if abs(self.nearest(value) - value) < 1e-6:
            return self.bends[np.abs(self.levels - value).argmin()]
        if self._only_at_levels or self.knots is None:
            raise FitError(
                f"The model has no value for the {self.name} {value:g}. Set reference_{self.name} to the middle of a "
                f"class, such as {self.nearest(value):.10g}."
            )
        return natural_spline([value], self.knots)[0, 1:-1]

    def totals(self, values: Floats) -> Floats:
        return np.bincount(self.level, values, len(self.levels)).astype(float)

    def median(self, events: Floats) -> float:
        """Find the first level at which the cumulative share of the events exceeds a half."""
        return float(self.levels[np.argmax(np.cumsum(self.totals(events)) > events.sum() / 2)])

    def trend(self, weights: Floats) -> Floats:
        """Fit the constant and slope of each bend, by weighted least squares over the cells."""
        line = self.basis[:, :2]
        weighted = line.T * self.totals(weights)
        if np.count_nonzero(weighted[0]) < 2:
            raise FitError(f"All the events are in one {self.name}, so there is no trend to estimate.")
        return np.linalg.solve(weighted @ line, weighted @ self.bends).astype(float)
