"""Design matrices, as the three products that a regression needs of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate, combinations
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from lexisdb.analytics.intervals import Floats

Indices = NDArray[np.intp]
# A column adds nothing if the columns before it explain all but this share of its sum of squares.
DEPENDENT = 1e-11


class Design(Protocol):
    def times(self, coefficients: Floats) -> Floats:
        """Multiply the design by the coefficients: X b."""

    def transposed_times(self, values: Floats) -> Floats:
        """Multiply the transposed design by the values: X' v."""

    def gram(self, weights: Floats) -> Floats:
        """Compute the weighted Gram matrix: X' diag(w) X."""


@dataclass(frozen=True)
class Dense:
    """Any matrix, with one row for each cell."""

    matrix: Floats

    def times(self, coefficients: Floats) -> Floats:
        return self.matrix @ coefficients

    def transposed_times(self, values: Floats) -> Floats:
        return values @ self.matrix

    def gram(self, weights: Floats) -> Floats:
        return (self.matrix.T * weights) @ self.matrix


class Additive:
    """A sum of terms that each depend on one variable with few values, such as age, period and cohort.

    A term is each cell's level, and a matrix with one row for each level. The cells are summed by level first, so the
    work grows with cells plus columns, not with their product.
    """

    def __init__(self, *terms: tuple[Indices, Floats]) -> None:
        self.terms = terms
        ends = [0, *accumulate(matrix.shape[1] for _level, matrix in terms)]
        self.blocks = [slice(ends[i], ends[i + 1]) for i in range(len(terms))]
        self.width = ends[-1]
        self._parts = [
            (level, np.ascontiguousarray(matrix), block)
            for (level, matrix), block in zip(terms, self.blocks, strict=True)
        ]
        self._used = [part for part in self._parts if part[1].shape[1]]
        self._pairs = [(one, other, one[0] * len(other[1]) + other[0]) for one, other in combinations(self._used, 2)]

    def times(self, coefficients: Floats) -> Floats:
        return reduce(np.add, [(matrix @ coefficients[block])[level] for level, matrix, block in self._parts])

    def transposed_times(self, values: Floats) -> Floats:
        return np.concatenate([np.bincount(level, values, len(matrix)) @ matrix for level, matrix, _ in self._parts])

    def gram(self, weights: Floats) -> Floats:
        gram = np.empty((self.width, self.width))
        for level, matrix, block in self._used:
            gram[block, block] = (matrix.T * np.bincount(level, weights, len(matrix))) @ matrix
        for (_, left, rows), (_, right, columns), pair in self._pairs:
            table = np.bincount(pair, weights, len(left) * len(right)).reshape(len(left), len(right))
            gram[rows, columns] = crossed = left.T @ (table @ right)
            gram[columns, rows] = crossed.T
        return gram


def independent_columns(matrix: Floats) -> Sequence[int]:
    """Find the columns that add something to those before them. Their number is the rank."""
    # A column of rounding errors, such as a spline that is zero at every value, is no direction.
    squares = np.square(matrix).sum(axis=0)
    least = np.fmax(DEPENDENT * squares, 1e-22 * squares.max(initial=0))
    kept = list(range(matrix.shape[1]))
    while True:
        # The diagonal of R is what the columns before leave of each, as far as the first that adds nothing.
        left = np.diagonal(np.linalg.qr(matrix[:, kept], mode="r")) ** 2
        adds = left > least[kept[: len(left)]]
        if adds.all():
            return kept[: len(left)]
        del kept[adds.argmin()]
