"""Where joinpoints may lie, and how many a series can have."""

from bisect import bisect_left

import numpy as np

from lexisdb.analytics.joinpoint.options import MOST_JOINPOINTS, JoinpointOptions
from lexisdb.analytics.joinpoint.series import Floats, Indices, name_range, name_years
from lexisdb.errors import FitError

_DEFAULT_CAP = 5

Places = list[int]
"""A place in the grid for each joinpoint."""


class Grid:
    """The places for a joinpoint, in order of time, and the rules that keep joinpoints apart."""

    def __init__(self, x: Floats, options: JoinpointOptions) -> None:
        steps = np.arange(options.grid + 1) / (options.grid + 1)
        self.years: Floats = np.append(x[:-1, None] + np.diff(x)[:, None] * steps, x[-1])
        before = np.searchsorted(x, self.years, side="left")
        self.passed: Indices = np.searchsorted(x, self.years, side="right")
        """For each place, the number of observations up to and including it."""
        self.previous: Indices = np.minimum(
            np.searchsorted(self.passed, before - options.min_between, side="right") - 1, np.arange(len(before)) - 1
        )
        """For each place, the latest place for the joinpoint before it; -1 if there is none."""
        self.following: Indices = np.searchsorted(self.previous, np.arange(len(before)))
        """For each place, the earliest place for the joinpoint after it."""
        self.shortest_inner = options.min_between + (options.grid == 0)
        """The fewest observations after one joinpoint, up to and including the next."""
        self.shortest_last = options.min_end
        self._previous = self.previous.tolist()
        self._first = int(np.searchsorted(before, options.min_end))
        self._last = int(np.searchsorted(self.passed, len(x) - options.min_end, side="right")) - 1

    def limits(self, k: int) -> tuple[Places, Places]:
        """Find the earliest and the latest place of each of `k` joinpoints. All places between them are allowed."""
        earliest, latest = [self._first] * k, [self._last] * k
        self.tighten(earliest, latest)
        return earliest, latest

    def tighten(self, earliest: Places, latest: Places) -> None:
        """Narrow the limits to the places that leave room for the other joinpoints."""
        for j in range(1, len(earliest)):
            if earliest[j] < (place := bisect_left(self._previous, earliest[j - 1])):
                earliest[j] = place
            if latest[-1 - j] > (place := self._previous[latest[-j]]):
                latest[-1 - j] = place

    def count(self, earliest: Places, latest: Places) -> float:
        """Count the placements of one or more joinpoints between the limits."""
        places = np.arange(len(self.years))
        ways = np.ones(len(places))
        for low, high in zip(earliest, latest, strict=True):
            so_far = np.cumsum(ways * ((low <= places) & (places <= high)))
            ways = np.where(self.previous >= 0, so_far[self.previous], 0)
        return float(so_far[-1])


def observations_needed(k: int, options: JoinpointOptions) -> int:
    """Count the observations needed to keep the placement rules and to leave a degree of freedom.

    The `k` joinpoints are taken to lie on observations.
    """
    placed = 2 * options.min_end + (k - 1) * options.min_between + k if k else 0
    return max(placed, 2 * k + 3 + options.estimates_jump)


def joinpoint_counts(x: Floats, options: JoinpointOptions) -> range:
    """List the numbers of joinpoints to try: those asked for that the length of the series allows."""
    n, fewest = len(x), options.min_joinpoints
    if n < (needed := observations_needed(0, options)):
        raise FitError(
            f"The series has only {name_years(x)}. A trend needs at least {needed} observations: add more years."
        )
    if n < (needed := observations_needed(fewest, options)):
        raise FitError(
            f"min_joinpoints = {fewest} needs {needed} observations, but {name_range(x[0], x[-1])} has {n}. "
            "Lower min_joinpoints or add more years."
        )
    wanted = options.max_joinpoints
    if wanted is None or wanted == "nci":
        wanted = max(fewest, most_by_length(n, _DEFAULT_CAP if wanted is None else MOST_JOINPOINTS))
    return range(fewest, max(k for k in range(wanted + 1) if observations_needed(k, options) <= n) + 1)


def most_by_length(n: int, cap: int) -> int:
    """Allow one joinpoint from 7 observations, and one more for every further 5, up to `cap`."""
    return min(cap, (n - 2) // 5)
