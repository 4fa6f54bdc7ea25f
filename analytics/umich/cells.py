"""Lexis cells of any width as sums over single ages and years."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.umich.kernel import SCREEN
from lexisdb.analytics.umich.model import Cohorts, Parameters
from lexisdb.analytics.umich.testing import AGES, Surface, Testing

# Expected counts by cell, the kernel's kinds and model.
Expected = Callable[[Sequence[Parameters]], Floats]


class Cells:
    """Bounded cells with `person_years`, which are shared among a class's ages as the survivors of a life table are."""

    def __init__(self, table: pd.DataFrame, mortality: Surface, onset_from: int, steps_per_year: int) -> None:
        self.table, self.mortality, self._steps = table, mortality, (onset_from, steps_per_year)
        young, first = table.age_from.to_numpy(), table.year_from.to_numpy()
        ages = np.minimum(table.age_to.to_numpy(), AGES - 1) - young + 1
        sizes = ages * (table.year_to.to_numpy() - first + 1)
        cell = np.repeat(np.arange(len(table)), sizes)
        later, older = np.divmod(np.arange(len(cell)) - (np.cumsum(sizes) - sizes)[cell], ages[cell])
        age, year = young[cell] + older, first[cell] + later

        cumulative = np.minimum(np.cumsum(mortality.values, axis=0) - mortality.values / 2, 500)
        survivors = Surface(mortality.first_year, np.exp(-cumulative)).at(age, year)
        time = table.person_years.to_numpy(float)[cell] * survivors / np.bincount(cell, survivors)[cell]

        self._born, cohort = np.unique(year - age, return_inverse=True)
        self._last_age = np.zeros(len(self._born), int)
        np.maximum.at(self._last_age, cohort, age)
        width = AGES - onset_from
        self._time = whole = csr_array(
            (time, (cell, cohort * width + age - onset_from)), (len(table), len(self._born) * width)
        )
        # The same, for rates that end after this many ages.
        self._until = cache(lambda ages: whole[:, np.arange(whole.shape[1]) % width < ages])

    def cohorts(self, testing: Testing) -> Cohorts:
        """Build the cohorts that pass through the cells."""
        return Cohorts(self._born, testing, self.mortality, self._last_age, *self._steps)

    def counts(self, rates: Floats) -> Floats:
        """Turn rates by cohort and completed age from `onset_from` into counts by cell. Further axes are kept."""
        adding = self._until(rates.shape[1])
        return (adding @ rates.reshape(adding.shape[1], -1)).reshape(-1, *rates.shape[2:])

    def expected(self, testing: Testing, fates: bool = True) -> Expected:
        """Build the function that gives the cells' expected counts under this testing.

        Without `fates` there are only the kinds CLINICAL and SCREEN.
        """
        cohorts = self.cohorts(testing)

        def counts(models: Sequence[Parameters]) -> Floats:
            rates = cohorts.by_age(models, fates)[:, :, : None if fates else SCREEN + 1]
            return (self._time @ rates.reshape(self._time.shape[1], -1)).reshape(len(self.table), -1, len(models))

        return counts
