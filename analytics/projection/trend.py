"""The model that is carried forward: link(rate) = age + drift x period + period bends + cohort bends."""

from dataclasses import dataclass

import numpy as np

from lexisdb.analytics.designs import Additive, Indices
from lexisdb.analytics.grid import Grid
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.poisson import PoissonFit, fit_poisson


@dataclass(frozen=True)
class Base:
    """The cells that are fitted: some age classes, by their numbers in the grid, in its last `periods` periods."""

    grid: Grid
    classes: Indices
    periods: int

    @property
    def events(self) -> Floats:
        return self.grid.events[self.classes, -self.periods :]

    @property
    def cohort(self) -> Indices:
        """Each cell's diagonal, from 0 for the oldest class in the first period."""
        return np.arange(self.periods) - np.arange(len(self.classes))[:, None] + len(self.classes) - 1

    def fit(self, link: str, period_columns: Floats, cohorts: bool) -> PoissonFit:
        age, period = np.indices(self.events.shape).reshape(2, -1)
        terms = [(age, np.eye(len(self.classes))), (period, period_columns)]
        if cohorts:
            terms.append((self.cohort.ravel(), self.cohort_columns()))
        time = self.grid.person_years[self.classes, -self.periods :]
        lived = time.ravel() > 0
        columns = Additive(*((level[lived], matrix) for level, matrix in terms))
        return fit_poisson(columns, self.events.ravel()[lived], time.ravel()[lived], link)

    def drift_column(self) -> Floats:
        """Build the drift's column, which counts periods since the last one."""
        return np.arange(1.0 - self.periods, 1)[:, None]

    def period_columns(self, bends: bool) -> Floats:
        """Build the period's columns: the drift, then any bends, which are zero in the first and the last period."""
        return np.hstack([self.drift_column(), np.eye(self.periods)[:, 1 : -1 if bends else 1]])

    def cohort_columns(self) -> Floats:
        """Build the cohort's columns: bends that are zero in the first and the last cohort."""
        return np.eye(len(self.classes) + self.periods - 1)[:, 1:-1]


@dataclass(frozen=True)
class Trend:
    """A fit, and how it goes on. Without `cohorts` it is the age-drift model, which has no bends.

    The first `skipped` of the fitted classes help the fit but are not projected by it.
    """

    base: Base
    fit: PoissonFit
    link: str
    cohorts: bool
    recent: bool
    skipped: int
    fit_p_value: float
    curvature_p_value: float

    @property
    def projected(self) -> Indices:
        return self.base.classes[self.skipped :]

    def rows(self, ahead: int, drifted: float) -> Floats:
        """Build each projected class's design row `ahead` periods on, after `drifted` periods of the trend.

        Cohorts born after the youngest projected class's last one take its effect.
        """
        count = len(self.base.classes)
        ages, period = np.arange(self.skipped, count), self.base.period_columns(self.cohorts)
        slope = period[-1] - period[-2] if self.recent else np.eye(period.shape[1])[0]
        blocks = [np.eye(count)[ages], np.tile(drifted * slope, (len(ages), 1))]
        if self.cohorts:
            last = self.base.cohort[ages, -1]
            blocks.append(self.base.cohort_columns()[np.minimum(last + ahead, last[0])])
        return np.hstack(blocks)
