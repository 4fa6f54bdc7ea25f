"""Keyed rounding (Thompson, Broadfoot and Elazar 2013). A key is a number in [0, 1) that the reader does not know."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

# Steps that divide 1, for shares, and wherever the step comes from the data and so must say little about them.
WIDE_STEPS = (1, 2, 2.5, 5)
CLOSE_STEPS = (1, 1.5, 2, 3, 4, 5, 6, 8)


@dataclass(frozen=True)
class Rule:
    """Counts become multiples of `round_to`, and those that then lie below `least` are hidden."""

    round_to: int
    least: int
    hides_zeros: bool

    @property
    def exact(self) -> bool:
        return self.round_to == 1

    def rounded(self, counts: Floats, keys: Floats) -> Floats:
        """Round each count up or down to a multiple of `round_to`, as its key decides.

        A fractional count that its key would move further than any whole one goes to the nearest multiple.
        """
        if self.exact:
            return counts
        counts, step = np.round(counts, 6), self.round_to
        keyed = step * np.floor(counts / step + keys)
        return np.where(np.abs(keyed - counts) > step - 1, step * np.round(counts / step), keyed)

    def hides(self, rounded: Floats) -> Flags:
        return (rounded < self.least) & ((rounded > 0) | self.hides_zeros)


def keyed(values: ArrayLike, steps: Floats, keys: Floats) -> Floats:
    """Round each value to one of the two multiples of its step around it, as its key decides.

    Over all keys it is right on average.
    """
    return significant(steps * np.floor(np.round(np.asarray(values, dtype=float) / steps, 9) + keys), 12)


def step_below(sizes: ArrayLike, steps: tuple[float, ...] = WIDE_STEPS) -> Floats:
    """Find the largest of the steps, times a power of ten, that does not exceed each size."""
    given = np.asarray(sizes, dtype=float)
    given = np.where(np.isfinite(given) & (given > 0), given * (1 + 1e-9), np.nan)
    power = 10.0 ** np.floor(np.log10(given))
    return significant(power * np.array(steps)[np.searchsorted(steps, given / power, "right") - 1], 3)


def significant(values: ArrayLike, digits: int, most_decimals: ArrayLike = 300) -> Floats:
    """Round values to so many significant digits, with at most `most_decimals` decimals.

    A size below 1e-200 is raised to that first, so only the limit on decimals can turn a value into 0.
    """
    given = np.asarray(values, dtype=float)
    sized = np.isfinite(given) & (given != 0)
    size = np.maximum(np.abs(np.where(sized, given, 1)), 1e-200)
    decimals = np.minimum(digits - 1 - np.floor(np.log10(size)), most_decimals)
    up, down = 10.0 ** np.maximum(decimals, 0), 10.0 ** np.maximum(-decimals, 0)
    return np.where(sized, np.sign(given) * np.round(size * up / down) * down / up + 0.0, given)
