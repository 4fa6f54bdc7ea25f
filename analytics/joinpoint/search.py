"""The questions that a fit asks of an exact search, and the limit on how long it may take.

Every question goes through `Search._run`, which each kind of search answers with its own kernel.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from lexisdb.analytics.joinpoint.options import JoinpointOptions
from lexisdb.analytics.joinpoint.placement import Grid, Places
from lexisdb.analytics.joinpoint.series import Floats, Indices, name_range
from lexisdb.errors import FitError

TIE = 1e-10
"""Sums of squares within this share of each other are equal."""

# Work is counted in kernel steps, not seconds, so that a request is refused on every machine or on none.
# A step takes about 3 ns. Simulations can be refused in advance; searches of the observed series only once they
# have spent their allowance, which is therefore smaller.
_MOST_STEPS = 50_000_000_000
_MOST_STEPS_OBSERVED = 10_000_000_000
_MOST_PLACES = 1500
_FIRST_BATCH, _BATCH = 8, 256


class NoPlacementError(FitError):
    """No placement of that many joinpoints has a finite estimate."""


class Search(ABC):
    """Finds joinpoints for one series and for responses simulated from it. Not to be shared between threads."""

    def __init__(self, x: Floats, y: Floats, floor: float, options: JoinpointOptions, most_joinpoints: int) -> None:
        """Set up the grid of places for a joinpoint. `floor` is the loss at or below which a fit is exact."""
        self._y, self._floor, self._span = y, floor, name_range(x[0], x[-1])
        self._observed, self._grid = np.array([y]), Grid(np.array(sorted({*x.tolist()})), options)
        self._fine = options.grid > 0
        self._steps, self._allowance = 0, _MOST_STEPS_OBSERVED
        if most_joinpoints and len(self._grid.years) > _MOST_PLACES:
            raise FitError(
                f"{self._span} has {len(self._grid.years)} places for a joinpoint, and at most {_MOST_PLACES} "
                f"can be searched. {'Lower grid' if self._fine else 'Group the observations'} or fit fewer years."
            )

    def best(self, k: int) -> Floats:
        """Find the best `k` joinpoints of the observed series; among equals, the earliest."""
        earliest, latest = self._grid.limits(k)
        sse, chosen = self._run(self._observed, earliest, latest)
        if not math.isfinite(sse.item()):
            raise NoPlacementError(f"{k} joinpoints cannot be placed in {self._span}.")
        cutoff = max(sse.item() * (1 + TIE), self._floor)
        placement = chosen[0].tolist()
        for j in range(k):
            # The next place usually settles a question of ties.
            placement = self._furthest([placement], j, earliest[j], placement[j] - 1, cutoff, earliest, latest)
            earliest[j] = latest[j] = placement[j]
        return self._grid.years[placement]

    def joinpoint_limits(self, joinpoints: Floats, cutoff: float) -> Floats:
        """Find each joinpoint's limits: one step beyond the outermost places at which some fit is within `cutoff`.

        The limits are Lerman's (1980). The step outward, where the rules allow it, is what NCI's program does.
        """
        earliest, latest = self._grid.limits(len(joinpoints))
        found, limits = [self._grid.years.searchsorted(joinpoints).tolist()], []
        for j, (first, last) in enumerate(zip(earliest, latest, strict=True)):
            # In a noisy series a limit is often the end, so that is tried first.
            lowest = self._furthest(found, j, first, first, cutoff, earliest, latest)[j]
            highest = self._furthest(found, j, last, last, cutoff, earliest, latest)[j]
            limits += [max(lowest - 1, first), min(highest + 1, last)]
        return self._grid.years[limits].reshape(-1, 2)

    def minimise(self, responses: Floats, k: int) -> tuple[Floats, Floats]:
        """Find the least sum of squares of each row of `responses`, and the joinpoints that give it."""
        sse, chosen = self._run(responses, *self._grid.limits(k))
        return sse, self._grid.years[chosen]

    def reaches(self, responses: Floats, k: int, cutoffs: Floats) -> NDArray[np.bool_]:
        """Say whether `k` joinpoints can bring each row's sum of squares down to its cutoff."""
        return np.isfinite(self._run(responses, *self._grid.limits(k), cutoffs)[0])

    def batches(self, total: int, setting: str, rounds: int = 1) -> Iterator[int]:
        """Yield batch sizes that add up to `total`, and refuse as soon as `rounds` such jobs look like too much."""
        self._allowance = _MOST_STEPS
        steps_before, done = self._steps, 0
        while done < total:
            size = min(_BATCH if done else _FIRST_BATCH, total - done)
            yield size
            done += size
            if steps_before + (self._steps - steps_before) * rounds * total / done > self._allowance:
                raise self._too_long(setting)

    def _furthest(
        self, found: list[Places], j: int, goal: int, probe: int, cutoff: float, earliest: Places, latest: Places
    ) -> Places:
        """Find the placement within `cutoff` whose joinpoint `j` is nearest to `goal`, by bisecting from `probe`.

        `found` has placements that are known to be within it, and gets those that turn up.
        """
        placement, cutoffs = min(found, key=lambda each: abs(each[j] - goal)), np.array([cutoff])
        direction = 1 if goal > placement[j] else -1
        while placement[j] != goal:
            low, high = earliest.copy(), latest.copy()
            low[j], high[j] = min(probe, goal), max(probe, goal)
            self._grid.tighten(low, high)
            sse, chosen = self._run(self._observed, low, high, cutoffs)
            if sse.item() < math.inf:
                found.append(placement := chosen[0].tolist())
            else:
                goal = probe - direction
            probe = placement[j] + direction * ((abs(goal - placement[j]) + 1) // 2)
        return placement

    @abstractmethod
    def _run(
        self, responses: Floats, earliest: Places, latest: Places, cutoffs: Floats | None = None
    ) -> tuple[Floats, Indices]:
        """Find each row's best placement between the limits.

        Given `cutoffs`, any placement within them will do, and a row with none gets an infinite sum.
        """

    def _too_long(self, *settings: str) -> FitError:
        names = (["grid"] if self._fine else []) + ["max_joinpoints", *settings]
        return FitError(
            f"The search for joinpoints in {self._span} would take too long. "
            f"Lower {' or '.join(names)}, or fit fewer years."
        )
