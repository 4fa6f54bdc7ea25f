"""The population and life table of the simulated men, as arrays of years by age classes."""

import numpy as np
from numpy.typing import NDArray

from lexisdb.analytics.fhcrc import MAX_AGE, Simulation

from .events import OPEN_AGE, tally

Floats = NDArray[np.float64]


class Cohorts:
    """Sums over men by year of birth and age, which spare us splitting each life into its cells."""

    def __init__(self, men: Simulation) -> None:
        self.born = np.floor(men.birth).astype(np.int64)
        first, last = self.born.min(), self.born.max()
        self._row = self.born - first
        self._birth_year, self._age = np.meshgrid(np.arange(first, last + 1), np.arange(MAX_AGE + 1), indexing="ij")

    def outliving(self, ages: NDArray[np.int64], years: range, *, delay: int, weights: Floats | None = None) -> Floats:
        """Count each man at every age below his entry in `ages`, in the year `delay` after he reaches that age."""
        cohorts, width = self._age.shape
        ending = np.bincount(self._row * (width + 1) + ages, weights, cohorts * (width + 1)).reshape(cohorts, -1)
        beyond = np.cumsum(ending[:, :0:-1], axis=1, dtype=np.float64)[:, ::-1]
        return tally((self._birth_year + self._age + delay).ravel(), self._age.ravel(), years, beyond.ravel())


def population(men: Simulation, years: range) -> NDArray[np.int64]:
    """Count the men alive at the midnight that starts each year. Those born in the year before are aged 0."""
    cohorts = Cohorts(men)
    new_years_seen = np.floor(men.birth + men.death_age).astype(np.int64) - cohorts.born
    return cohorts.outliving(new_years_seen, years, delay=1).astype(np.int64)


def projected_population(men: Simulation, years: range) -> NDArray[np.int64]:
    """Build a population forecast that comes true.

    The men live on, and each later cohort starts as the last simulated ones did.
    """
    first_unborn = Cohorts(men).born.max() + 1
    unborn = np.array(years)[:, None] - 1 - np.arange(OPEN_AGE + 1) >= first_unborn
    return np.where(unborn, population(men, range(first_unborn, first_unborn + 1)), population(men, years))


def person_years(men: Simulation, years: range) -> Floats:
    """Sum the exact time lived, by year and age. Each year of age is split by a New Year into two Lexis triangles."""
    cohorts = Cohorts(men)
    last_age = np.floor(men.death_age).astype(np.int64)
    after_new_year = men.birth - cohorts.born
    before_new_year = 1 - after_new_year
    remainder = men.death_age - last_age
    last_birthday = cohorts.born + last_age
    return (
        cohorts.outliving(last_age, years, delay=0, weights=before_new_year)
        + cohorts.outliving(last_age, years, delay=1, weights=after_new_year)
        + tally(last_birthday, last_age, years, np.minimum(remainder, before_new_year))
        + tally(last_birthday + 1, last_age, years, np.maximum(remainder - before_new_year, 0))
    )


def death_hazard(men: Simulation, years: range) -> Floats:
    """Divide the deaths from all causes by the exact person-years.

    A cell in which nobody lived, as happens at the oldest ages of a small registry, takes the model's hazard of death
    from other causes. Zero would make its men immortal, and a gap would stop the estimators of expected survival
    that follow a patient's cell past his own death.
    """
    age = men.death_age
    deaths = tally(np.floor(men.birth + age).astype(np.int64), np.floor(age).astype(np.int64), years)
    exposure = person_years(men, years)
    ages = np.arange(OPEN_AGE + 1)
    birth_year = np.array(years)[:, None] - ages
    cumulative = men.parameters.other_death_cumulative_hazard
    modelled = cumulative(ages + 1, birth_year) - cumulative(ages, birth_year)
    return np.divide(deaths, exposure, out=modelled, where=exposure > 0)
