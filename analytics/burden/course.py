"""The course of incidence through a window: the fitted model, corrected by the counts, and then its future."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from lexisdb.analytics.burden.counts import Counts
from lexisdb.analytics.burden.fit import IncidenceFit
from lexisdb.analytics.burden.window import Window
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.projection.recent import ERRORS, Recent

# The model misses a period if its total is beyond chance and further than this factor from the observed.
_MISSED = 1.1


class Course:
    """If the `counts` are `cases`, a period that the smooth model misses takes its observed total."""

    def __init__(self, counts: Counts, fit: IncidenceFit, window: Window, cases: bool) -> None:
        self.counts, self.fit, self.window, self.cases = counts, fit, window, cases
        self.design = fit.model.design(window)
        self.restrained = fit.model.form.future == "median" and window != counts.window

    @cached_property
    def missed(self) -> pd.Series:
        """Observed over fitted events, by the first and last year of each period that the model misses."""
        cells = self.counts.cells.assign(fitted=self.fit.poisson.fitted)
        totals = cells.groupby(["year_from", "year_to"])[["events", "fitted"]].sum()
        ratio = totals.events / totals.fitted
        beyond_chance = (totals.events - totals.fitted).abs() > 4 * np.sqrt(totals.fitted)
        return ratio[beyond_chance & ~ratio.between(1 / _MISSED, _MISSED)]

    @property
    def covariance(self) -> Floats:
        """Of what the derivatives are taken by: the coefficients, then any errors of the future."""
        return block_diag(self.fit.covariance, np.eye(ERRORS)) if self.restrained else self.fit.covariance

    def rates(self) -> Floats:
        """Compute incidence by the window's cohorts and ages, with derivatives."""
        return self._ahead(self.fit.model.rates(self.design, self.fit.poisson.coefficients))

    def drawn(self, coefficients: Floats, rng: np.random.Generator) -> Floats:
        """Compute rates without derivatives, in a future that is drawn from its errors."""
        rates = self._ahead(self.fit.model.rates(self.design, coefficients, slopes=False))
        value, errors = rates[..., :1], rates[..., 1:]
        shift = errors @ rng.standard_normal(errors.shape[-1])
        return value * np.exp(shift[..., None] / np.where(value > 0, value, np.inf))

    def _ahead(self, model: Floats) -> Floats:
        rates = np.pad(model, ((0, 0), (0, 0), (0, ERRORS if self.restrained else 0)))
        for (first, last), ratio in self.missed.items() if self.cases else ():
            for year in range(first, last + 1):
                rates[self.window.place(year)] *= ratio
        if self.restrained:
            last, people = self.counts.window.last_year, self.counts.time[:, -1]
            now = model[self.window.place(last)]
            for year in range(last + 1, self.window.last_year + 1):
                place = self.window.place(year)
                rates[place] = self._recent.restrain(now, model[place], people, year + 0.5)
        return rates

    @cached_property
    def _recent(self) -> Recent:
        counts, place = self.counts, self.window.place(self.counts.window.last_year)
        now = self.fit.model.rates(self.design, self.fit.poisson.coefficients, slopes=False)[place]
        expected = counts.expected(np.broadcast_to(now, counts.time.shape))[:, 0]
        return Recent.of_cells(counts.cells.assign(expected=expected))
