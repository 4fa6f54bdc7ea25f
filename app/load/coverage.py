"""The strata, years and ages that a source of events covers, inside which an absent cell is zero."""

from collections.abc import Sequence
from itertools import groupby

import ibis
import numpy as np
import pandas as pd
from ibis import _

from lexisdb.analytics.ages import runs
from lexisdb.load.context import Context
from lexisdb.load.source import LoadedSource
from lexisdb.quality.catalogue import MAX_PLACES, Outcome
from lexisdb.quality.years import incomplete_years
from lexisdb.settings.sources import EventSource
from lexisdb.transforms.classes import OPEN


def covered(
    rows: ibis.Table,
    strata: Sequence[str],
    people: Sequence[str],
    years: tuple[int, int] | None = None,
    ages: tuple[int, int] | None = None,
) -> pd.DataFrame:
    """Each area, from its first year to its last, crossed with the other levels that occur anywhere in the source.

    So a small area keeps its person-years for a site that it never saw. But sex, site and the other tumour strata
    are crossed only as they occur together: a file of female breast cancer says nothing about men. And rows that
    are not divided by a stratum ('all') are kept apart from rows that are.
    """
    seen = rows.group_by(list(strata)).agg(year_from=_.year_from.min(), year_to=_.year_to.max()).to_pandas()
    crossed = [name for name in people if name not in ("area", "sex")]
    together = [name for name in strata if name != "area" and name not in crossed]
    grids = [seen.head(0)]
    for _pattern, group in seen.groupby([seen[name] == "all" for name in people]):
        grid = group.groupby("area", as_index=False).agg(year_from=("year_from", "min"), year_to=("year_to", "max"))
        for columns in (together, *([name] for name in crossed)):
            grid = grid.merge(group[columns].drop_duplicates(), how="cross")
        grids.append(grid)
    coverage = pd.concat(grids, ignore_index=True)
    if years and len(grids) == 2:
        coverage = coverage.assign(year_from=years[0], year_to=years[1])
    first, last = ages or (0, OPEN)
    return coverage.assign(age_from=first, age_to=None if last == OPEN else last)


def complete(context: Context, source: LoadedSource, rows: ibis.Table, grid: pd.DataFrame) -> pd.DataFrame:
    """The coverage without the years that the source does not hold in full. A check says which those are."""
    settings = source.settings
    if grid.empty or not isinstance(settings, EventSource) or (tally := _tally(source, rows)) is None:
        return grid
    ends = grid.melt("area", ["year_from", "year_to"], value_name="year")[["area", "year"]].drop_duplicates()
    tally = pd.concat([tally, ends.assign(month=0, n=0, days=0)], ignore_index=True).astype({"year": int})
    gaps = pd.concat([_without_file(source, tally), incomplete_years(tally, source.listing)])
    gaps = gaps[~gaps.year.isin(settings.complete_years)].drop_duplicates(["area", "year"])
    places = _places(gaps, tally.area.nunique())
    checked = int((ends.groupby("area").year.agg(np.ptp) + 1).sum())
    context.outcomes.append(Outcome("incomplete_years", source.name, "ibis", checked, len(places), places[:MAX_PLACES]))
    return grid if gaps.empty else _without(grid, gaps)


def _tally(source: LoadedSource, rows: ibis.Table) -> pd.DataFrame | None:
    """What `incomplete_years` needs, by file; None if the source has periods longer than a year."""
    if source.listing:
        day = rows[source.event_date]
        month = (rows.open_days_ < 31).ifelse(day.month(), 0).cast("int32")
        days = rows.group_by("file", "area", year=_.year_from, month=month, day=day).agg(n=_.count())
        return days.group_by("file", "area", "year", "month").agg(n=_.n.sum(), days=_.count()).to_pandas()
    tally = (
        rows.group_by("file", "area", "year_to", year=_.year_from).agg(n=_[source.kind].sum().fill_null(0)).to_pandas()
    )
    return tally.assign(month=0, days=1) if (tally.pop("year_to") == tally.year).all() else None


def _without_file(source: LoadedSource, tally: pd.DataFrame) -> pd.DataFrame:
    """Where each file is one year's, a year that has no file is absent, however few events it would have."""
    spans = tally.groupby("file").year.agg(["min", "max"])
    yearly = source.settings.years is None and len(spans) == len(source.files) and (spans["min"] == spans["max"]).all()
    absent = set(range(tally.year.min(), tally.year.max())) - set(spans["min"]) if yearly else set()
    rows = [
        (area, year, "it has no file")
        for area, own in tally.groupby("area").year
        for year in sorted(absent)
        if own.min() < year < own.max()
    ]
    return pd.DataFrame(rows, columns=["area", "year", "why"])


def _places(gaps: pd.DataFrame, areas: int) -> tuple[str, ...]:
    """One line for each run of years and reason. What holds in every area is said once."""
    everywhere = gaps.groupby("year").area.transform("count") == areas
    said = pd.concat([gaps[everywhere].drop_duplicates("year").assign(area=""), gaps[~everywhere]])
    lines = said.groupby(["area", "why"], as_index=False).year.agg(list).assign(first=lambda t: t.year.map(min))
    return tuple(
        f"{f'{row.area}, ' if row.area else ''}{runs(row.year)}: {row.why}"
        for row in lines.sort_values(["area", "first"]).itertuples()
    )


def _without(grid: pd.DataFrame, gaps: pd.DataFrame) -> pd.DataFrame:
    """Each row of the coverage as the runs of years that are left of it."""
    absent = set(zip(gaps.area, gaps.year, strict=True))
    spans = grid[["area", "year_from", "year_to"]].drop_duplicates()
    left = [
        (area, first, last, run[0], run[-1])
        for area, first, last in spans.itertuples(index=False)
        for is_gap, each in groupby(range(first, last + 1), lambda year, area=area: (area, year) in absent)  # type: ignore[misc]
        if not is_gap and (run := [*each])
    ]
    runs_left = pd.DataFrame(left, columns=[*spans.columns, "first_", "last_"]).astype(spans.dtypes)
    grid = grid.merge(runs_left)
    return grid.assign(year_from=grid.pop("first_"), year_to=grid.pop("last_"))
