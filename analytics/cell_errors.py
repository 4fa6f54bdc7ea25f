"""The errors of a model's expected cases, in a form that gives the variance of any sum of cells.

Each cell has a term for each of some independent errors of variance 1: its gradient times a root of the covariance.
The terms of a sum are the sums of its cells' terms, and their squares add up to its variance.
"""

import io
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from lexisdb.analytics.grid import BOUNDS
from lexisdb.analytics.intervals import Floats

_TERM = "error_"


@dataclass(frozen=True, eq=False)
class CellErrors:
    """Both arrays have a row for each cell. The columns of `bounds` are `grid.BOUNDS`."""

    bounds: np.ndarray
    terms: Floats

    @classmethod
    def of_table(cls, classes: list[tuple[int, int]], periods: list[tuple[int, int]], terms: Floats) -> Self:
        """Build the cells' errors from terms by age class, period and error."""
        return cls(np.array([(*ages, *years) for ages in classes for years in periods]), np.vstack(list(terms)))

    def packed(self) -> bytes:
        np.save(file := io.BytesIO(), np.hstack([self.bounds, self.terms]).astype(np.float32))
        return file.getvalue()

    @classmethod
    def unpacked(cls, packed: bytes) -> Self:
        values = np.load(io.BytesIO(packed)).astype(float)
        return cls(values[:, : len(BOUNDS)].astype(int), values[:, len(BOUNDS) :])

    def joined(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Join a column for each term to the bounded cells."""
        names = [f"{_TERM}{number}" for number in range(self.terms.shape[1])]
        terms = pd.DataFrame(self.bounds, columns=list(BOUNDS)).join(pd.DataFrame(self.terms, columns=names))
        return cells.merge(terms, how="left", on=list(BOUNDS))


def root(covariance: Floats) -> Floats:
    """Take a square root of the covariance, so that gradients times it are error terms.

    It scales first, so that parameters in unlike units lose no precision.
    """
    sizes = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), 1))
    variances, axes = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    return sizes[:, None] * axes * np.sqrt(np.maximum(variances, 0))


def term_columns(cells: pd.DataFrame) -> list[str]:
    return [name for name in cells.columns if name.startswith(_TERM)]


def completed(cells: pd.DataFrame) -> pd.DataFrame:
    """Add one more term, which all cells share, for the part of each `se` that the others do not explain.

    That is all of it where only standard errors are given, and the error of survival after a bootstrap.
    """
    known = cells[term_columns(cells)].fillna(0)
    variance = cells.se.mask(cells.events == 0, 0) ** 2
    rest = variance - (known**2).sum(axis=1)
    # Less than this share is the rounding of packed terms.
    return cells.assign(**known, **{f"{_TERM}shared": np.sqrt(rest.mask(rest < 1e-5 * variance, 0))})
