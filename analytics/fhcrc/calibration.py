"""Fits the parameters of onset, progression and clinical diagnosis to a registry's cases.

Simulated counts jump as the parameters move, so each round simulates once and then reweights the cases by the ratio
of their likelihoods. The registry and the simulation are compared as two Poisson samples: the deviance and the
standard errors then allow for the chance in both.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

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
# The same for those that few registries identify. They are calibrated only if the information about them is enough.
ELUSIVE = {
    "high_grade_linear": ("grade",),
    "low_distant_diagnosis": ("stage",),
    "high_distant_diagnosis": ("stage", "grade"),
}
# This parameter may be 0 or negative, so a step of 1 adds this much to it, where it multiplies the others by e.
_LINEAR, _LINEAR_UNIT = "high_grade_linear", 0.002
UNIDENTIFIED = 0.5
"""The standard error of a step, above which a parameter is hardly identified."""
_NUDGE = 1e-5
_STEP = 0.7
_MOST_ROUNDS = 8
_NEAR, _SETTLED = 0.9, 0.97
_FEWEST_CASES = 100


@dataclass(frozen=True)
class Target:
    """`parts` divides the cases whose stage or grade is known. Each key lists the `Cases.kind` that its counts hold.

    A part may be divided further, as a stage is by the grades that are known.
    """

    table: Grid
    parts: Mapping[tuple[int, ...], Floats] = field(default_factory=dict)
    period_width: int = 5

    @property
    def known(self) -> np.ndarray:
        return (np.isfinite(self.table.events) & (self.table.person_years > 0)).ravel()

    @property
    def splits(self) -> list[list[tuple[int, ...]]]:
        """The sets of parts that each divide one whole: the widest parts, and then the parts inside each of those."""
        inside = {key: [part for part in self.parts if set(part) < set(key)] for key in self.parts}
        widest = [key for key in self.parts if not any(key in parts for parts in inside.values())]
        return [split for split in (widest, *inside.values()) if split]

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
    """Of the free parameters' steps in `scaled`, widened by the deviance per degree of freedom if that is above 1."""
    deviance: float
    residual_df: int
    rounds: int
    effective_share: float
    """Of the last round's cases after reweighting; near 1 if the parameters hardly moved."""
    settled: bool

    def errors(self) -> dict[str, float]:
        """Compute the standard error of each parameter that moved with the calibration."""
        steps = _tied(dict(zip(self.free, np.sqrt(self.covariance.diagonal()).tolist(), strict=True)))
        return {n: se * (_LINEAR_UNIT if n == _LINEAR else value_of(self.parameters, n)) for n, se in steps.items()}

    def scores(self, paths: Paths) -> Floats:
        """Compute the slope of each history's log density, as an array of the free parameters by the histories."""
        return _scores(paths, self.parameters, self.free)


def _tied(steps: dict[str, float]) -> dict[str, float]:
    """Give a grade's hazard of diagnosis after metastasis the step of that before it, unless it has its own."""
    return {name.replace("local", "distant"): step for name, step in steps.items()} | steps


def _scores(paths: Paths, parameters: Parameters, free: Sequence[str]) -> Floats:
    base = paths.log_density(parameters)
    nudged = (scaled(parameters, free, step) for step in _NUDGE * np.eye(len(free)))
    return np.reshape([(paths.log_density(each) - base) / _NUDGE for each in nudged], (len(free), len(base)))


def scaled(parameters: Parameters, free: Sequence[str], logs: Floats) -> Parameters:
    """Multiply each free parameter by exp(log). The hazards of diagnosis keep their ratio unless both are free."""
    steps = _tied(dict(zip(free, logs.tolist(), strict=True)))
    values = {name: value_of(parameters, name) * float(np.exp(step)) for name, step in steps.items()}
    if _LINEAR in steps:
        values[_LINEAR] = value_of(parameters, _LINEAR) + _LINEAR_UNIT * steps[_LINEAR]
    return with_values(parameters, {n: min(v, 1) if n.startswith("high_grade") else v for n, v in values.items()})


def calibrate(target: Target, policy: Policy, start: Parameters, free: Sequence[str], run: Run) -> Calibration:
    """Fit the free parameters to the target, in rounds of simulation.

    Rounds use a quarter of the men until the parameters are near. With nothing free, it only measures the fit.
    Those of `ELUSIVE` join once the others have settled, if the data identify them.
    """
    if target.gather(target.table.events).sum() < _FEWEST_CASES and free:
        raise FitError(f"Calibration needs at least {_FEWEST_CASES} cases. Pool strata, or set calibrate = false.")
    waiting, free = [name for name in free if name in ELUSIVE], [name for name in free if name not in ELUSIVE]
    parameters, near, most = start, not free, _MOST_ROUNDS
    for rounds in count(1):
        full = near or rounds == most
        cases = simulate_cases(target.table, policy, parameters, run if full else replace(run, men=run.men // 4))
        result = replace(_round(target, cases, parameters, tuple(free)), rounds=rounds)
        parameters, near = result.parameters, near or result.effective_share > _NEAR
        if full and result.settled and (joining := _identified(target, cases, result, waiting)):
            free, most = [*free, *joining], rounds + _MOST_ROUNDS
            waiting = [name for name in waiting if name not in joining]
        elif (full and result.settled) or rounds == most:
            break
    return result


class _Misfit:
    """The deviance residuals between the target and one simulation's cases, for any weights of those cases."""

    def __init__(self, target: Target, cases: Cases) -> None:
        self._target, self._place = target, cases.kind * target.table.events.size + cases.cell
        time = target.gather(target.table.person_years)
        self._used = used = time > 0
        self._observed = target.gather(target.table.events)[used]
        self._share = time[used] / (time + target.gather(cases.person_years))[used]
        self._splits = [
            (keys, np.array([target.gather(np.nan_to_num(target.parts[key]))[used] for key in keys]))
            for keys in target.splits
        ]
        self.cells = int(used.sum() + sum(parts.any(axis=0).sum() * (len(parts) - 1) for _keys, parts in self._splits))

    def __call__(self, weights: Floats) -> Floats:
        target = self._target
        by_kind = np.bincount(self._place, weights, 4 * target.table.events.size).reshape(4, -1)
        simulated = np.array([target.gather(counts)[self._used] for counts in by_kind])
        found = [_residuals(self._observed, simulated.sum(axis=0), self._share)]
        for keys, parts in self._splits:
            modelled = np.array([simulated[list(kinds)].sum(axis=0) for kinds in keys])
            # Given how many are known, so that an unknown stage or grade is taken as missing at random.
            known = parts.sum(axis=0) / np.maximum(parts.sum(axis=0) + modelled.sum(axis=0), 1e-300)
            found.append(_residuals(parts, modelled, known).ravel())
        return np.concatenate(found)


def _round(target: Target, cases: Cases, parameters: Parameters, free: tuple[str, ...]) -> Calibration:
    paths, misfit = Paths.until(cases.lives, cases.age), _Misfit(target, cases)
    base = paths.log_density(parameters)
    if (residual_df := misfit.cells - len(free)) < 1:
        raise FitError("There are too few age classes and periods for the parameters. Name fewer in `calibrate`.")

    def weights(logs: Floats) -> Floats:
        return np.exp(np.minimum(paths.log_density(scaled(parameters, free, logs)) - base, 50))

    def residuals(logs: Floats) -> Floats:
        return misfit(weights(logs))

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


def _identified(target: Target, cases: Cases, fit: Calibration, names: Sequence[str]) -> list[str]:
    """List those of the names that the data would identify beside the free parameters.

    Chance in the simulation looks like information, even about a parameter that changes nothing. The difference between
    two halves of the cases measures it. What is left must be as large again, and give a small enough error.
    """
    if not names:
        return []
    misfit, known = _Misfit(target, cases), len(fit.free)
    scores = _scores(Paths.until(cases.lives, cases.age), fit.parameters, [*fit.free, *names])
    base, halves = misfit(np.ones(len(cases.cell))), (-1.0) ** np.arange(len(cases.cell))
    slopes, chance = (
        np.array([misfit(1 + _NUDGE * sign * score) - base for score in scores]).T / _NUDGE for sign in (1, halves)
    )
    explained = np.linalg.lstsq(slopes[:, :known], slopes[:, known:])[0]
    seeming, false = (((each[:, known:] - each[:, :known] @ explained) ** 2).sum(axis=0) for each in (slopes, chance))
    needed = np.maximum(false, max(fit.deviance / fit.residual_df, 1) / UNIDENTIFIED**2)
    return [name for name, enough in zip(names, seeming - false > needed, strict=True) if enough]


def _residuals(observed: Floats, simulated: Floats, share: Floats) -> Floats:
    """Compute the deviance residuals of two counts, where the first should be `share` of their sum."""
    total = observed + simulated
    deviance = sum(
        xlogy(number, number) - xlogy(number, np.maximum(total * part, 1e-300))
        for number, part in ((observed, share), (simulated, 1 - share))
    )
    return np.sign(observed - total * share) * np.sqrt(2 * np.maximum(deviance, 0))
