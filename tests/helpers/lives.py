"""Synthetic lives in continuous time, to hold prevalence models against. Nothing here uses LexisDB.

Each life has an exact date of birth, and exact ages at diagnosis and at death from the cancer or from other causes.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

FIRST, LAST, AGES = 1985, 2009, 100
YEARS = np.arange(FIRST, LAST + 1)


@dataclass(frozen=True)
class Cancer:
    """The hazard among those free of it is log-quadratic in age, with a drift by birth date. Survival is net."""

    peak_hazard: float
    peak_age: float
    spread: float
    drift: float
    cure_fraction: float
    rate: float
    shape: float
    age: float = 0.01
    year: float = -0.01

    def hazard(self, age, birth):
        return self.peak_hazard * np.exp(self.drift * (birth - 1925) - ((age - self.peak_age) / self.spread) ** 2 / 2)

    @property
    def survival(self):
        names = ("cure_fraction", "rate", "shape", "age", "year")
        return {name: getattr(self, name) for name in names} | {"age_centre": 70, "year_centre": 1997}

    def time_to_death(self, age, date, rng):
        theta = np.exp(self.age * (age - 70) + self.year * (date - 1997))
        uncured = (rng.random(len(age)) ** (1 / theta) - self.cure_fraction) / (1 - self.cure_fraction)
        return np.where(uncured > 0, (-np.log(np.maximum(uncured, 1e-300))) ** (1 / self.shape) / self.rate, np.inf)


LUNG = Cancer(0.005, 80, 14, -0.005, 0.08, 1.1, 0.9)
COLON = Cancer(0.0045, 92, 19, 0.008, 0.45, 0.4, 0.9)
PROSTATE = Cancer(0.008, 82, 12, 0.012, 0.7, 0.12, 1.1)


def other_hazard(age):
    return 3e-5 * np.exp(0.095 * age)


def simulate(cancer, births_per_year, seed):
    """Counts by completed age and year, with the person-years lived by all, by patients, and by recent patients."""
    rng, totals = np.random.default_rng(seed), 0
    for first in range(FIRST - AGES - 1, LAST + 1):
        birth = first + rng.random(births_per_year)
        other = np.log1p(0.095 / 3e-5 * rng.exponential(size=births_per_year)) / 0.095
        seen = birth + other > FIRST
        birth, other = birth[seen], other[seen]
        # The age at which a unit exponential meets the cumulative hazard, which the birth date only scales.
        ages = np.linspace(0, 125, 2501)
        hazards = cancer.hazard((ages[1:] + ages[:-1]) / 2, 1925)
        reached = np.append(0, np.cumsum(hazards * np.diff(ages)))
        needed = rng.exponential(size=len(birth)) / np.exp(cancer.drift * (birth - 1925))
        ill = np.flatnonzero(needed < reached[-1])
        onset = np.interp(needed[ill], reached, ages)
        ill, onset = ill[onset < other[ill]], onset[onset < other[ill]]
        fatal = onset + cancer.time_to_death(onset, birth[ill] + onset, rng)
        killed, death = fatal < other[ill], other.copy()
        death[ill] = np.minimum(fatal, other[ill])
        born, before = birth[ill], _lived(first, birth[ill], onset)
        totals += np.array(
            [
                _lived(first, birth, death),
                _count(born, onset),
                _count(born[killed], fatal[killed]),
                _lived(first, born, death[ill]) - before,
                _lived(first, born, np.minimum(death[ill], onset + 5)) - before,
            ]
        )
    cells = pd.MultiIndex.from_product([range(AGES), YEARS], names=["age", "year"]).to_frame(index=False)
    names = ("person_years", "cases", "deaths", "patients", "recent_patients")
    return cells.assign(**{name: values.ravel() for name, values in zip(names, totals, strict=True)})


def _count(birth, age):
    return _table(np.floor(age).astype(int), np.floor(birth + age).astype(int), np.ones(len(age)))


def _lived(born, birth, end):
    """Time from birth to the age `end`. Each year of age is cut in two by a New Year."""
    whole, part, early, ages = np.floor(end).astype(int), end % 1, born + 1 - birth, np.arange(AGES)
    time = np.zeros((AGES, len(YEARS)))
    for later, (full, last) in enumerate(((early, np.minimum(part, early)), (1 - early, np.maximum(part - early, 0)))):
        outliving = full.sum() - np.cumsum(np.bincount(whole, full, AGES))[:AGES]
        time += _table(ages, born + ages + later, outliving + np.bincount(whole, last, AGES)[:AGES])
    return np.maximum(time, 0).round(6)


def _table(age, year, weights):
    inside = (age < AGES) & (year >= FIRST) & (year <= LAST)
    return np.bincount((age * len(YEARS) + year - FIRST)[inside], weights[inside], AGES * len(YEARS)).reshape(AGES, -1)
