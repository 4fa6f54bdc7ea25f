"""Quantities given at a few points, and the range checks that parameters and policies share."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lexisdb.errors import SettingsError

Floats = NDArray[np.float64]

MAX_AGE = 110
"""Nobody outlives this birthday."""

YEARS = (1500, 2500)
"""Calendar years outside this range are taken for mistakes."""


def check_range(name: str, values: ArrayLike, low: float = 0.0, high: float = math.inf) -> None:
    """Refuse values that are not finite or lie outside `low` to `high`, inclusive."""
    if isinstance(values, float) and low <= values <= high and math.isfinite(values):
        return
    array = np.asarray(values, dtype=np.float64)
    wrong = array[~(np.isfinite(array) & (array >= low) & (array <= high))]
    if wrong.size:
        raise SettingsError(f"{name} must be finite and between {low:g} and {high:g}, but holds {wrong[0]:g}.")


def check_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise SettingsError(f"{name} must be finite and above 0, not {value:g}.")


def check_rising(name: str, points: tuple[float, ...]) -> None:
    if not points or any(not earlier < later for earlier, later in pairwise(points)):
        raise SettingsError(f"{name} must be one or more numbers in rising order, not {points}.")


@dataclass(frozen=True)
class _Points:
    x: tuple[float, ...]
    y: tuple[float, ...]

    def __post_init__(self) -> None:
        check_range("A list of points", self.x)
        check_rising("The points", self.x)
        if len(self.x) != len(self.y):
            raise SettingsError(f"Give one value for each point, not {len(self.y)} for {len(self.x)}.")

    @classmethod
    def of(cls, points: dict[float, float]) -> Self:
        return cls(tuple(points), tuple(points.values()))

    def array(self) -> Floats:
        """Return an array with the points in the first row and their values in the second."""
        return np.array([self.x, self.y], dtype=np.float64)


@dataclass(frozen=True)
class Curve(_Points):
    """Linear between its points, and level beyond the first and the last."""

    def __call__(self, x: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(x, dtype=np.float64), self.x, self.y))


@dataclass(frozen=True)
class Steps(_Points):
    """Each value holds from its point until the next. The first also holds before its point."""

    def __call__(self, x: ArrayLike) -> Floats:
        step = np.searchsorted(self.x, np.asarray(x), side="right") - 1
        return np.asarray(self.y, dtype=np.float64)[np.maximum(step, 0)]
