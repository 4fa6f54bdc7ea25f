"""`rates` beside epitools. R gives no rates by age or statuses, whose tables we build when they are first read."""

from dataclasses import replace

import numpy as np
import pandas as pd

import lexisdb

from .cases import Case, Peer, within

AREAS, WEIGHTS = 100, {f"{age}-{age + 4}": 100 - age for age in range(0, 90, 5)}
FIGURES = ["crude_rate", "rate", "ci_lower", "ci_upper"]
FIT = f"""
cells <- inputs[[1]]
weights <- c({", ".join(map(str, WEIGHTS.values()))})
1e5 * sapply(split(seq_len(nrow(cells)), list(cells$year, cells$area)), function(rows) {{
  ageadjust.direct(cells$cases[rows], cells$person_years[rows], stdpop = weights)
}})
"""


def synthetic_cells(small: bool, areas: int = AREAS) -> list[pd.DataFrame]:
    levels = {"area": [f"area {n:03}" for n in range(2 if small else areas)], "year": range(1980, 2020)}
    cells = pd.MultiIndex.from_product([*levels.values(), range(0, 90, 5)], names=[*levels, "age"]).to_frame(
        index=False
    )
    mean = 20 * np.exp(0.06 * (cells.age - 50) + 0.01 * (cells.year - 2000))
    return [cells.assign(cases=np.random.default_rng(1).poisson(mean), person_years=50_000)]


def standardised(cells: pd.DataFrame) -> pd.DataFrame:
    return lexisdb.rates(cells, standard=WEIGHTS).rates[FIGURES]


def with_rates_by_age(cells: pd.DataFrame) -> pd.DataFrame:
    return lexisdb.rates(cells, standard=WEIGHTS).tables["rates"][FIGURES]


PEER = Peer("epitools", "ageadjust.direct", FIT, within("rates and limits", 1e-9))
CASES = [
    Case(
        f"Standardised rates with gamma limits, {AREAS} areas by 40 years",
        synthetic_cells,
        standardised,
        replace(PEER, ratio=5),
    ),
    Case(
        "The same with all tables, so with the exact limits of every age class",
        synthetic_cells,
        with_rates_by_age,
        PEER,
    ),
]
