"""Synthetic patients whose true survival is known."""

import numpy as np
import pandas as pd
from projects import grid

END = "years_since_diagnosis"


def other_hazard(age):
    return 3e-5 * np.exp(0.095 * age)


def excess_hazard(age):
    return 0.1 * np.exp(0.03 * (age - 70))


def true_net_survival(years):
    return np.exp(-years * excess_hazard(np.linspace(50, 90, 4001))).mean()


def life_table(**levels):
    table = grid(**levels, age=range(111))
    return table.assign(hazard=other_hazard(table.age + 0.5))


def simulated(size, seed):
    """Aged 50-90, censored after 5-15 years. Status 1 is a death from the cancer, and 2 from another cause."""
    random = np.random.default_rng(seed)
    age = random.uniform(50, 90, size)
    other = np.log1p(0.095 * random.exponential(size=size) / other_hazard(age)) / 0.095
    times = np.array([random.uniform(5, 15, size), random.exponential(1 / excess_hazard(age)), other])
    return pd.DataFrame({"age": age, "time": times.min(axis=0), "status": times.argmin(axis=0)})


def listing(size, seed):
    """The same with dates: diagnosed in 2000-2009, and followed to the end of 2014 at most."""
    patients, random = simulated(size, seed), np.random.default_rng(seed + 1)
    day, end = np.datetime64("2000-01-01") + random.integers(1, 3650, size), np.datetime64("2014-12-31")
    leaves = day + np.ceil(365.25 * patients.time.to_numpy()).astype(int)
    return pd.DataFrame(
        {
            "id": np.arange(size),
            "sex": random.choice(["female", "male"], size),
            "birth_date": day - (365.25 * patients.age.to_numpy()).astype(int),
            "diagnosis_date": day,
            "exit_date": np.minimum(leaves, end),
            "status": patients.status.where(leaves <= end, 0),
        }
    )


def at(table, years):
    """The one row at a time since diagnosis."""
    [row] = table[np.isclose(table[END], years)].itertuples()
    return row


GROUPS = {"all": {"by": []}, **{sex: {"by": [], "where": {"sex": sex}} for sex in ("male", "female")}}


DESIGNS = [
    ("cohort", "hazard", "month", "none"),
    ("cohort", "hazard", "year", "none"),
    ("cohort", "lifetable", "year", "none"),
    ("period", "hazard", "month", "none"),
    ("cohort", "hazard", "month", "icss1"),
    ("period", "hazard", "month", "icss1"),
]


def rows_at(table, years):
    return table.set_index(table[END].round(8)).loc[np.round(years, 8)]


def true_crude(years):
    """The probability of dying of the cancer, by integration over age and time."""
    age, time = np.linspace(50.05, 89.95, 400)[:, None], (np.arange(1000) + 0.5) * years / 1000
    alive = np.exp(-excess_hazard(age) * time - (other_hazard(age + time) - other_hazard(age)) / 0.095)
    return years * (excess_hazard(age) * alive).mean()
