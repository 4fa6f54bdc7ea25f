"""Burden whose future incidence is another model's, as when it knows about screening."""

from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg import block_diag

from lexisdb.analytics.ages import label, runs
from lexisdb.analytics.burden.estimates import Figures
from lexisdb.analytics.burden.study import Study
from lexisdb.analytics.grid import BOUNDS, spans, years_in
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
        for young, old, start, end, rate, se in cells[[*BOUNDS, "rate", "se"]].itertuples(index=False):
            ages = np.arange(young, min(old, window.oldest) + 1)
            for year in range(max(start, last + 1), min(end, window.last_year) + 1):
                place = year - ages - window.cohorts[0], ages
                own = incidence[(*place, 0)] + 1e-30
                shape = own / np.average(own, weights=people[ages])
                rates[place] = 0
                rates[(*place, 0)], rates[(*place, -1)] = rate * shape, se * shape
        return rates
