"""Fits the parameters of onset, progression and clinical diagnosis to a registry's cases.

Simulated counts jump as the parameters move, so each round simulates once and then reweights the cases by the ratio
of their likelihoods. The registry and the simulation are compared as two Poisson samples: the deviance and the
standard errors then allow for the chance in both.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.special import xlogy

from lexisdb.analytics.grid import Grid
from lexisdb.errors import FitError

from .batches import Run
from .cases import Cases, Paths, simulate_cases
from .catalogue import value_of, with_values
from .kernel import Floats
from .parameters import Parameters
from .policy import Policy

# What can be calibrated, and how the cases must be divided for that to be done unasked.
FREE = {
    "onset_constant": (),
    "onset_power": (),
    "low_local_diagnosis": (),
    "metastasis": ("stage",),
    "high_grade_constant": ("grade",),
    "high_grade_quadratic": ("grade",),
    "high_local_diagnosis": ("grade",),
}
_STEP = 0.7
_MOST_ROUNDS = 8
_NEAR, _SETTLED = 0.9, 0.97
_FEWEST_CASES = 100


@dataclass(frozen=True)
class Target:
    """`parts` divides the cases whose stage or grade is known. Each key lists the `Cases.kind` that its counts hold."""

    table: Grid
    parts: Mapping[tuple[int, ...], Floats] = field(default_factory=dict)
    period_width: int = 5

    @property
    def known(self) -> np.ndarray:
        return (np.isfinite(self.table.events) & (self.table.person_years > 0)).ravel()

    def gather(self, values: np.ndarray) -> Floats:
        """Add up values by cell over the known cells of each age class and period of the fit."""
        starts = np.array([first for first, _last in self.table.periods])
        edges = np.flatnonzero(np.diff((starts - starts[0]) // self.period_width, prepend=-1))
        kept = np.where(self.known, values.ravel(), 0).reshape(self.table.events.shape)
        return np.add.reduceat(kept, edges, axis=1).ravel()


@dataclass(frozen=True)
class Calibration:
    parameters: Parameters
    free: tuple[str, ...]
    covariance: Floats
    """Of the logarithms of the free parameters, widened by the deviance per degree of freedom if that is above 1."""
    deviance: float
    residual_df: int
    rounds: int
    effective_share: float
    """Of the last round's cases after reweighting; near 1 if the parameters hardly moved."""
    settled: bool


def scaled(parameters: Parameters, free: Sequence[str], logs: Floats) -> Parameters:
    """Multiply each free parameter by exp(log). A grade's two hazards of diagnosis keep their ratio."""
    factors = dict(zip(free, np.exp(logs).tolist(), strict=True))
    factors |= {name.replace("local", "distant"): factor for name, factor in factors.items()}
    values = {name: value_of(parameters, name) * factor for name, factor in factors.items()}
    return with_values(parameters, {n: min(v, 1) if n.startswith("high_grade") else v for n, v in values.items()})


def calibrate(target: Target, policy: Policy, start: Parameters, free: Sequence[str], run: Run) -> Calibration:
    """Fit the free parameters to the target, in rounds of simulation.

    Rounds use a quarter of the men until the parameters are near. With nothing free, it only measures the fit.
    """
    if target.gather(target.table.events).sum() < _FEWEST_CASES and free:
        raise FitError(f"Calibration needs at least {_FEWEST_CASES} cases. Pool strata, or set calibrate = false.")
    parameters, near = start, not free
    for rounds in range(1, _MOST_ROUNDS + 1):
        full = near or rounds == _MOST_ROUNDS
        cases = simulate_cases(target.table, policy, parameters, run if full else replace(run, men=run.men // 4))
        result = replace(_round(target, cases, parameters, tuple(free)), rounds=rounds)
        parameters, near = result.parameters, near or result.effective_share > _NEAR
        if full and result.settled:
            break
    return result


def _round(target: Target, cases: Cases, parameters: Parameters, free: tuple[str, ...]) -> Calibration:
    paths, size = Paths.until(cases.lives, cases.age), target.table.events.size
    base, place = paths.log_density(parameters), cases.kind * size + cases.cell
    observed, time = target.gather(target.table.events), target.gather(target.table.person_years)
    used = time > 0
    share = time[used] / (time + target.gather(cases.person_years))[used]
    parts = np.array([target.gather(np.nan_to_num(counts))[used] for counts in target.parts.values()])
    divided = int((parts.sum(axis=0) > 0).sum()) * (len(parts) - 1) if len(parts) else 0
    if (residual_df := int(used.sum()) + divided - len(free)) < 1:
        raise FitError("There are too few age classes and periods for the parameters. Name fewer in `calibrate`.")

    def weights(logs: Floats) -> Floats:
        return np.exp(np.minimum(paths.log_density(scaled(parameters, free, logs)) - base, 50))

    def residuals(logs: Floats) -> Floats:
        by_kind = np.bincount(place, weights(logs), 4 * size).reshape(4, size)
        simulated = np.array([target.gather(counts)[used] for counts in by_kind])
        found = [_residuals(observed[used], simulated.sum(axis=0), share)]
        if len(parts):
            # Given how many are known, so that an unknown stage or grade is taken as missing at random.
            known = parts.sum(axis=0) / np.maximum(parts.sum(axis=0) + simulated.sum(axis=0), 1e-300)
            for kinds, counts in zip(target.parts, parts, strict=True):
                found.append(_residuals(counts, simulated[list(kinds)].sum(axis=0), known))
        return np.concatenate(found)

    logs, information = np.zeros(len(free)), np.zeros((0, 0))
    if free:
        fit = least_squares(residuals, logs, bounds=(-_STEP, _STEP), x_scale="jac", ftol=1e-4, max_nfev=40)
        logs, information = fit.x, fit.jac.T @ fit.jac
    deviance, final = float(np.sum(residuals(logs) ** 2)), weights(logs)
    effective = float(final.sum() ** 2 / (len(final) * np.sum(final**2)))
    # The ridge turns a parameter about which the data say nothing into a huge error rather than a singular matrix.
    covariance = np.linalg.inv(information + 1e-4 * np.eye(len(free))) * max(deviance / residual_df, 1)
    settled = effective > _SETTLED and bool((np.abs(logs) < 0.95 * _STEP).all())
    return Calibration(scaled(parameters, free, logs), free, covariance, deviance, residual_df, 1, effective, settled)


def _residuals(observed: Floats, simulated: Floats, share: Floats) -> Floats:
    """Compute the deviance residuals of two counts, where the first should be `share` of their sum."""
    total = observed + simulated
    deviance = sum(
        xlogy(count, count) - xlogy(count, np.maximum(total * part, 1e-300))
        for count, part in ((observed, share), (simulated, 1 - share))
    )
    return np.sign(observed - total * share) * np.sqrt(2 * np.maximum(deviance, 0))
