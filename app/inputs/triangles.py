"""The cells of a refresh cut into Lexis triangles."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from ibis import _

from lexisdb.analytics.ages import label
from lexisdb.cells import BOUNDS
from lexisdb.errors import SettingsError
from lexisdb.inputs.populations import HALF, for_strata, has_triangles, is_upper
from lexisdb.transforms.classes import bounded
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.events import Measure


def counted_triangles(context: Context, measure: Measure, sources: Sequence[str]) -> pd.DataFrame:
    """Read the events, and any person-years of their own, that the sources have by triangle."""
    table = bounded(measure.cells(context.store.table(measure.table)))
    table = table.filter(_.source.isin(sources), _.cohort.notnull())
    rows = table.select("source", *context.strata, *BOUNDS, "cohort", "person_years", events=_[measure.column])
    frame = rows.to_pandas()
    return frame.assign(**{HALF: is_upper(frame)}).drop(columns="cohort")


def cut(
    context: Context, squares: pd.DataFrame, counted: pd.DataFrame, people: Collection[str], population: str | None
) -> pd.DataFrame:
    """Cut each square into its two triangles. The squares say which cells are covered, and which counts are known."""
    strata, cell = context.strata, [*BOUNDS, HALF]
    closed, whole = squares[has_triangles(squares)], squares[~has_triangles(squares)]
    halves = closed.drop(columns="person_years").merge(pd.DataFrame({HALF: [False, True]}), how="cross")
    halves = halves.rename(columns={"events": "both"}).merge(counted, how="left", on=["source", *strata, *cell])
    halves["events"] = halves.events.fillna(0).where(halves.both.notna())
    added = halves.groupby(["source", *strata, *BOUNDS]).events.transform("sum")
    if len(uncut := halves[halves.both.notna() & ~np.isclose(added, halves.both)]):
        row = uncut.iloc[0]
        raise SettingsError(
            f"the events of ages {label(row.age_from, row.age_to)} in {label(row.year_from, row.year_to)} cannot be "
            "cut into triangles. That needs a listing with dates of birth and a population by single years of age, "
            "or a grouped file with a cohort column. Otherwise set triangles = false."
        )
    own = counted.source[counted.person_years.notna()] if population is None else []
    time = for_strata(
        _population(context, population), closed[strata].drop_duplicates(), people, context.hierarchy, cell
    )
    shared = halves[[*strata, *cell]].merge(time, how="left").person_years
    halves["person_years"] = halves.person_years.where(halves.source.isin(own), shared.to_numpy())
    if halves.person_years.isna().all():
        raise SettingsError(
            "there are no person-years by triangle. They need a population by single years of age with basis = "
            '"january_1", or a file with cohort and person_years. Otherwise set triangles = false.'
        )
    return pd.concat([halves.drop(columns="both"), whole.assign(**{HALF: False})], ignore_index=True)


def _population(context: Context, name: str | None) -> pd.DataFrame:
    """Read person-years by triangle: those that a population file gave, and those from counts on 1 January."""
    given = context.store.table("lexis.population")
    sources = given.filter(_.is_default if name is None else _.source == name).select("source").distinct()
    columns = [*context.population_strata, *BOUNDS, "cohort", "person_years"]
    tables = (given, context.store.table("lexis.population_triangles"))
    frame = pd.concat(
        bounded(table.filter(_.cohort.notnull()).semi_join(sources, "source")).select(columns).to_pandas()
        for table in tables
    )
    return frame.assign(**{HALF: is_upper(frame)}).sort_values(columns)
