"""The test case of `umich`, and synthetic lives drawn from its assumptions with none of the product's code."""

import math

import numpy as np
import pandas as pd

AGES = [[50, 1], [85, 1], [85.5, 0]]
TESTING = {
    "first_test": {"by_age": AGES, "by_year": {1990: 0.15}},
    "repeat_test": {"by_age": AGES, "by_year": {1990: 0.5}},
}


def alive(age):
    return np.exp(-5e-5 / 0.09 * np.expm1(0.09 * age))


def people(years):
    age, year = (values.ravel() for values in np.meshgrid(np.arange(50, 85), years))
    return pd.DataFrame({"age": age, "year": year, "person_years": 8800 * alive(age)})


def lives(birth, seed, until=np.inf):
    """Each man's ages at death and at clinical and screen diagnosis, and his tests, which go on after a diagnosis.

    Tests from the year `until` on find nothing. They leave all else as it was.
    """
    rng, n = np.random.default_rng(seed), len(birth)
    death = np.log1p(rng.exponential(size=n) * 0.09 / 5e-5) / 0.09
    onset = 35 + 55 * (rng.exponential(size=n) / math.log(2)) ** (1 / 3)
    clinical = onset + 12 / math.gamma(1 + 1 / 1.5) * rng.weibull(1.5, n)
    screen, man, tests = np.full(n, np.inf), np.arange(n), []
    age = np.maximum(50, 1990 - birth) + rng.exponential(1 / 0.15, n)
    while (going := age < np.minimum(death[man], 85)).any():
        man, age = man[going], age[going]
        tests.append(pd.DataFrame({"id": man, "age": age}))
        found = (age > onset[man]) & (age < np.minimum(clinical[man], screen[man]))
        found &= rng.random(len(man)) < 1 / (1 + np.exp(1 - 0.3 * (age - onset[man])))
        found &= birth[man] + age < until
        screen[man[found]] = age[found]
        age = age + rng.exponential(1 / 0.5, len(man))
    men = {"birth": birth, "death": death, "onset": onset, "clinical": clinical, "screen": screen}
    return pd.DataFrame(men), pd.concat(tests)


def dates(years):
    years = np.asarray(years)
    start = (np.floor(years) - 1970).astype(int).astype("datetime64[Y]")
    first, length = start.astype("datetime64[D]"), ((start + 1).astype("datetime64[D]") - start).astype(int)
    return pd.Series(first + (years % 1 * length).astype(int)).dt.date


def registry(n, seed):
    """The men born in 1889-1960, and their population, cases and tests up to 2009, as files have them."""
    men, tests = lives(np.random.default_rng(seed).uniform(1889, 1961, n), seed + 1)
    men = men.assign(id=men.index, diagnosis=np.minimum(men.clinical, men.screen), birth_date=dates(men.birth))
    dead = men.birth + men.death < 2010
    men = men.assign(exit_date=dates(np.minimum(men.birth + men.death, 2009.9999)), status=dead.astype(int))
    cases = men[(men.diagnosis < men.death) & (men.birth + men.diagnosis < 2010)].reset_index(drop=True)
    cases["diagnosis_date"] = dates(cases.birth + cases.diagnosis)
    tests = tests.merge(men.assign(exit_date=men.exit_date.where(dead)), on="id").query("birth + age < 2010")
    tests = tests.reset_index(drop=True).assign(test_date=lambda rows: dates(rows.birth + rows.age))
    counts = []
    for year in range(1975, 2011):
        age = (year - men.birth)[year - men.birth < men.death].astype(int)
        counts.append(
            pd.DataFrame({"year": year, "age": range(50, 85), "population": np.bincount(age, minlength=85)[50:85]})
        )
    cases = cases[["id", "birth_date", "diagnosis_date", "exit_date", "status"]]
    return men, pd.concat(counts), cases, tests[["id", "birth_date", "test_date", "exit_date"]]
