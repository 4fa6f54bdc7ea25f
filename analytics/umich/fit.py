"""Maximum likelihood for cases by age and year, with testing taken as known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.special import xlogy

from lexisdb.analytics.cell_errors import root
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.poisson import PoissonFit
from lexisdb.analytics.umich.cells import Cells, Expected
from lexisdb.analytics.umich.model import Parameters
from lexisdb.analytics.umich.testing import Testing
from lexisdb.errors import FitError

Ranges = Mapping[str, tuple[float, float]]
# What can be fitted, and the values that each may take.
RANGES: Ranges = {
    "onset_shape": (0.2, 30),
    "onset_median": (2, 2000),
    "sojourn_mean": (0.2, 300),
    "sojourn_shape": (0.2, 30),
    "sensitivity_intercept": (-20, 20),
    "sensitivity_slope": (-10, 10),
    "clinical_trend": (-1, 1),
    "testing_ramp": (0.2, 5),
}
# The fewest parameters that describe a registry.
FREE = ("onset_shape", "onset_median", "sojourn_mean", "sensitivity_intercept")
# At this intercept nearly every test finds the tumour, so the likelihood is flat beyond it.
_CERTAIN = {"sensitivity_intercept": (-20, 5)}
# What is held at its given value if the cases say nothing about some parameter, in this order.
_DISPENSABLE = ("sensitivity_slope", "testing_ramp", "sojourn_shape", "sensitivity_intercept", "clinical_trend")
_STEP, _TOLERANCE, _MOST_STEPS, _AT_BOUND, _SINGULAR = 1e-6, 1e-6, 100, 0.05, 1e-11


@dataclass(frozen=True)
class Estimates:
    """Of what was to be fitted, `bounded` ended at the end of its range, and `held` kept its given value.

    `rival` is another fit that the cases cannot rule out. The errors allow for it: it lies two standard errors away.
    """

    parameters: Parameters
    free: tuple[str, ...]
    poisson: PoissonFit
    bounded: tuple[str, ...] = ()
    held: tuple[str, ...] = ()
    rival: Parameters | None = None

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

    def with_errors(self, function: Expected) -> Floats:
        """Evaluate a function at the estimates, followed on a new last axis by its independent errors."""
        values = _with_slopes(function, self.parameters, self.free)
        parts = [values[..., :1], values[..., 1:] @ root(self.covariance)]
        if self.rival is not None:
            parts.append((function([self.rival]) - values[..., :1]) / 2)
        return np.concatenate(parts, axis=-1)


def standard_errors(values: Floats) -> Floats:
    """Compute the standard errors of values that are followed by their independent errors."""
    return np.linalg.norm(values[..., 1:], axis=-1)


def fit(
    cells: Cells,
    testing: Testing,
    start: Parameters,
    free: Sequence[str] = FREE,
    starts: int = 2,
    ranges: Ranges | None = None,
) -> Estimates:
    """Fit the cells' `events` from the given values and, with two `starts`, from a point well away from them."""
    expected, events = cells.expected(testing, fates=False), cells.table.events.to_numpy(float)
    if len(events) <= len(free):
        raise FitError(f"There are {len(events)} cells for {len(free)} parameters. Give more ages or years.")
    if not events.any():
        raise FitError("There are no events.")
    free, held, ranges = tuple(free), tuple[str, ...](), {**RANGES, **_CERTAIN, **(ranges or {})}
    while True:
        points = (start, _elsewhere(start, free))[:starts]
        found = [_maximum(lambda p: expected(p).sum(axis=1), point, free, ranges, events) for point in points]
        if best := min(filter(None, found), key=lambda each: each.poisson.deviance, default=None):
            return Estimates(best.parameters, best.free, best.poisson, best.bounded, held)
        dropped = next((name for name in _DISPENSABLE if name in free), None)
        if dropped is None or len(free) == 1:
            raise FitError(
                "The fit does not converge: the data cannot identify onset and sojourn time. Include years before and "
                "during the rise in testing, check that person-years are in people, or take a parameter out of `free`."
            )
        free, held = tuple(name for name in free if name != dropped), (*held, dropped)


def _elsewhere(start: Parameters, free: Sequence[str]) -> Parameters:
    """Choose a second starting point, well away from the first.

    It has a short sojourn time with sensitive tests or, if the shape is fitted, a long and even one with a slow start.
    """
    long = "sojourn_shape" in free
    moved = {
        "onset_shape": start.onset_shape * 2 / 3,
        "onset_median": start.onset_median * (10 / 11 if long else 14 / 11),
        "sojourn_mean": start.sojourn_mean * (2 if long else 7 / 12),
        "sojourn_shape": start.sojourn_shape * 2,
        "sensitivity_intercept": start.sensitivity_intercept + (-4 if long else 1),
    }
    return start.having({name: value for name, value in moved.items() if name in free})


def _maximum(
    cases: Expected, start: Parameters, free: tuple[str, ...], ranges: Ranges, events: Floats
) -> Estimates | None:
    """Maximise the likelihood by least squares on the deviance residuals.

    Return None if the cases do not determine a maximum.
    """
    from scipy.optimize import least_squares

    low, high = (start.having({name: ranges[name][end] for name in free}).coefficients(free) for end in (0, 1))
    slopes = np.empty(0)

    def residuals(mean: Floats) -> Floats:
        mean = np.maximum(mean, 1e-100)
        return np.sign(mean - events) * np.sqrt(2 * np.maximum(xlogy(events, events / mean) + mean - events, 0))

    def jacobian(coefficients: Floats) -> Floats:
        nonlocal slopes
        slopes = _with_slopes(cases, start.at(free, coefficients), free)
        mean, now = np.maximum(slopes[:, 0], 1e-100), residuals(slopes[:, 0])
        return slopes[:, 1:] * np.divide(1 - events / mean, now, out=mean**-0.5, where=abs(now) > 1e-3)[:, None]

    found = least_squares(
        lambda coefficients: residuals(cases([start.at(free, coefficients)])[:, 0]),
        np.clip(start.coefficients(free), low + _AT_BOUND, high - _AT_BOUND),
        jacobian,
        bounds=(low, high),
        x_scale="jac",
        ftol=_TOLERANCE,
        max_nfev=_MOST_STEPS,
    )
    inside = (found.x > low + _AT_BOUND / 5) & (found.x < high - _AT_BOUND / 5)
    fitted, bounded = (tuple(np.array(free)[which].tolist()) for which in (inside, ~inside))
    mean, design = np.maximum(slopes[:, 0], 1e-100), slopes[:, 1:][:, inside]
    information = design.T @ (design / mean[:, None])
    sizes = np.sqrt(information.diagonal())
    if not (found.success and fitted and set(bounded) <= set(_DISPENSABLE) and (sizes > 0).all()):
        return None
    if np.linalg.eigvalsh(information / np.outer(sizes, sizes))[0] < _SINGULAR:
        return None
    pearson = float(((events - mean) ** 2 / mean).sum())
    poisson = PoissonFit(found.x[inside], information, events, mean, 2 * found.cost, pearson, found.njev)
    return Estimates(start.at(free, found.x), fitted, poisson, bounded)


def _with_slopes(function: Expected, at: Parameters, free: Sequence[str]) -> Floats:
    centre, steps = at.coefficients(free), _STEP * np.eye(len(free))
    values = function([at, *(at.at(free, centre + step) for step in steps)])
    return np.concatenate([values[..., :1], (values[..., 1:] - values[..., :1]) / _STEP], axis=-1)
