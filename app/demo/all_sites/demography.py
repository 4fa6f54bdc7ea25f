"""The synthetic population and its deaths from other causes. Sex is 0 for men and 1 for women."""

import numpy as np
from numpy.typing import NDArray

from lexisdb.demo.dates import Integers
from lexisdb.demo.events import OPEN_AGE

from .catalogue import REFERENCE_YEAR

Floats = NDArray[np.float64]

SEXES = ("male", "female")
AREAS = ("synthetic_north", "synthetic_centre", "synthetic_south")
AGES = np.arange(OPEN_AGE + 1)
_SHARE_OF_BIRTHS = np.array([0.45, 0.35, 0.2])
_SHARE_OF_SEX = np.array([0.512, 0.488])


def hazard(sex: Integers, age: Integers, year: Integers | int) -> Floats:
    """Compute the hazard of death by Gompertz and Makeham's law, falling by 1.5% a year.

    It is constant within a year of age and a calendar year.
    """
    age = np.minimum(age, OPEN_AGE)
    ageing = np.array([1.9e-5, 6.5e-6])[sex] * np.exp(np.array([0.1, 0.108])[sex] * (age + 0.5))
    level = np.where(age == 0, 0.0035, 0.0002) + ageing
    return (level * np.exp(-0.015 * (year - REFERENCE_YEAR))).round(7)


def life_table(years: range) -> Floats:
    """Tabulate the hazards by sex, year and age."""
    return hazard(np.arange(len(SEXES))[:, None, None], AGES, np.array(years)[:, None])


def population(births: int, years: range) -> Integers:
    """Count the people at mid-year by area, sex, year and age.

    They are the births, with a boom about 1960, thinned by the life table.
    """
    hazards = life_table(years)
    surviving = np.exp(hazards / 2 - hazards.cumsum(axis=-1))
    surviving[..., OPEN_AGE] /= -np.expm1(-hazards[..., OPEN_AGE])
    born = np.array(years)[:, None] - AGES
    cohort = 0.84 + 0.18 * np.exp(-(((born - 1960) / 16) ** 2))
    people = births * _SHARE_OF_BIRTHS[:, None, None, None] * _SHARE_OF_SEX[:, None, None] * cohort * surviving
    return np.ceil(people).astype(np.int64)


def other_death(rng: np.random.Generator, sex: Integers, birth: Floats, start: Floats, years: range) -> Floats:
    """Draw when people alive at `start` would die by the life table. The time is infinite if they outlive `years`."""
    death = np.full(len(sex), np.inf)
    hazard_left = rng.exponential(size=len(sex))
    born = np.floor(birth).astype(np.int64)
    for year in years:
        birthday = year + birth - born
        for opens, closes, age in ((year, birthday, year - born - 1), (birthday, year + 1, year - born)):
            enters = np.maximum(opens, start)
            rate = hazard(sex, np.maximum(age, 0), year)
            spent = rate * np.maximum(closes - enters, 0)
            dies = np.isinf(death) & (spent > hazard_left)
            death[dies] = (enters + hazard_left / rate)[dies]
            hazard_left -= spent
    return death
