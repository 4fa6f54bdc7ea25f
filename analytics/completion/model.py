"""The model of the known deaths, and its rates in other cells with their errors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lexisdb.analytics.burden import population
from lexisdb.analytics.burden.counts import Counts, place
from lexisdb.analytics.burden.fit import IncidenceFit, Problem
from lexisdb.analytics.burden.incidence import Degrees, Form
from lexisdb.analytics.burden.window import OLDEST, Window
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.poisson import ConvergenceError
from lexisdb.analytics.projection.recent import Recent
from lexisdb.errors import FitError

# A step of the search for the degrees needs this significance, as in PIAMOD.
_LEVEL = 0.01


@dataclass(frozen=True, eq=False)
class Completion:
    """`cells` are bounded and `folded`, and all have person-years. The model is fitted to those that have `events`.

    Without `degrees` they are chosen stepwise, up to `most`.
    """

    cells: pd.DataFrame
    form: Form
    degrees: Degrees | None
    most: Degrees

    @cached_property
    def known(self) -> pd.DataFrame:
        return self.cells[self.cells.events.notna()]

    @cached_property
    def fit(self) -> IncidenceFit:
        window = self._window(self.known)
        problem = Problem(Counts.of(self.known, self._time(window), window), self.form)
        try:
            if self.degrees is not None:
                return problem.fit(self.degrees)
            return [step.fit for step in problem.select(self.most, _LEVEL) if step.taken and step.fit][-1]
        except ConvergenceError:
            raise FitError("The fit does not converge. Lower `degrees`, or narrow `ages`.") from None

    @cached_property
    def rates(self) -> Floats:
        """Each cell's rate per person-year, followed by its derivatives by independent errors of variance 1.

        Beside the coefficients' errors there are two: that of a whole year about the model, and a change in the trend
        since the nearest known year.
        """
        fit, cells, window = self.fit, self.cells, self._window(self.cells)
        design = window.by_year(fit.model.design(window))
        by_age = fit.model.rates(design, fit.poisson.coefficients, by_year=True)
        expected = Counts(window, cells, place(cells, window), self._time(window)).expected(by_age)
        time = cells.person_years.to_numpy(float)
        rates = expected / np.where(time > 0, time, 1)[:, None]
        variances, axes = np.linalg.eigh(fit.covariance)
        value, root = rates[:, 0], axes * np.sqrt(np.maximum(variances, 0))
        further = [value * self._scatter(expected[:, 0]), value * self._spread(value) * self.distance]
        return np.column_stack([value, rates[:, 1:] @ root, *further])

    @cached_property
    def distance(self) -> Floats:
        """The years from each cell's period to the nearest one with a known count."""
        middles, known = (((rows.year_from + rows.year_to) / 2).to_numpy(float) for rows in (self.cells, self.known))
        return np.abs(middles[:, None] - np.unique(known)).min(axis=1)

    def _scatter(self, expected: Floats) -> float:
        """Estimate how far a period's total strays from the model beyond chance, as a share."""
        sums = self.cells.assign(expected=expected).loc[self.known.index].groupby("year_from")[["events", "expected"]]
        events, means = sums.sum().query("expected > 0").to_numpy().T
        free = max(len(means) - 2 - max(self.fit.model.degrees.period - 1, 0), 1)
        excess = np.square(events - means).sum() * len(means) / free - self.fit.scale * means.sum()
        return float(np.sqrt(max(excess, 0) / np.square(means).sum()))

    def _spread(self, rates: Floats) -> float:
        """Estimate how far the yearly slope of the log rate has strayed from one run of five years to another."""
        cells = self.cells.assign(rate=rates).loc[self.known.index]
        usual = cells.groupby(["age_from", "age_to"]).rate.transform("mean")
        return Recent.of_cells(cells.assign(expected=usual * cells.person_years)).spread

    def _window(self, cells: pd.DataFrame) -> Window:
        return Window(int(cells.year_from.min()), int(cells.year_to.max()), min(int(self.cells.age_to.max()), OLDEST))

    @cached_property
    def _people(self) -> population.ByYear:
        return population.single_years(self.cells)

    def _time(self, window: Window) -> Floats:
        """Lay out the person-years by single age and year. A year without cells has none."""
        nobody = np.zeros(OLDEST + 1)
        return np.nan_to_num(np.column_stack([self._people.get(year, nobody) for year in window.years]))[: window.ages]
