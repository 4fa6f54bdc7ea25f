"""Burden whose future incidence is another model's, as when it knows about screening."""

from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg import block_diag

from lexisdb.analytics.ages import label, runs
from lexisdb.analytics.burden.counts import place
from lexisdb.analytics.burden.estimates import Figures
from lexisdb.analytics.burden.study import Study
from lexisdb.analytics.burden.window import Window
from lexisdb.analytics.grid import spans, years_in
from lexisdb.analytics.intervals import Floats
from lexisdb.errors import FitError


class Informed(Figures):
    """`cells` are bounded, with a `rate` per person-year and its `se`. They replace incidence after the fit.

    Inside a cell the study's own incidence gives the shape by age, and at other ages it stands. The cells' errors
    count as one error that they all share, which is independent of the study's own.
    """

    def __init__(self, study: Study, cells: pd.DataFrame) -> None:
        last, until = study.fitted.last_year, study.window.last_year
        if until == last:
            raise FitError(
                "Nothing is projected, so `incidence` has no use. Supply a later population, or set `until`."
            )
        self.cells = cells[(cells.year_to > last) & (cells.year_from <= until)]
        if lacking := set(range(last + 1, until + 1)) - years_in(spans(self.cells, "year")):
            raise FitError(f"`incidence` has no rates for {runs(lacking)}. Give both analyses the same `until`.")
        if self.cells.age_from.min() > study.window.oldest:
            raise FitError(f"`incidence` has none of the ages {label(*study.ages)}.")
        super().__init__(study)

    def unknown_deaths(self) -> NDArray[np.bool_]:
        """Flag the years after the fit, whose deaths are unknown.

        Other incidence would bring other survival, on which deaths depend.
        """
        return self.study.window.years > self.study.fitted.last_year

    @cached_property
    def covariance(self) -> Floats:
        return block_diag(self.course.covariance, 1.0)

    def incidence(self) -> Floats:
        incidence = super().incidence()
        window, last, people = self.study.window, self.study.fitted.last_year, self.study.supplied[:, -1] + 1e-9
        rates = np.concatenate([incidence, np.zeros_like(incidence[..., :1])], axis=2)
        cells = self.cells[self.cells.rate.notna() & (self.cells.age_from <= window.oldest)]
        ahead = Window(last + 1, window.last_year, window.oldest)
        cell_of = place(cells, ahead)
        age, later = np.nonzero(cell_of >= 0)
        at, cell = (ahead.years[later] - age - window.cohorts[0], age), cell_of[age, later]
        # Each year of a cell has its own shape.
        own, part = incidence[(*at, 0)] + 1e-30, cell * len(ahead.years) + later
        shape = own * np.bincount(part, people[age])[part] / np.bincount(part, own * people[age])[part]
        rates[at] = 0
        rates[(*at, 0)], rates[(*at, -1)] = cells[["rate", "se"]].to_numpy(float)[cell].T * shape
        return rates
