"""Person-years that agg.rates does not hold, for each stratum of events: those of triangles, and of later years."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from lexisdb.analytics.grid import extent
from lexisdb.cells import BOUNDS, OPEN, UNKNOWN, YEARS
from lexisdb.errors import SettingsError
from lexisdb.warehouse.load.aggregate.denominators import sex_at_risk, without_time
from lexisdb.warehouse.load.hierarchy import Hierarchy

HALF = "upper"


def for_strata(
    population: pd.DataFrame, levels: pd.DataFrame, people: Collection[str], hierarchy: Hierarchy, cell: Sequence[str]
) -> pd.DataFrame:
    """Look up the population's `person_years` in each `cell`, for each row of `levels` that it covers.

    Only the strata in `people` divide it. A level 'all' that it lacks is the sum of those it has, if all have the cell.
    """
    names = [name for name in levels.columns if name in people]
    found, at_risk = [], levels
    if "site" in levels and "sex" in names:
        at_risk = levels.assign(sex=sex_at_risk(hierarchy.sites, levels, set(population.sex)), label_=levels.sex)
    for unit in at_risk[names].drop_duplicates().to_dict("records"):
        rows = population
        for name, level in unit.items():
            if level != "all" or (rows[name] == level).any():
                rows = rows[rows[name] == level]
            elif name == "sex" and rows.sex.nunique() < 2:
                rows = rows.head(0)
            else:
                hierarchy.refuse_overlap(name, rows[name].unique(), "Adding up the population")
        if rows.duplicated([*names, *cell]).any():
            raise SettingsError('two populations cover the same years. Pick one with population = "NAME".')
        groups = rows.groupby(list(cell)).person_years
        whole = groups.count() == len(rows[names].drop_duplicates())
        found.append(groups.sum().where(whole).reset_index().assign(**unit))
    time = at_risk.merge(pd.concat(found), on=names)
    if "label_" in time:
        time["sex"] = time.pop("label_")
    return without_time(time, hierarchy.sites) if "site" in levels else time


def as_future(time: pd.DataFrame, levels: pd.DataFrame) -> pd.DataFrame:
    """Turn person-years into cells to be pooled, and then passed to `only_whole`.

    A stratum that lacks a period has one unknown cell there, and `events` counts the squares that a cell covers.
    """
    strata = list(levels.columns)
    wanted = levels.merge(time[list(YEARS)].drop_duplicates(), how="cross")
    cells = wanted.merge(time[time.age_from != UNKNOWN], how="left", on=[*strata, *YEARS])
    cells = cells.fillna({"age_from": 0, "age_to": OPEN}).astype(dict.fromkeys(BOUNDS, int))
    return cells.assign(events=extent(cells).astype(float), count_status="observed")


def only_whole(pooled: pd.DataFrame, strata: Sequence[str]) -> pd.DataFrame:
    """Mark pooled cells as future, with unknown person-years where some of a pool's populations lack the cell."""
    members = pooled.events / pd.Series(extent(pooled), pooled.index).replace(0, np.nan)
    short = members < members.groupby([pooled[name] for name in strata]).transform("max") - 1e-9
    return pooled.assign(person_years=pooled.person_years.mask(short), events=np.nan, future=True)


def is_upper(cells: pd.DataFrame) -> pd.Series:
    """Say whether each cell is the triangle before the birthday, whose people were born earlier."""
    return cells.cohort < cells.year_from - cells.age_from


def has_triangles(cells: pd.DataFrame) -> pd.Series:
    """Say whether each cell can be cut into triangles. An open class and unknown age cannot."""
    return (cells.age_from != UNKNOWN) & (cells.age_to != OPEN)
