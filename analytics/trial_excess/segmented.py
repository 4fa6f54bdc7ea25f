"""Least-squares fits of a broken line with continuous knots, by listing every placement (Hudson 1966).

A knot lies on a point or inside the gap after it. Given those places the fit is linear, so the best of them all is the
global optimum: nothing iterates, and nothing needs a starting value.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lexisdb.analytics.intervals import Floats
from lexisdb.errors import FitError

# Placements times series that are held at once.
_BLOCK = 100_000
_MOST_PLACEMENTS = 2_000
# Losses that differ by less than this share of the sum of squares are tied.
_TIE = 1e-13


@dataclass(frozen=True)
class Segmented:
    """A row for each series. `slopes` has one more column than `knots`."""

    knots: Floats
    slopes: Floats
    fitted: Floats
    rss: Floats


def placements(points: int, knots: int) -> NDArray[np.int64]:
    """List the placements of knots that leave two points in each segment, earliest first.

    Place 2i is point i, and 2i + 1 its gap.
    """
    places = np.arange(2, 2 * points - 3)
    chosen = places[:, None]
    for _ in range(knots - 1):
        row, place = np.nonzero(places // 2 > (chosen[:, -1:] + 1) // 2)
        chosen = np.column_stack([chosen[row], places[place]])
    return chosen


def fit_segmented(series: ArrayLike, knots: int, weights: ArrayLike = 1.0, *, zero_tail: bool = False) -> Segmented:
    """Fit each row of `series` at x = 1, 2, ... With `zero_tail` the line is zero from its last knot on."""
    y = np.atleast_2d(np.asarray(series, float))
    count, points = y.shape
    choices, root = placements(points, knots), np.sqrt(np.broadcast_to(np.asarray(weights, float), points))
    if not len(choices):
        raise FitError(f"{points} points are too few for {knots} knots.")
    if not (np.isfinite(y).all() and np.isfinite(root).all() and root.all()):
        raise FitError("A segmented fit needs finite values and positive weights.")
    target = (y * root).T
    tie = _TIE * (target**2).sum(0)
    explained, best = np.full(count, -np.inf), np.zeros(count, int)
    coefficients = np.zeros((count, 2 * knots + 2 * (not zero_tail)))
    size = int(np.clip(_BLOCK // count, 1, _MOST_PLACEMENTS))
    for start in range(0, len(choices), size):
        block = choices[start : start + size]
        basis, inverse = _factors(block, root, zero_tail)
        scores = (basis.reshape(-1, points) @ target).reshape(len(block), -1, count)
        gains = np.einsum("pcs,pcs->ps", scores, scores)
        place, row = np.nonzero(gains > explained + tie)
        solved = np.einsum("icd,id->ic", inverse[place], scores[place, :, row])
        valid = _inside_gaps(block[place], solved)
        place, row, solved = place[valid], row[valid], solved[valid]
        most = np.full(count, -np.inf)
        np.maximum.at(most, row, gains[place, row])
        tied = np.flatnonzero(gains[place, row] >= (most - tie)[row])
        rows, first = np.unique(row[tied], return_index=True)
        explained[rows], best[rows], coefficients[rows] = most[rows], start + place[tied[first]], solved[tied[first]]

    chosen, bends, steps = choices[best], coefficients[:, :knots], coefficients[:, knots : 2 * knots]
    fitted = np.einsum("snc,sc->sn", _design(chosen, points, zero_tail), coefficients)
    last = np.zeros((count, 1)) if zero_tail else coefficients[:, -1:]
    return Segmented(
        knots=np.divide(steps, bends, out=np.zeros_like(steps), where=chosen % 2 == 1) + (chosen // 2 + 1.0),
        slopes=np.hstack([last - bends[:, ::-1].cumsum(1)[:, ::-1], last]),
        fitted=fitted,
        rss=(((y - fitted) * root) ** 2).sum(1),
    )


def _design(choices: NDArray[np.int64], points: int, zero_tail: bool) -> Floats:
    """Build each placement's design: a bend for each knot, a step for each, then the last segment.

    A step is zero unless its knot is in a gap.
    """
    x = np.arange(points, dtype=float)[None, :, None]
    before = choices[:, None, :] // 2 - x
    columns = [np.maximum(before, 0), (before >= 0) * (choices[:, None, :] % 2)]
    line = [np.broadcast_to(x**power, (len(choices), points, 1)) for power in (0, 1)]
    return np.concatenate(columns if zero_tail else columns + line, axis=2)


def _factors(choices: NDArray[np.int64], root: Floats, zero_tail: bool) -> tuple[Floats, Floats]:
    """Factorise each design into Q transposed and the inverse of R.

    An added row for each unused step gives every design the same full rank.
    """
    design, knots = _design(choices, len(root), zero_tail) * root[:, None], choices.shape[1]
    padding = np.eye(knots, design.shape[2], knots) * (choices % 2 == 0)[:, :, None] * root.max()
    q, r = np.linalg.qr(np.concatenate([design, padding], axis=1))
    return np.ascontiguousarray(q[:, : len(root)].transpose(0, 2, 1)), np.linalg.inv(r)


def _inside_gaps(choices: NDArray[np.int64], coefficients: Floats) -> NDArray[np.bool_]:
    """Say whether the lines cross strictly inside each gap. A gap's ends are the placements on a point."""
    knots = choices.shape[1]
    bends, steps = coefficients[:, :knots], coefficients[:, knots : 2 * knots]
    return np.all((choices % 2 == 0) | ((steps * bends > 0) & (np.abs(steps) < np.abs(bends))), axis=1)
