"""Fitting a cure model by weighted least squares or by likelihood."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from lexisdb.analytics.cure.data import Patients, Points
from lexisdb.analytics.cure.model import NEUTRAL, POSITIVE, CureModel, Floats, Parameter
from lexisdb.analytics.cure.sampling import SHAPES
from lexisdb.errors import FitError

Fitting = Literal["likelihood", "least_squares"]
Errors = Literal["sandwich", "independent"]
Flags = NDArray[np.bool_]

# On the working scale. Effects are bounded only so that they cannot run away.
_BOUNDS = {
    "cure_fraction": (0.0, 1.0),
    "rate": (np.log(1e-4), np.log(1e3)),
    "shape": (np.log(SHAPES[0]), np.log(SHAPES[1])),
    "level": (-10.0, 10.0),
}
_EFFECT_BOUNDS = (-2.0, 2.0)


@dataclass(frozen=True, eq=False)
class CureFit:
    """`loss` is the deviance or the weighted sum of squares of `points`, the ones that were used.

    The flags follow the parameters. One that is `undetermined` has no standard error, and zeros in the covariance.
    """

    model: CureModel
    points: Points
    fitting: Fitting
    loss: float
    converged: bool
    on_bound: Flags
    undetermined: Flags

    @property
    def residual_df(self) -> int:
        return len(self.points) - len(self.model.parameters)

    @cached_property
    def se(self) -> Floats:
        return np.where(self.undetermined, np.nan, np.sqrt(self.model.covariance.diagonal()))


def is_usable(points: Points, fitting: Fitting) -> Flags:
    return points.countable if fitting == "likelihood" else points.weighable


def usable(points: Points, fitting: Fitting) -> Points:
    return points.take(is_usable(points, fitting))


def parameters_for(patients: Patients, names: Collection[str], levels: Sequence[str] = ()) -> tuple[Parameter, ...]:
    """List the named parameters for each group, and the levels' effects.

    A group gets no effect of an age or year that does not vary in it.
    """
    found = []
    for group in sorted(set(patients.group.tolist())):
        own = patients.group == group
        ages_vary, years_vary = (len(set(values[own].tolist())) > 1 for values in (patients.age, patients.year))
        for name in filter(names.__contains__, NEUTRAL):
            if ages_vary if name == "age" else years_vary if name.endswith("year") else True:
                found.append(Parameter(name, group))
    return (*found, *(Parameter("level", None, level) for level in levels[1:]))


def fit_cure(form: CureModel, points: Points, fitting: Fitting, errors: Errors = "sandwich") -> CureFit:
    """Estimate the parameters of `form`, whose values are ignored, from `usable` points.

    Least squares with `errors` "independent" gives the usual covariance, which ignores that a curve's points are
    correlated.
    """
    # Imported here, so that reading the settings does not load numba.
    from lexisdb.analytics.cure.loss import Loss

    parameters, likelihood = form.parameters, fitting == "likelihood"
    if len(points) < len(parameters):
        raise FitError(f"The model is not identified: it has {len(parameters)} parameters for {len(points)} points.")
    lower, upper = np.array([_BOUNDS.get(parameter.name, _EFFECT_BOUNDS) for parameter in parameters]).T
    working, blocks = np.zeros(len(parameters)), []
    for group in range(len(form.groups)):
        own = [parameter for parameter in parameters if parameter.group == group]
        at = np.array([parameter.group == group for parameter in parameters]).nonzero()[0]
        loss = Loss(form, own, points.take(points.group == group), likelihood)
        best = loss.minimise(_starts(own, loss.points), lower[at], upper[at])
        working[at] = best.working
        blocks.append((at, loss, best))
    if any(parameter.group is None for parameter in parameters):
        # Shared parameters, such as the levels' effects, tie the groups together.
        loss = Loss(form, parameters, points, likelihood)
        best = loss.minimise([working], lower.copy(), upper.copy())
        working, blocks = best.working, [(np.arange(len(parameters)), loss, best)]
    total = sum(best.loss for _at, _loss, best in blocks)
    if not np.isfinite(total):
        raise FitError("The cure model cannot be evaluated on these data. Check the ages, years and durations.")

    covariance, undetermined = np.zeros((len(parameters),) * 2), np.zeros(len(parameters), bool)
    for at, loss, best in blocks:
        covariance[at[:, None], at], undetermined[at] = loss.covariance(best, errors == "independent")
    logged = np.array([parameter.name in POSITIVE for parameter in parameters])
    values = np.where(logged, np.exp(working), working)
    scale = np.where(logged, values, 1.0)
    model = replace(form, values=values, covariance=covariance * scale * scale[:, None])
    converged = all(best.converged for _at, _loss, best in blocks)
    return CureFit(model, points, fitting, total, converged, (working <= lower) | (working >= upper), undetermined)


def _starts(parameters: Sequence[Parameter], points: Points) -> list[Floats]:
    """Propose three starts: Zucchetto's, a plateau just under the data, and a slow fall with hardly any cure."""
    longest = points.end.max()
    late = points.survival[(points.end >= longest / 2) & np.isfinite(points.survival)]
    plateau = min(max(late.sum() / len(late), 0.05), 0.99) if len(late) else 0.5
    starts = [(0.7, 1.0), (plateau - 0.1 * min(plateau, 1 - plateau), 3 / longest), (0.02, -np.log(plateau) / longest)]
    named = [{"cure_fraction": cure, "rate": np.log(rate)} for cure, rate in starts]
    return [np.array([start.get(parameter.name, 0.0) for parameter in parameters]) for start in named]
