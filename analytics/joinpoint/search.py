"""The questions that a fit asks of the exact search, and the limit on how long it may take.

Every question goes through `Search._run`, the only code that knows the kernel and its need for independent errors.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from lexisdb.analytics.joinpoint import kernel
from lexisdb.analytics.joinpoint.options import JoinpointOptions
from lexisdb.analytics.joinpoint.placement import Grid
from lexisdb.analytics.joinpoint.regression import Regression, line_residuals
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
_MOST_ROOM = 2**20
_FIRST_BATCH, _BATCH = 8, 256


class Search:
    """Finds joinpoints for one series and for responses simulated from it. Not to be shared between threads."""

    def __init__(self, regression: Regression, options: JoinpointOptions, most_joinpoints: int) -> None:
        self._regression = regression
        self._grid = Grid(regression.x, options)
        self._fine = options.grid > 0
        self._steps, self._allowance = 0, _MOST_STEPS_OBSERVED
        if most_joinpoints and len(self._grid.years) > _MOST_PLACES:
            raise FitError(
                f"{self._span} has {len(self._grid.years)} places for a joinpoint, and at most {_MOST_PLACES} "
                f"can be searched. {'Lower grid' if self._fine else 'Group the observations'} or fit fewer years."
            )
        # The kernel works with years from 0 to 1 and weights up to 1.
        x = regression.x
        self._x = (x - x[0]) / (x[-1] - x[0])
        self._places = (self._grid.years - x[0]) / (x[-1] - x[0])
        self._unit = float(regression.weights.max())
        n = len(x) if most_joinpoints else 0
        self._runs = kernel.run_tables(self._x[:n], regression.weights[:n] / self._unit)
        self._lines = np.empty((3, n, n))
        self._room = 1024

    def best(self, k: int) -> Floats:
        """The best joinpoints of the observed series; among equals, the earliest."""
        earliest, latest = self._grid.limits(k)
        sse, chosen = self._run(self._regression.y[None], earliest, latest)
        cutoff = max(sse[0] * (1 + TIE), self._regression.sse_floor)
        placement = chosen[0]
        for j in range(k):
            placement = self._furthest(placement, j, earliest[j], cutoff, earliest, latest)
            earliest[j] = latest[j] = placement[j]
        return self._grid.years[placement]

    def joinpoint_limits(self, joinpoints: Floats, cutoff: float) -> Floats:
        """For each joinpoint, the places one step beyond the outermost at which some fit is within `cutoff`.

        The limits are Lerman's (1980). The step outward, where the rules allow it, is what NCI's program does.
        """
        earliest, latest = self._grid.limits(len(joinpoints))
        placement = np.searchsorted(self._grid.years, joinpoints)
        limits = np.empty((len(joinpoints), 2), dtype=np.int64)
        for j in range(len(joinpoints)):
            lowest = self._furthest(placement, j, earliest[j], cutoff, earliest, latest)[j]
            highest = self._furthest(placement, j, latest[j], cutoff, earliest, latest)[j]
            limits[j] = max(lowest - 1, earliest[j]), min(highest + 1, latest[j])
        return self._grid.years[limits]

    def minimise(self, responses: Floats, k: int) -> tuple[Floats, Floats]:
        """The least sum of squares of each row of `responses`, and the joinpoints that give it."""
        sse, chosen = self._run(responses, *self._grid.limits(k))
        return sse, self._grid.years[chosen]

    def reaches(self, responses: Floats, k: int, cutoffs: Floats) -> NDArray[np.bool_]:
        """Whether `k` joinpoints can bring each row's sum of squares down to its cutoff."""
        return np.isfinite(self._run(responses, *self._grid.limits(k), cutoffs)[0])

    def batches(self, total: int, setting: str, rounds: int = 1) -> Iterator[int]:
        """Batch sizes that add up to `total`. Refuses as soon as `rounds` such jobs look like too much."""
        self._allowance = _MOST_STEPS
        steps_before, done = self._steps, 0
        while done < total:
            size = min(_BATCH if done else _FIRST_BATCH, total - done)
            yield size
            done += size
            if steps_before + (self._steps - steps_before) * rounds * total / done > self._allowance:
                raise self._too_long(setting)

    def _furthest(
        self, placement: Indices, j: int, goal: int, cutoff: float, earliest: Indices, latest: Indices
    ) -> Indices:
        """From a placement within `cutoff`, the one within it whose joinpoint `j` is nearest to `goal`."""
        direction = 1 if goal > placement[j] else -1
        # Try the next place first, which usually settles a question of ties, and then bisect.
        probe = placement[j] + direction
        while placement[j] != goal:
            low, high = earliest.copy(), latest.copy()
            low[j], high[j] = min(probe, goal), max(probe, goal)
            sse, chosen = self._run(self._regression.y[None], *self._grid.tightened(low, high), np.array([cutoff]))
            if np.isfinite(sse[0]):
                placement = chosen[0]
            else:
                goal = probe - direction
            probe = placement[j] + direction * ((abs(goal - placement[j]) + 1) // 2)
        return placement

    def _run(
        self, responses: Floats, earliest: Indices, latest: Indices, cutoffs: Floats | None = None
    ) -> tuple[Floats, Indices]:
        """Each row's best placement between the limits; given `cutoffs`, any within them, or else an infinite sum."""
        rows, k = len(responses), len(earliest)
        chosen = np.zeros((rows, k), dtype=np.int64)
        if k == 0:
            self._steps += 4 * responses.size
            sse = np.sum(line_residuals(self._x, responses, self._regression.weights) ** 2, axis=1)
            return sse if cutoffs is None else np.where(sse <= cutoffs, sse, np.inf), chosen
        grid, sse = self._grid, np.empty(rows)
        good_enough = (np.full(rows, self._regression.sse_floor) if cutoffs is None else cutoffs) / self._unit
        while True:
            steps = kernel.search(
                np.array(responses, order="C"),
                np.full(rows, np.finfo(float).max) if cutoffs is None else good_enough,
                good_enough,
                self._allowance - self._steps,
                self._x,
                self._runs,
                self._places,
                grid.passed,
                grid.previous,
                earliest,
                latest,
                int(grid.shortest_inner),
                int(grid.shortest_last),
                self._lines,
                np.empty((k + 1, len(self._x) + 1)),
                np.empty((self._room, 5)),
                np.empty((self._room, 2), dtype=np.int64),
                sse,
                chosen,
            )
            if steps >= 0:
                self._steps += steps
                return sse * self._unit, chosen
            self._room *= 4
            if steps == kernel.OUT_OF_STEPS or self._room > _MOST_ROOM:
                raise self._too_long()

    @property
    def _span(self) -> str:
        return name_range(self._regression.x[0], self._regression.x[-1])

    def _too_long(self, *settings: str) -> FitError:
        names = ["grid"] * self._fine + ["max_joinpoints", *settings]
        return FitError(
            f"The search for joinpoints in {self._span} would take too long. "
            f"Lower {' or '.join(names)}, or fit fewer years."
        )
