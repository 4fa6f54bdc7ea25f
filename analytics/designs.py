"""Design matrices, as the three products that a regression needs of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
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
        ends = np.cumsum([0, *(matrix.shape[1] for _level, matrix in terms)])
        self.blocks = [slice(ends[i], ends[i + 1]) for i in range(len(terms))]
        self.width = int(ends[-1])
        used = [i for i, (_level, matrix) in enumerate(terms) if matrix.shape[1]]
        self._pairs = {(i, j): terms[i][0] * len(terms[j][1]) + terms[j][0] for i, j in combinations(used, 2)}

    def times(self, coefficients: Floats) -> Floats:
        parts = zip(self.terms, self.blocks, strict=True)
        return reduce(np.add, ((matrix @ coefficients[block])[level] for (level, matrix), block in parts))

    def transposed_times(self, values: Floats) -> Floats:
        return np.concatenate([np.bincount(level, values, len(matrix)) @ matrix for level, matrix in self.terms])

    def gram(self, weights: Floats) -> Floats:
        gram = np.empty((self.width, self.width))
        for (level, matrix), block in zip(self.terms, self.blocks, strict=True):
            gram[block, block] = (matrix.T * np.bincount(level, weights, len(matrix))) @ matrix
        for (i, j), pair in self._pairs.items():
            left, right = self.terms[i][1], self.terms[j][1]
            table = np.bincount(pair, weights, len(left) * len(right)).reshape(len(left), len(right))
            gram[self.blocks[i], self.blocks[j]] = crossed = left.T @ table @ right
            gram[self.blocks[j], self.blocks[i]] = crossed.T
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
