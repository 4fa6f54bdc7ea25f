"""The two exact searches for the least weighted sum of squares."""

import numpy as np

from lexisdb.analytics.joinpoint import exhaustive_kernel, kernel
from lexisdb.analytics.joinpoint.options import JoinpointOptions
from lexisdb.analytics.joinpoint.placement import Places
from lexisdb.analytics.joinpoint.regression import Regression, line_residuals
from lexisdb.analytics.joinpoint.search import Search
from lexisdb.analytics.joinpoint.series import Floats, Indices
from lexisdb.errors import FitError

_MOST_ROOM = 2**20
# Cross-products lose accuracy with the square of what a QR decomposition loses.
_LARGEST_WEIGHT_RATIO = 1e6


def search_for(regression: Regression, options: JoinpointOptions, most_joinpoints: int) -> Search:
    """Choose the fastest search that is exact for the regression."""
    x = regression.x
    plain = regression.correlation is None and regression.step is None and bool((x[1:] > x[:-1]).all())
    return (PrunedSearch if plain else ExhaustiveSearch)(regression, options, most_joinpoints)


class PrunedSearch(Search):
    """For one series with independent errors and no step."""

    def __init__(self, regression: Regression, options: JoinpointOptions, most_joinpoints: int) -> None:
        x = regression.x
        super().__init__(x, regression.y, regression.sse_floor, options, most_joinpoints)
        # The kernel works with years from 0 to 1 and weights up to 1.
        self._x = (x - x[0]) / (x[-1] - x[0])
        self._places = (self._grid.years - x[0]) / (x[-1] - x[0])
        self._weights, self._unit = regression.weights, float(regression.weights.max())
        n = len(x) if most_joinpoints else 0
        self._runs, self._lines = np.zeros((6, n, n)), np.empty((3, n, n))
        kernel.tabulate_runs(self._x[:n], regression.weights[:n] / self._unit, self._runs)
        self._bounds = np.empty((most_joinpoints + 1, n + 1))
        # The observed series is searched many times, so its lines are kept, with bounds for this many joinpoints.
        self._tabulated = 0
        self._make_room(1024)

    def _make_room(self, parabolas: int) -> None:
        self._parabolas, self._links = np.empty((parabolas, 5)), np.empty((parabolas, 2), dtype=np.int64)

    def _run(
        self, responses: Floats, earliest: Places, latest: Places, cutoffs: Floats | None = None
    ) -> tuple[Floats, Indices]:
        rows, k = len(responses), len(earliest)
        chosen = np.zeros((rows, k), dtype=np.int64)
        if k == 0:
            self._steps += 4 * responses.size
            sse = np.sum(line_residuals(self._x, responses, self._weights) ** 2, axis=1)
            return sse if cutoffs is None else np.where(sse <= cutoffs, sse, np.inf), chosen
        grid, sse = self._grid, np.empty(rows)
        if cutoffs is None:
            worst, good_enough = np.full(rows, np.inf), np.full(rows, self._floor)
        else:
            worst = good_enough = cutoffs
        known = self._tabulated if responses is self._observed else 0
        self._tabulated = max(k, known) if responses is self._observed else 0
        while True:
            steps = kernel.search(
                np.ascontiguousarray(responses),
                k <= known,
                worst,
                good_enough,
                self._unit,
                self._allowance - self._steps,
                self._x,
                self._runs,
                self._places,
                grid.passed,
                grid.previous,
                np.array(earliest),
                np.array(latest),
                int(grid.shortest_inner),
                int(grid.shortest_last),
                self._lines,
                self._bounds[: k + 1],
                self._parabolas,
                self._links,
                sse,
                chosen,
            )
            if steps >= 0:
                self._steps += steps
                return sse, chosen
            if steps == kernel.OUT_OF_STEPS or len(self._parabolas) >= _MOST_ROOM:
                raise self._too_long()
            self._make_room(4 * len(self._parabolas))


class ExhaustiveSearch(Search):
    """For any regression. Its work grows with the number of placements."""

    def __init__(self, regression: Regression, options: JoinpointOptions, most_joinpoints: int) -> None:
        x = regression.x
        super().__init__(x, regression.y, regression.sse_floor, options, most_joinpoints)
        yearly = np.bincount(np.unique(x, return_inverse=True)[1], regression.weights)
        if most_joinpoints and yearly.max() > _LARGEST_WEIGHT_RATIO * yearly.min():
            raise FitError(
                f"The weights in {self._span} differ {yearly.max() / yearly.min():.1e}-fold, too much for a search "
                "with a jump, correlated errors or two series. Check the standard errors, or use constant errors."
            )
        self._regression = regression
        places = self._grid.years if most_joinpoints else np.empty(0)
        self._hinges = regression.off_line(np.maximum(x - places[:, None], 0))
        self._gram = self._hinges @ self._hinges.T

    def _run(
        self, responses: Floats, earliest: Places, latest: Places, cutoffs: Floats | None = None
    ) -> tuple[Floats, Indices]:
        rows, k, places = len(responses), len(earliest), len(self._gram)
        residuals = self._regression.off_line(responses)
        sse, chosen = np.sum(residuals**2, axis=1), np.zeros((rows, k), dtype=np.int64)
        self._steps += 8 * responses.size
        if k:
            if self._steps + self._work(self._grid.count(earliest, latest), rows) > self._allowance:
                raise self._too_long()
            gram, cross, left = np.empty((k, places, places)), np.empty((k, places, rows)), np.empty((k + 1, rows))
            gram[0], cross[0], left[0] = self._gram, self._hinges @ residuals.T, sse
            sse, path = np.full(rows, np.inf), np.empty(k, dtype=np.int64)
            enough = np.full(rows, -np.inf) if cutoffs is None else np.array(cutoffs)
            tried = exhaustive_kernel.search(
                gram, cross, left, self._grid.following, *np.array([earliest, latest]), enough, path, sse, chosen
            )
            self._steps += self._work(tried, rows)
        return np.maximum(sse, 0) if cutoffs is None else np.where(sse <= cutoffs, sse, np.inf), chosen

    @staticmethod
    def _work(placements: float, rows: int) -> int:
        return int(placements * (rows + 8) / 3)
