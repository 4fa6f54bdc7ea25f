"""The errors of a projection's cells, for an analysis that adds them up."""

import numpy as np

from lexisdb.analytics.cell_errors import CellErrors
from lexisdb.analytics.projection.project import Projector


def cell_errors(projector: Projector) -> CellErrors:
    target = projector.target
    terms = np.stack([projector.rates(period)[:, 1:] for period in target.periods], axis=1)
    return CellErrors.of_table(list(target.classes), list(target.periods), terms * target.person_years[..., None])
