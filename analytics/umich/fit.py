"""Maximum likelihood for cases by age and year, with testing taken as known."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.poisson import ConvergenceError, PoissonFit, fit_poisson_means
from lexisdb.analytics.umich.cells import Cells, Expected
from lexisdb.analytics.umich.model import FITTABLE, Parameters
from lexisdb.analytics.umich.testing import Testing
from lexisdb.errors import FitError

FREE = ("onset_shape", "onset_median", "sojourn_mean", "sensitivity_intercept")
# An estimate that leaves its range is running off to infinity.
RANGES = dict(zip(FITTABLE, [(0.2, 30), (2, 2000), (0.2, 300), (0.2, 30), (-20, 20), (-10, 10), (-1, 1)], strict=True))
# What is held at its given value if there is no finite maximum, in this order.
_DISPENSABLE = ("sensitivity_slope", "sojourn_shape", "sensitivity_intercept", "clinical_trend")
_STEP, _TOLERANCE, _EXCURSIONS = 1e-4, 1e-5, 30
_CORRELATED, _SAME_DEVIANCE = 0.98, 0.1
# Standard errors on the scale of the fit beyond which an estimate says next to nothing.
_VAGUE = dict(zip(FITTABLE, (0.35, 0.35, 0.35, 0.35, 1.0, 0.5, 0.05), strict=True))


@dataclass(frozen=True)
class Estimates:
    """`held` names what was to be fitted but could not be. `other_deviance` is where another start ended."""

    parameters: Parameters
    free: tuple[str, ...]
    poisson: PoissonFit
    held: tuple[str, ...] = ()
    other_deviance: float | None = None

    @cached_property
    def covariance(self) -> Floats:
        return self.poisson.covariance * self.poisson.variance_scale

    @property
    def se(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    @property
    def correlations(self) -> list[tuple[str, str, float]]:
        matrix = self.covariance / np.outer(self.se, self.se)
        return [(a, b, float(matrix[i, j])) for (i, a), (j, b) in combinations(enumerate(self.free), 2)]

    def with_slopes(self, function: Expected) -> Floats:
        """A function's value at the estimates, followed on a new last axis by its derivatives."""
        return _with_slopes(function, self.parameters, self.free)

    def standard_errors(self, values: Floats) -> Floats:
        """By the delta method, for values that are followed by their derivatives."""
        slopes = values[..., 1:]
        return np.sqrt(np.maximum((slopes @ self.covariance * slopes).sum(axis=-1), 0))

    def doubts(self) -> list[str]:
        notes = []
        if self.held:
            notes.append(
                f"The data cannot identify {' and '.join(self.held)}: the given value is kept as an assumption."
            )
        if vague := [name for name, se in zip(self.free, self.se, strict=True) if se > _VAGUE[name]]:
            notes.append(f"The data can hardly identify {' and '.join(vague)}: see the limits in the parameters.")
        if pairs := [f"{a} and {b} ({r:.3f})" for a, b, r in self.correlations if abs(r) > _CORRELATED]:
            notes.append(f"The data cannot identify these apart, as their correlation shows: {'; '.join(pairs)}.")
        if (self.other_deviance or 0) > self.poisson.deviance + _SAME_DEVIANCE:
            notes.append(
                f"Two starts reached different maxima (deviances {self.poisson.deviance:,.1f} and "
                f"{self.other_deviance:,.1f}). The better is kept, and there may be a better one still."
            )
        return notes


def fit(cells: Cells, testing: Testing, start: Parameters, free: Sequence[str] = FREE, starts: int = 2) -> Estimates:
    """Fit the cells' `events` from the given values and, with two `starts`, from a point well away from them."""
    expected, events = cells.expected(testing, fates=False), cells.table.events.to_numpy(float)
    if len(events) <= len(free):
        raise FitError(f"There are {len(events)} cells for {len(free)} parameters. Give more ages or years.")
    free, held = tuple(free), tuple[str, ...]()
    while True:
        found = []
        for point in (start, _elsewhere(start, free))[:starts]:
            with suppress(ConvergenceError):
                found.append(_maximum(lambda p: expected(p).sum(axis=1), point, free, events))
        if found:
            best, *others = sorted(found, key=lambda each: each.deviance)
            return Estimates(
                start.at(free, best.coefficients), free, best, held, others[0].deviance if others else None
            )
        dropped = next((name for name in _DISPENSABLE if name in free), None)
        if dropped is None or len(free) == 1:
            raise FitError(
                "The fit does not converge: the data cannot identify onset and sojourn time. Include years before and "
                "during the rise in testing, check that person-years are in people, or take a parameter out of `free`."
            )
        free, held = tuple(name for name in free if name != dropped), (*held, dropped)


def _elsewhere(start: Parameters, free: Sequence[str]) -> Parameters:
    moved = {
        "onset_shape": start.onset_shape * 2 / 3,
        "onset_median": start.onset_median * 14 / 11,
        "sojourn_mean": start.sojourn_mean * 7 / 12,
        "sensitivity_intercept": start.sensitivity_intercept + 1,
    }
    return start.having({name: value for name, value in moved.items() if name in free})


def _maximum(cases: Expected, start: Parameters, free: Sequence[str], events: Floats) -> PoissonFit:
    low, high = (start.having({n: RANGES[n][end] for n in free}).coefficients(free) for end in (0, 1))
    excursions = 0

    def means(coefficients: Floats) -> tuple[Floats, Floats]:
        nonlocal excursions
        if not ((low <= coefficients) & (coefficients <= high)).all():
            if (excursions := excursions + 1) > _EXCURSIONS:
                raise ConvergenceError
            return np.full(len(events), np.nan), np.full((len(events), len(free)), np.nan)
        values = _with_slopes(cases, start.at(free, coefficients), free)
        return values[:, 0], values[:, 1:]

    return fit_poisson_means(means, start.coefficients(free), events, tolerance=_TOLERANCE)


def _with_slopes(function: Expected, at: Parameters, free: Sequence[str]) -> Floats:
    centre, steps = at.coefficients(free), _STEP * np.eye(len(free))
    values = function([at, *(at.at(free, centre + sign * step) for step in steps for sign in (1, -1))])
    return np.concatenate([values[..., :1], (values[..., 1::2] - values[..., 2::2]) / (2 * _STEP)], axis=-1)
