"""Bases for a curve in one variable. Each gives a matrix with one row for each value."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lexisdb.analytics.intervals import Floats


def natural_spline(values: ArrayLike, knots: ArrayLike) -> Floats:
    """Build a basis of natural cubic splines, straight beyond the outer knots.

    Column j is 1 at knot j and 0 at the others.

    The columns add up to 1. Without the first they span the curves that are 0 at the first knot; without the first
    and the last, those with no constant and no straight line. At its knots the basis is a factor's indicators.
    """
    x, knot = np.asarray(values, dtype=float), np.unique(np.asarray(knots, dtype=float))
    if len(knot) < 2:
        return np.ones((len(x), 1))
    gaps, unit = np.diff(knot), np.eye(len(knot))
    slopes = np.diff(unit, axis=0) / gaps[:, None]
    # Second derivatives at the knots: zero at the ends, and such that the slope is continuous.
    bends = np.zeros_like(unit)
    system = np.diag((gaps[:-1] + gaps[1:]) / 3)
    inner = np.arange(len(system) - 1)
    system[inner, inner + 1] = system[inner + 1, inner] = gaps[1:-1] / 6
    bends[1:-1] = np.linalg.solve(system, np.diff(slopes, axis=0))

    at = np.clip(np.searchsorted(knot, x, side="right") - 1, 0, len(gaps) - 1)
    inside = np.clip(x, knot[0], knot[-1])
    gap, beyond = gaps[at, None], (x - inside)[:, None]
    right = (inside - knot[at])[:, None] / gap
    left = 1 - right
    value = left * unit[at] + right * unit[at + 1]
    value += gap**2 / 6 * ((left**3 - left) * bends[at] + (right**3 - right) * bends[at + 1])
    slope = slopes[at] + gap / 6 * ((1 - 3 * left**2) * bends[at] + (3 * right**2 - 1) * bends[at + 1])
    return value + beyond * slope


def event_knots(values: ArrayLike, events: ArrayLike, count: int) -> Floats:
    """Place knots at the quantiles (i - 1/2)/count of the values, each repeated once per event.

    Equal knots are merged.
    """
    levels, level = np.unique(np.asarray(values, dtype=float), return_inverse=True)
    reached = np.cumsum(np.bincount(level, np.asarray(events, dtype=float)))
    position = max(reached[-1] - 1, 0) * (np.arange(count) + 0.5) / count
    whole = np.floor(position)
    below, above = (
        levels[np.minimum(np.searchsorted(reached, rank, side="right"), len(levels) - 1)] for rank in (whole, whole + 1)
    )
    return np.unique(below + (position - whole) * (above - below))


def cell_knots(values: ArrayLike, count: int) -> Floats:
    """Place knots at equally spaced quantiles of the cells' values, ends included. Equal knots are merged."""
    return np.unique(np.quantile(np.asarray(values, dtype=float), np.linspace(0, 1, count)).round(9))


@dataclass(frozen=True)
class Legendre:
    """Polynomials of degrees 0 to `degree` on a range mapped to [-1, 1], where they stay well conditioned."""

    low: float
    high: float
    degree: int

    def __call__(self, values: ArrayLike) -> Floats:
        """Evaluate the polynomial basis at the values.

        A polynomial says nothing outside its range, so values there take the row of the nearer end.
        """
        mapped = 2 * (np.asarray(values, dtype=float) - self.low) / (self.high - self.low) - 1
        return np.polynomial.legendre.legvander(np.clip(mapped, -1, 1), self.degree)
