"""The errors of a projection's cells, for an analysis that adds them up."""

import numpy as np

from lexisdb.analytics.cell_errors import CellErrors
from lexisdb.analytics.projection.project import Outlook


def cell_errors(outlook: Outlook) -> CellErrors:
    target = outlook.target
    terms = np.stack([outlook.rates(period)[:, 1:] for period in target.periods], axis=1)
    return CellErrors.of_table(list(target.classes), list(target.periods), terms * target.person_years[..., None])
