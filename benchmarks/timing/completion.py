"""`completion` of synthetic tables."""

import pandas as pd

import lexisdb

from .cases import Case
from .rates import synthetic_cells

NO_PEER = "no R package completes a series in this way"


def inputs(small: bool) -> list[pd.DataFrame]:
    [cells] = synthetic_cells(small, areas=20)
    return [cells.assign(deaths=cells.cases.where(cells.year < cells.year.max() - 2)).drop(columns="cases")]


def complete(cells: pd.DataFrame) -> None:
    lexisdb.completion(cells)


CASES = [Case("20 areas, 3 missing years, degrees chosen stepwise", inputs, complete)]
