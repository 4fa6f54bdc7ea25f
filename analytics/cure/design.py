"""How a cure model's working values make its curves. They are the parameters, with rate and shape as logs."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from lexisdb.analytics.cure.data import Patients, Whole
from lexisdb.analytics.cure.model import CureModel, Floats, Parameter

# A curve has five linear predictors: the cure fraction, the shift in its log odds, and the logs of the rate, the shape
# and theta. This says which of them each kind of parameter adds to.
_PREDICTOR = {
    "cure_fraction": 0,
    "cure_fraction_year": 1,
    "rate": 2,
    "rate_year": 2,
    "shape": 3,
    "age": 4,
    "year": 4,
    "level": 4,
}


class Design(NamedTuple):
    """Each working value adds to its `predictor`, times its row of `matrix`, which has a column for each curve."""

    matrix: Floats
    predictor: Whole

    @classmethod
    def of(cls, model: CureModel, parameters: Sequence[Parameter], patients: Patients) -> Self:
        matrix = np.ones((len(parameters), len(patients.group)))
        for row, (name, group, level) in zip(matrix, parameters, strict=True):
            if name == "age":
                row[:] = patients.age - model.age_centre
            elif name.endswith("year"):
                row[:] = patients.year - model.year_centre
            elif level is not None:
                row[:] = patients.level == model.levels.index(level)
            if group is not None and len(model.groups) > 1:
                row *= patients.group == group
        return cls(matrix, np.array([_PREDICTOR[parameter.name] for parameter in parameters]))
