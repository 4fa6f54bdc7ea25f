"""`umich` on a synthetic table of 35 ages by 51 years."""

import numpy as np
import pandas as pd

import lexisdb

from .cases import Case

NO_PEER = "the model is not distributed"
AGES = [[50, 1], [85, 1], [85.5, 0]]
TESTING = {
    "first_test": {"by_age": AGES, "by_year": {1990: 0, 1995: 0.15}},
    "repeat_test": {"by_age": AGES, "by_year": {1990: 0.3, 2000: 0.5}},
}


def synthetic_cells(years: range) -> pd.DataFrame:
    """A smooth surge that does not come from the model, so that the fit is as imperfect as a real one."""
    age, year = (values.ravel() for values in np.meshgrid(np.arange(50, 85), years))
    surge = 1 + 0.7 / (1 + np.exp(1993 - year)) + 0.4 * np.exp(-(((year - 1996) / 4) ** 2))
    people = 8800 * np.exp(-5e-5 / 0.09 * np.expm1(0.09 * age))
    cases = np.random.default_rng(1).poisson(people * surge * 1e-2 * ((age - 40) / 40) ** 3)
    return pd.DataFrame({"age": age, "year": year, "cases": cases, "person_years": people})


def inputs(small: bool) -> list[pd.DataFrame]:
    return [
        synthetic_cells(range(1985 if small else 1970, 2021)),
        synthetic_cells(range(2021, 2041)).drop(columns="cases"),
    ]


def one_fit(cells: pd.DataFrame, _future: pd.DataFrame) -> None:
    lexisdb.umich(cells, **TESTING, refits=False)


def in_full(cells: pd.DataFrame, future: pd.DataFrame) -> None:
    lexisdb.umich(cells, **TESTING, population=future)


CASES = [
    Case("One fit, 35 ages by 51 years", inputs, one_fit, seconds=10),
    Case("With the refits and four scenarios over 20 years", inputs, in_full, seconds=10),
]
