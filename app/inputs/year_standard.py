"""The weights of a standard population that is the data's own in one year."""

from collections.abc import Collection
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from lexisdb.analytics import ages, grid
from lexisdb.analytics.ages import NEARLY_OPEN, Bounds, label, runs
from lexisdb.analytics.rates import Standard
from lexisdb.cells import AGES, BOUNDS, OPEN, YEARS
from lexisdb.errors import SettingsError
from lexisdb.inputs.base import Inputs
from lexisdb.inputs.options import Options
from lexisdb.inputs.standards import YearStandard
from lexisdb.warehouse.load.hierarchy import Hierarchy

OptionsT = TypeVar("OptionsT", bound=Options)


def with_weights(options: OptionsT, inputs: Inputs) -> OptionsT:
    """Give a `YearStandard` its weights: the people of all the levels that `where` keeps, each counted once.

    All strata have the same weights, so that their rates compare. Call it once the input has been selected.
    """
    if not isinstance(standard := getattr(options, "standard", None), YearStandard):
        return options
    population = inputs.people_behind()
    cells = inputs.selector.filter(population.cells, Options(where=options.where))
    cells = _each_once(_of_year(cells, standard.year, options.ages), population.people, inputs.selector.hierarchy)
    return options.model_copy(update={"standard": replace(standard, weights=_weights(cells, standard.year))})


def with_weights_of(options: OptionsT, cells: pd.DataFrame) -> OptionsT:
    """Give a `YearStandard` the weights of one population's cells, such as the lists of a SQL function."""
    if not isinstance(standard := getattr(options, "standard", None), YearStandard):
        return options
    if not {*BOUNDS, "person_years"} <= {*cells} or not (cells.year_from > 0).any():
        raise SettingsError("a year as the `standard` needs person-years by age and year. Give the weights instead.")
    own = _of_year(cells.dropna(subset=list(BOUNDS)).astype(dict.fromkeys(BOUNDS, int)), standard.year, options.ages)
    return options.model_copy(update={"standard": replace(standard, weights=_weights(own, standard.year))})


def _of_year(cells: pd.DataFrame, year: int, limits: Bounds | None) -> pd.DataFrame:
    """Keep the cells of the analysis's ages in the period that holds the year."""
    first, last = limits or (0, OPEN)
    cells = cells[(cells.age_to >= first) & (cells.age_from <= last)]
    own = cells[(cells.year_from <= year) & (year <= cells.year_to)]
    if not (own.person_years > 0).any():
        known = runs(grid.years_in(grid.spans(cells[cells.person_years > 0][list(YEARS)].astype(int), "year")))
        raise SettingsError(
            f"`standard` names the year {year}, for which its input has no population. Choose one of {known}."
        )
    return own


def _each_once(cells: pd.DataFrame, people: Collection[str], hierarchy: Hierarchy) -> pd.DataFrame:
    """Leave out the levels that a total holds, and the repeats of a population for each site or kind of tumour."""
    strata = [name for name in cells if name in people]
    for name in strata:
        cells = cells[
            ~cells[name].isin([part for _all, parts in hierarchy.parts(name, set(cells[name])) for part in parts])
        ]
    # Where sites have different classes, each population is taken from the one that has the most people.
    others = [
        name for name in cells if name not in (*strata, *BOUNDS, "events", "person_years", "count_status", "cohort")
    ]
    tables = cells.groupby([*strata, *others], dropna=False)
    size, number = tables.person_years.transform("sum"), tables.ngroup()
    largest = size.groupby([cells[name] for name in strata] or np.zeros(len(cells))).idxmax()
    return cells[number.isin(number[largest]) & (size > 0)]


def _weights(cells: pd.DataFrame, year: int) -> Standard:
    """Add up the person-years a year by age. A class in which nobody lives joins a neighbour."""
    if len(unknown := cells[cells.person_years.isna() & (cells.age_from <= NEARLY_OPEN)]):
        aged = label(*unknown[list(AGES)].iloc[0])
        raise SettingsError(
            f"`standard` names the year {year}, whose population is not known at ages {aged}. Set `ages`."
        )
    classes = ages.merge_overlapping(grid.spans(cells, "age"))
    yearly = cells.person_years.fillna(0) / (cells.year_to - cells.year_from + 1)
    sums = np.bincount(grid.locate(cells, "age", classes), yearly, len(classes))
    first, last = ages.widest(classes)
    starts = [first, *(low for (low, _high), size in zip(classes, sums, strict=True) if size > 0)]
    joined = ages.from_breaks([first, *starts[2:]])
    joined[-1] = (joined[-1][0], OPEN if last >= NEARLY_OPEN else last)
    return Standard(tuple(joined), tuple(sums[sums > 0].tolist()))
