"""The ages and years for which figures are wanted, and the birth cohorts that pass through them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lexisdb.analytics.intervals import Floats

# The last age of the model, which stands for all older ones too.
OLDEST = 99


@dataclass(frozen=True)
class Window:
    """Ages run from 0 to `oldest`."""

    first_year: int
    last_year: int
    oldest: int = OLDEST

    @property
    def ages(self) -> int:
        return self.oldest + 1

    @property
    def years(self) -> NDArray[np.int64]:
        return np.arange(self.first_year, self.last_year + 1)

    @property
    def cohorts(self) -> NDArray[np.int64]:
        """Years of birth, which are also the years in which anyone in the window can have been diagnosed."""
        return np.arange(self.first_year - self.ages, self.last_year + 1)

    def place(self, year: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Locate the ages of a year in an array by cohort and age."""
        ages = np.arange(self.ages)
        return self.ages + year - self.first_year - ages, ages

    @cached_property
    def places_by_year(self) -> NDArray[np.int64]:
        """The two indices, in an array by cohort and age, of each age and year."""
        age, year = np.indices((self.ages, len(self.years)))
        return np.array([self.ages + year - age, age])

    def by_year(self, by_cohort: Floats) -> Floats:
        """Rearrange an array by cohort and age into one by age and year."""
        return by_cohort[tuple(self.places_by_year)]
