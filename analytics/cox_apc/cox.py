"""A Cox model with one coefficient for each cell, fitted to a risk table."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import digamma, gammaln, zeta

from lexisdb.analytics.cox_apc.risk import Floats, RiskTable
from lexisdb.errors import FitError

Ties = Literal["breslow", "efron"]
_MOST_STEPS = 100


class ChiSquare(NamedTuple):
    statistic: float
    df: int


class _Partial:
    """The partial likelihood at some coefficients.

    The k-th of d tied deaths has the denominator R - f D, where R and D add the hazard ratios of those at risk and of
    the dead, and f is k/d for Efron and 0 for Breslow. The sums over k have closed forms, so the cost does not grow
    with the number of deaths.
    """

    def __init__(self, table: RiskTable, coefficients: Floats, ties: Ties) -> None:
        self.ties, ratios = ties, np.exp(coefficients)
        self.risk, self.dead = table.at_risk * ratios, table.deaths * ratios
        d, total = table.deaths.sum(axis=1), self.risk.sum(axis=1)
        # `hazard` is the sum of 1 / denominator, and `squares` are those of 1, f and f^2 over its square.
        if ties == "breslow":
            logs, self.hazard, self.squares = d * np.log(total), d / total, [d / total**2]
            self.expected = self.risk * self.hazard[:, None]
        else:
            mean = self.dead.sum(axis=1) / d
            x = total / mean
            first, second = digamma(x + 1) - digamma(x + 1 - d), zeta(2, x + 1 - d) - zeta(2, x + 1)
            logs, self.hazard = d * np.log(mean) + gammaln(x + 1) - gammaln(x + 1 - d), first / mean
            moments = second, (x * second - first) / d, (x * (x * second - 2 * first) + d) / d**2
            self.squares = [moment / mean**2 for moment in moments]
            self.expected = self.risk * self.hazard[:, None] - self.dead * ((x * first - d) / (d * mean))[:, None]
        self.log_likelihood = float(table.deaths.sum(axis=0) @ coefficients - logs.sum())
        self.residuals = table.deaths - self.expected

    def information(self, weights: Floats | float = 1.0) -> Floats:
        """Sum the information over the times, each multiplied by its weight."""
        weighted = [weights * square for square in self.squares]
        outer = (self.risk.T * weighted[0]) @ self.risk
        if self.ties == "efron":
            mixed = (self.risk.T * weighted[1]) @ self.dead
            outer += (self.dead.T * weighted[2]) @ self.dead - mixed - mixed.T
        return np.diag((self.expected.T * weights).sum(axis=1)) - outer

    def hazard_slopes(self) -> Floats:
        """Compute by how much each time's baseline hazard falls as each coefficient rises."""
        slopes = self.risk * self.squares[0][:, None]
        return slopes - self.dead * self.squares[1][:, None] if self.ties == "efron" else slopes


@dataclass(frozen=True, eq=False)
class CoxFit:
    """Coefficients are log hazard ratios to the anchor: NaN for a cell without a finite one.

    The covariance has zeros for such cells and for the anchor. `table` has the fitted cells at the times of their
    deaths, and `cumulative_hazard` is the anchor's at those times.
    """

    coefficients: Floats
    covariance: Floats
    table: RiskTable
    cumulative_hazard: Floats
    log_likelihood: float
    null_log_likelihood: float
    tests: dict[str, ChiSquare]
    _hazard_variance: Floats
    _hazard_slopes: Floats

    def log_cumulative_hazard(self, times: Floats) -> tuple[Floats, Floats]:
        """Compute the log cumulative hazard and its standard error, by time and cell.

        Both are NaN before the first death.
        """
        fitted = np.isfinite(self.coefficients)
        row = np.searchsorted(self.table.times, times, side="right") - 1
        hazard = np.where(row >= 0, self.cumulative_hazard[row], np.nan)[:, None]
        slopes = np.zeros((len(times), len(fitted)))
        slopes[:, fitted] = self._hazard_slopes[row] / hazard
        shared = slopes @ self.covariance
        baseline = self._hazard_variance[row, None] / hazard**2 + np.sum(shared * slopes, axis=1, keepdims=True)
        se = np.sqrt(baseline - 2 * shared + self.covariance.diagonal())
        return np.log(hazard) + self.coefficients, np.where(fitted, se, np.nan)


def fit_cox(table: RiskTable, anchor: int, ties: Ties = "breslow") -> CoxFit:
    if not table.deaths[:, anchor].any():
        raise FitError("Nobody in the anchor cell died, so nothing can be compared with it. Choose another `anchor`.")
    fitted = table.comparable(anchor)
    if fitted.sum() < 2:
        raise FitError("No other cell has deaths to compare with the anchor's. Use wider classes or another `anchor`.")
    used, free = table.of_cells(fitted), np.flatnonzero(fitted) != anchor
    inner = np.ix_(free, free)
    coefficients = np.zeros(len(free))
    now = null = _Partial(used, coefficients, ties)
    promises = []
    for _step in range(_MOST_STEPS):
        score, information = now.residuals.sum(axis=0)[free], now.information()[inner]
        step = np.zeros(len(free))
        step[free] = np.linalg.solve(information, score)
        promises.append(float(step[free] @ score))
        if np.abs(step).max() < 1e-10 or (len(promises) > 1 and promises[-2] < 1e-12):
            break
        step *= min(1, 3 / np.abs(step).max())
        floor = now.log_likelihood - 1e-9 * abs(now.log_likelihood)
        while (trial := _Partial(used, coefficients + step, ties)).log_likelihood < floor:
            step /= 2
        coefficients, now = coefficients + step, trial
    else:
        raise FitError("The Cox model did not converge. Use wider classes.")

    inverse, df = np.linalg.inv(information), int(free.sum())
    tests = {
        "likelihood_ratio": ChiSquare(2 * (now.log_likelihood - null.log_likelihood), df),
        "wald": ChiSquare(float(coefficients[free] @ information @ coefficients[free]), df),
        "score": ChiSquare(promises[0], df),
        "proportional_hazards": _proportionality(used, now, free, inverse),
    }
    every, covariance = np.full(len(fitted), np.nan), np.zeros((len(fitted),) * 2)
    every[fitted], estimated = coefficients, np.flatnonzero(fitted)[free]
    covariance[np.ix_(estimated, estimated)] = inverse
    return CoxFit(
        every,
        covariance,
        used,
        np.cumsum(now.hazard),
        now.log_likelihood,
        null.log_likelihood,
        tests,
        np.cumsum(now.squares[0]),
        np.cumsum(now.hazard_slopes(), axis=0),
    )


def _proportionality(table: RiskTable, partial: _Partial, free: NDArray[np.bool_], covariance: Floats) -> ChiSquare:
    """Run the score test of whether coefficients drift with the share dead so far (Grambsch and Therneau 1994)."""
    deaths, inner = table.deaths.sum(axis=1), np.ix_(free, free)
    clock = 1 - np.append(1, np.cumprod(1 - deaths / table.at_risk.sum(axis=1))[:-1])
    clock -= np.average(clock, weights=deaths)
    score, mixed = (clock @ partial.residuals)[free], partial.information(clock)[inner]
    own = partial.information(clock**2)[inner]
    spread, axes = np.linalg.eigh(own - mixed @ covariance @ mixed)
    kept = spread > 1e-10 * max(own.max(), 1)
    return ChiSquare(float(np.sum((score @ axes[:, kept]) ** 2 / spread[kept])), int(kept.sum()))
