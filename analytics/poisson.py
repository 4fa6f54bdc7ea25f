"""Poisson regression by Fisher scoring: for a linear predictor with any link, or for any smooth model of the means."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, gammaln, logit, xlogy

from lexisdb.analytics.designs import DEPENDENT, Dense, Design
from lexisdb.analytics.intervals import Floats
from lexisdb.errors import FitError

MAX_ITERATIONS = 200
# The fit has converged when a step changes no mean by more than this share. The deviance would be a false guide: it
# also settles while an estimate runs off to infinity.
_SETTLED = 1e-8
# On the canonical link scoring is Newton's method, so a step leaves an error of about its square.
_SETTLED_BY_NEWTON = 1e-6
_HALVINGS = 40
# With a tolerance, steps after these use a learned curvature. One that must then be halved this often has met the edge
# of what the model allows, and creeping along it would only waste time.
_PLAIN_STEPS, _FEW_HALVINGS = 4, 12


class AliasedError(FitError):
    """The cells cannot tell the model's parameters apart."""


class ConvergenceError(FitError):
    def __init__(self) -> None:
        super().__init__(
            "The fit does not converge: some estimate has no finite value, as when a part of the table has no events."
        )


@dataclass(frozen=True)
class Link:
    """`predictor` and `rate` are inverses. `log_slope` is the derivative of the log rate by the predictor."""

    predictor: Callable[[Floats], Floats]
    rate: Callable[[Floats], Floats]
    log_slope: Callable[[Floats], Floats]


LINKS = {
    "log": Link(np.log, np.exp, np.ones_like),
    "logit": Link(logit, expit, lambda eta: expit(-eta)),
    "power5": Link(lambda rate: rate**0.2, lambda eta: eta**5, lambda eta: 5 / eta),
}


@dataclass(frozen=True)
class PoissonFit:
    """A converged fit. `information` is the expected one."""

    coefficients: Floats
    information: Floats
    events: Floats
    fitted: Floats
    deviance: float
    pearson: float
    iterations: int

    @cached_property
    def covariance(self) -> Floats:
        """With no allowance for dispersion."""
        sizes = np.sqrt(np.outer(self.information.diagonal(), self.information.diagonal()))
        return np.linalg.inv(self.information / sizes) / sizes

    @property
    def rank(self) -> int:
        return len(self.coefficients)

    @property
    def residual_df(self) -> int:
        return len(self.events) - self.rank

    @property
    def dispersion(self) -> float:
        """Pearson's chi-square over its degrees of freedom; NaN for a saturated model."""
        return self.pearson / self.residual_df if self.residual_df else np.nan

    @property
    def variance_scale(self) -> float:
        """The factor that allows for overdispersion. It never narrows an interval."""
        return float(np.fmax(1.0, self.dispersion))

    @cached_property
    def log_likelihood(self) -> float:
        """Of Poisson counts, with the log factorials."""
        return float((xlogy(self.events, self.fitted) - self.fitted - gammaln(self.events + 1)).sum())

    @property
    def aic(self) -> float:
        return 2 * self.rank - 2 * self.log_likelihood


# The means at given coefficients, and the derivatives of their logs as a design and a factor for each of its rows.
_State = tuple[Floats, Design, Floats]


def fit_poisson(
    design: Design | Floats,
    events: ArrayLike,
    exposure: ArrayLike,
    link: str = "log",
    *,
    binomial: bool = False,
    near: Floats | None = None,
) -> PoissonFit:
    """Fit mean = exposure x rate, with link(rate) = design x coefficients. With `binomial`, exposure counts trials.

    `near` are the fitted events of a model that has these columns and more. They are a better start than the counts,
    and show that the columns are independent.

    Raises `AliasedError` unless the columns are independent (see `independent_columns`), and `ConvergenceError` if
    there is no finite maximum.
    """
    columns: Design = Dense(design) if isinstance(design, np.ndarray) else design
    counts, time, chosen = _counts(events), np.asarray(exposure, dtype=float), LINKS[link]
    if not (np.isfinite(time) & (time > 0)).all():
        raise FitError("Every cell needs person-years above zero.")
    if near is None and _singular(columns.gram(np.ones_like(time)), DEPENDENT):
        raise AliasedError("The cells cannot tell the model's terms apart.")

    def model(coefficients: Floats) -> _State:
        predictor = columns.times(coefficients)
        return time * chosen.rate(predictor), columns, chosen.log_slope(predictor)

    # Start from least squares on the observed rates or, if that leaves the link's range, from one rate for all.
    with np.errstate(all="ignore"):
        for means in (counts + 0.1 if near is None else near, time * counts.sum() / time.sum()):
            predictor = chosen.predictor(means / time)
            weights = means * chosen.log_slope(predictor) ** 2
            if np.isfinite(predictor).all():
                start = _solve(columns.gram(weights), columns.transposed_times(weights * predictor))
                if ((state := model(start))[0] > 0).all():
                    newton = link == ("logit" if binomial else "log")
                    return _maximise(model, start, state, counts, time if binomial else None, newton=newton)
    raise FitError(f"The rates are outside the range of the {link} link.")


def fit_poisson_means(
    means: Callable[[Floats], tuple[Floats, Floats]], start: ArrayLike, events: ArrayLike, *, tolerance: float = 0.0
) -> PoissonFit:
    """Fit any smooth model. `means` gives the cells' means and their Jacobian (cells by coefficients).

    With a `tolerance`, the fit also ends once a step promises to lower the deviance by less. That suits a model whose
    coefficients matter only through its means, some of which may be practically zero.
    """

    def model(coefficients: Floats) -> _State:
        mean, jacobian = means(coefficients)
        return mean, Dense(jacobian), 1 / mean

    with np.errstate(all="ignore"):
        first, counts = np.asarray(start, dtype=float), _counts(events)
        return _maximise(model, first, model(first), counts, None, tolerance)


def _counts(events: ArrayLike) -> Floats:
    counts = np.asarray(events, dtype=float)
    if not (np.isfinite(counts) & (counts >= 0)).all():
        raise FitError("A count is missing or negative. Correct it.")
    if not counts.any():
        raise FitError("There are no events.")
    return counts


def _maximise(
    model: Callable[[Floats], _State],
    coefficients: Floats,
    state: _State,
    events: Floats,
    trials: Floats | None,
    tolerance: float = 0.0,
    newton: bool = False,
) -> PoissonFit:
    mean, design, slope = state
    small = _SETTLED_BY_NEWTON if newton else _SETTLED
    deviance, rounding, settled = _deviance(events, mean, trials), 1e-13 * (events.sum() + len(events)), False
    secant = _Secant()
    for iteration in range(MAX_ITERATIONS):
        spread = 1.0 if trials is None else 1 - mean / trials
        information = design.gram(mean * slope**2 / spread)
        if settled:
            if _singular(information, 1e-13):
                break
            pearson = float(((events - mean) ** 2 / (mean * spread)).sum())
            return PoissonFit(coefficients, information, events, mean, max(deviance, 0.0), pearson, iteration)
        score = design.transposed_times(slope * (events - mean) / spread)
        step = _solve(information, score)
        settled = bool(np.abs(slope * design.times(step)).max() < small or 0 <= step @ score < tolerance)
        if late := bool(tolerance and iteration >= _PLAIN_STEPS and not settled):
            step = _solve(secant.curvature(information, coefficients, score), score)
        for _halving in range(_FEW_HALVINGS if late else _HALVINGS):
            mean, design, slope = model(coefficients + step)
            if (reached := _deviance(events, mean, trials)) <= deviance + rounding and reached < np.inf:
                break
            step = step / 2
        else:
            break
        coefficients, deviance = coefficients + step, reached
    raise ConvergenceError


class _Secant:
    """Where a non-linear model fits badly, the information misjudges the curvature and scoring zigzags. This learns
    the curvature from how the score changes (BFGS), starting from the information."""

    last: tuple[Floats, Floats, Floats] | None = None

    def curvature(self, information: Floats, coefficients: Floats, score: Floats) -> Floats:
        curvature = information
        if self.last is not None:
            known, moved, change = self.last[0], coefficients - self.last[1], self.last[2] - score
            if (bend := moved @ change) > 0:
                along = known @ moved
                curvature = known + np.outer(change, change) / bend - np.outer(along, along) / (moved @ along)
        self.last = curvature, coefficients, score
        return curvature


def _deviance(events: Floats, mean: Floats, trials: Floats | None) -> float:
    if not (mean > 0).all():
        return np.inf
    rest = mean - events if trials is None else xlogy(trials - events, (trials - events) / (trials - mean))
    deviance = 2 * float((xlogy(events, events / mean) + rest).sum())
    return deviance if np.isfinite(deviance) else np.inf


def _solve(gram: Floats, target: Floats) -> Floats:
    """Solve the normal equations, scaled to a unit diagonal to remove the columns' units.

    Later steps correct what rounding is left.
    """
    sizes = np.sqrt(gram.diagonal())
    try:
        return np.linalg.solve(gram / (sizes[:, None] * sizes), target / sizes) / sizes
    except np.linalg.LinAlgError:
        raise ConvergenceError from None


def _singular(gram: Floats, tolerance: float) -> bool:
    """Say whether the columns before some column leave less than the share `tolerance` of its sum of squares."""
    try:
        return not (np.linalg.cholesky(gram).diagonal() ** 2 > tolerance * gram.diagonal()).all()
    except np.linalg.LinAlgError:
        return True
