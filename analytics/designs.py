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
        used = self._used = [
            (level, np.ascontiguousarray(matrix), block)
            for (level, matrix), block in zip(terms, self.blocks, strict=True)
            if matrix.shape[1]
        ]
        self._pairs = [(one, other, one[0] * len(other[1]) + other[0]) for one, other in combinations(used, 2)]

    def times(self, coefficients: Floats) -> Floats:
        return reduce(np.add, [(matrix @ coefficients[block])[level] for level, matrix, block in self._used])

    def transposed_times(self, values: Floats) -> Floats:
        return np.concatenate([np.bincount(level, values, len(matrix)) @ matrix for level, matrix, _ in self._used])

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
    kept: list[int] = []
    directions = np.empty((min(matrix.shape), len(matrix)))
    # A column of rounding errors, such as a spline that is zero at every value, is no direction.
    floor = 1e-22 * float(np.square(matrix).sum(axis=0).max(initial=0))
    for number, column in enumerate(matrix.T):
        found, rest = directions[: len(kept)], column
        for _twice in range(2):
            rest = rest - (found @ rest) @ found
        if (size := rest @ rest) > max(DEPENDENT * (column @ column), floor):
            directions[len(kept)] = rest / np.sqrt(size)
            kept.append(number)
    return kept
