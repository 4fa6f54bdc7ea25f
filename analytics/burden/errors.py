"""The errors of the cells of modelled incidence, for an analysis that adds them up."""

from lexisdb.analytics.burden.estimates import Figures
from lexisdb.analytics.cell_errors import CellErrors, root


def cell_errors(figures: Figures) -> CellErrors:
    """Derive the error terms of each cell's cases under the first scenario, with survival taken as known."""
    cases = figures.by_class(figures.time[figures.first], figures.burdens[figures.first].incidence)
    years = [(year, year) for year in figures.study.window.years.tolist()]
    # The first class is all ages.
    return CellErrors.of_table(figures.classes, years, cases[1:, :, 1:] @ root(figures.covariance))
