"""The errors of a projection's cells, for an analysis that adds them up."""

import numpy as np

from lexisdb.analytics.cell_errors import CellErrors, root
from lexisdb.analytics.projection.outlook import Outlook


def cell_errors(outlook: Outlook) -> CellErrors:
    forecast, target = outlook.forecast, outlook.target
    factor = root(forecast.scale * outlook.trend.fit.covariance)
    terms = np.stack([forecast.rates((first + last + 1) / 2)[1] @ factor for first, last in target.periods], axis=1)
    return CellErrors.of_table(list(target.classes), list(target.periods), terms * target.person_years[..., None])
