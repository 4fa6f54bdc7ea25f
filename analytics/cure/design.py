"""How a cure model's parameters make its curves. Their working values are their own, with rate and shape as logs."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.special import expit, logit

from lexisdb.analytics.cure.data import Flags, Patients, Points, Whole
from lexisdb.analytics.cure.model import POSITIVE, CureModel, Curve, Floats, Parameter
from lexisdb.analytics.cure.sampling import SHAPES

_ONE, _AGE, _YEAR = range(3)
_ANY = -1
# A curve has five linear predictors: the cure fraction, the shift in its log odds, and the logs of the rate, the shape
# and theta. Each kind of parameter has the predictor that it adds to, what it is multiplied by, and the bounds of its
# working value. Effects are bounded only so that they cannot run away.
_KINDS = {
    "cure_fraction": (0, _ONE, 0.0, 1.0),
    "cure_fraction_year": (1, _YEAR, -2.0, 2.0),
    "rate": (2, _ONE, np.log(1e-4), np.log(1e3)),
    "rate_year": (2, _YEAR, -2.0, 2.0),
    "shape": (3, _ONE, np.log(SHAPES[0]), np.log(SHAPES[1])),
    "age": (4, _AGE, -2.0, 2.0),
    "year": (4, _YEAR, -2.0, 2.0),
    "level": (4, _ONE, -10.0, 10.0),
}


class Terms(NamedTuple):
    """Some parameters as arrays, with the columns of `_KINDS` first. `logged` marks the rates and the shapes."""

    predictor: Whole
    factor: Whole
    lower: Floats
    upper: Floats
    group: Whole
    level: Whole
    logged: Flags

    def matrix(self, model: CureModel, patients: Patients) -> Floats:
        """Tabulate what each parameter is multiplied by, with a column for each kind of patient."""
        centres = float(model.age_centre), float(model.year_centre)
        return _matrix(self.factor, self.group, self.level, *patients, *centres)


@lru_cache(maxsize=256)
def terms_of(parameters: tuple[Parameter, ...], levels: tuple[str, ...]) -> Terms:
    places: dict[str | None, int] = {level: at for at, level in enumerate(levels)}
    rows = [
        (*_KINDS[name], _ANY if group is None else group, places.get(level, _ANY), name in POSITIVE)
        for name, group, level in parameters
    ]
    return Terms(*map(np.array, zip(*rows, strict=True)))


def curves_at(models: Mapping[int, CureModel], points: Points) -> Curve:
    """Build the curve at each point from the model of its stratum, as `CureModel.curve` does for one model."""
    parts = []
    for stratum, model in models.items():
        terms, own = terms_of(model.parameters, model.levels), points.rows_of(stratum)
        matrix = terms.matrix(model, points.patients.take(own))
        parts.append(_predictors(matrix, terms.predictor, terms.logged, model.values))
    base, shift, *logs = np.concatenate(parts, axis=1)
    with np.errstate(all="ignore"):
        return Curve(np.where(shift == 0, base, expit(logit(base) + shift)), *np.exp(logs))


@njit(cache=True, nogil=True)
def _matrix(
    factor: Whole,
    own_group: Whole,
    own_level: Whole,
    age: Floats,
    year: Floats,
    group: Whole,
    level: Whole,
    age_centre: float,
    year_centre: float,
) -> Floats:
    matrix = np.zeros((len(factor), len(age)))
    for j in range(len(factor)):
        for i in range(len(age)):
            if (own_group[j] < 0 or own_group[j] == group[i]) and (own_level[j] < 0 or own_level[j] == level[i]):
                older, later = age[i] - age_centre, year[i] - year_centre
                matrix[j, i] = older if factor[j] == _AGE else later if factor[j] == _YEAR else 1.0
    return matrix


@njit(cache=True, nogil=True)
def _predictors(matrix: Floats, predictor: Whole, logged: Flags, values: Floats) -> Floats:
    sums = np.zeros((5, matrix.shape[1]))
    for j in range(len(values)):
        working = np.log(values[j]) if logged[j] else values[j]
        for i in range(matrix.shape[1]):
            sums[predictor[j], i] += working * matrix[j, i]
    return sums
