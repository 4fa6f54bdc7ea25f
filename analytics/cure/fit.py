"""Fitting a cure model by weighted least squares or by likelihood."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lexisdb.analytics.cure import kernel
from lexisdb.analytics.cure.data import Errors, Fitting, Flags, Points, Whole
from lexisdb.analytics.cure.design import terms_of
from lexisdb.analytics.cure.model import CureModel, Floats, Parameter
from lexisdb.errors import FitError

_NO_START = np.zeros((0, 0))


@dataclass(frozen=True, eq=False)
class CureFit:
    """`loss` is the deviance or the weighted sum of squares of the `size` points that were used.

    The arrays follow the parameters. One that is `undetermined` has no standard error, and zeros in the covariance.
    """

    model: CureModel
    fitting: Fitting
    size: int
    loss: float
    converged: bool
    se: Floats
    on_bound: Flags
    undetermined: Flags

    @property
    def residual_df(self) -> int:
        return self.size - len(self.model.parameters)


class _Optimum(NamedTuple):
    """What `kernel.estimate` returns. `figures` has a row each for the working values, the values and their errors."""

    loss: float
    converged: bool
    figures: Floats
    flags: Flags
    covariance: Floats


def fit_cure(form: CureModel, points: Points, fitting: Fitting, errors: Errors = "sandwich") -> CureFit:
    """Estimate the parameters of `form`, whose values are ignored, from one stratum's usable points.

    Least squares with `errors` "independent" gives the usual covariance, which ignores that a curve's points are
    correlated.
    """
    parameters = form.parameters
    if len(points) < len(parameters):
        raise FitError(f"The model is not identified: it has {len(parameters)} parameters for {len(points)} points.")

    def search(own: tuple[Parameter, ...], points: Points, starts: Floats = _NO_START) -> _Optimum:
        terms = terms_of(own, form.levels)
        design = terms.matrix(form, points.patients), terms.predictor, terms.logged, terms.lower, terms.upper
        data = points.start, points.end, points.survival, points.se, points.exposed, points.deaths, points.expected
        how = fitting == "likelihood", errors == "independent"
        return _Optimum(*kernel.estimate(*design, points.curve, *data, starts, *how))

    blocks = _by_group(parameters, len(form.groups))
    found = [(at, search(own, points.take(points.group == group))) for group, (at, own) in enumerate(blocks)]
    best = found[0][1] if len(blocks[0][1]) == len(parameters) else _joined(found, len(parameters))
    if any(parameter.group is None for parameter in parameters):
        # Shared parameters, such as the levels' effects, tie the groups together.
        best = search(parameters, points, best.figures[:1])
    if not math.isfinite(best.loss):
        raise FitError("The cure model cannot be evaluated on these data. Check the ages, years and durations.")
    model = replace(form, values=best.figures[1], covariance=best.covariance)
    return CureFit(model, fitting, len(points), best.loss, best.converged, best.figures[2], *best.flags)


@lru_cache(maxsize=256)
def _by_group(parameters: tuple[Parameter, ...], groups: int) -> list[tuple[Whole, tuple[Parameter, ...]]]:
    """List the positions of each group's own parameters, and the parameters."""
    places = [np.flatnonzero([each.group == group for each in parameters]) for group in range(groups)]
    return [(own, tuple(parameters[at] for at in own)) for own in places]


def _joined(found: list[tuple[Whole, _Optimum]], size: int) -> _Optimum:
    """Put the groups' optima in their places among all the parameters."""
    figures, flags, covariance = np.zeros((3, size)), np.zeros((2, size), bool), np.zeros((size, size))
    for at, best in found:
        figures[:, at], flags[:, at], covariance[at[:, None], at] = best.figures, best.flags, best.covariance
    loss, converged = sum(best.loss for _at, best in found), all(best.converged for _at, best in found)
    return _Optimum(loss, converged, figures, flags, covariance)
