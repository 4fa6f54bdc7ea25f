"""A source's coverage cut to the years that it holds in full, for each area, sex and site."""

import ibis
import numpy as np
import pandas as pd
from ibis import _

from lexisdb.analytics.ages import runs
from lexisdb.quality.catalogue import found
from lexisdb.quality.years import absent_levels, incomplete_years
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.settings.sources import EventSource
from lexisdb.warehouse.load.source import LoadedSource

_LEVELS = ["area", "sex", "site"]
_TALLY = ["area", "year", "month", "n", "days"]
# An area is covered for the source's other years too if it would have fewer events than this in them.
_BY_CHANCE = 4.6


def complete(
    context: Context, source: LoadedSource, rows: ibis.Table, counts: pd.DataFrame, grid: pd.DataFrame
) -> pd.DataFrame:
    """Remove from the coverage the years that the source does not hold in full. A check says which those are.

    `counts` is the rows' `tally` by file and stratum. Periods that are longer than a year are not judged.
    """
    settings = source.settings
    if not isinstance(settings, EventSource) or (counts.year_from != counts.year_to).any():
        return grid
    yearly = counts.rename(columns={"year_from": "year", "events_": "n", "zeros_": "zeros"})
    if len(context.strata) > len(_LEVELS):
        yearly = yearly.groupby(["file", *_LEVELS, "year"], as_index=False).agg({"n": "sum", "zeros": "any"})
    grid = grid if settings.years or yearly.zeros.any() or source.has_time else _with_empty_ends(grid, yearly)
    spans = sorted(set(zip(grid.area, grid.year_from, grid.year_to, strict=True)))
    ends = pd.DataFrame([(area, year, 0, 0, 0) for area, *both in spans for year in both], columns=_TALLY)
    tally = _monthly(source, rows) if source.listing else yearly.assign(month=0, days=1)
    tally = pd.concat([tally[_TALLY], ends], ignore_index=True)
    gaps = pd.concat([_without_file(source, yearly), incomplete_years(tally, source.listing)])
    gaps = gaps.drop_duplicates(["area", "year"]).astype({"year": int})

    every = sorted({(area, year) for area, first, last in spans for year in range(first, last + 1)})
    years = pd.DataFrame(every, columns=["area", "year"])
    whole = outside_gaps(years, gaps)
    by_files = len(source.files) > 1 and not settings.years
    in_whole = yearly.merge(whole)
    of_levels = [absent_levels(in_whole, whole, name, source.listing, by_files) for name in ("sex", "site")]
    lacking = [each[~each.year.isin(settings.complete_years)] for each in (gaps, *of_levels)]
    places = [place for each in lacking if len(each) for place in _places(each, years)]
    context.outcomes += found("incomplete_years", source.name, max(len(years), len(places)), places)
    return _without(grid, lacking) if places else grid


def _monthly(source: LoadedSource, rows: ibis.Table) -> pd.DataFrame:
    day = rows[source.event_date]
    month = (rows.open_days_ < 31).ifelse(day.month(), 0).cast("int32")
    days = rows.group_by("area", year=_.year_from, month=month, day=day).agg(n=_.count())
    return days.group_by("area", "year", "month").agg(n=_.n.sum(), days=_.count()).to_pandas()


def _with_empty_ends(grid: pd.DataFrame, yearly: pd.DataFrame) -> pd.DataFrame:
    """Cover a small area in the source's first and last years too, if chance could have left it without events there.

    To start each area at its first event would raise every rate that it is in.
    """
    first, last = grid.year_from.min(), grid.year_to.max()
    areas = yearly.groupby("area").agg(n=("n", "sum"), first=("year", "min"), last=("year", "max"))
    seen = areas["last"] - areas["first"] + 1
    # The events that mark the ends of its years say nothing of its rate.
    expected = (areas.n - 1).clip(lower=0) / seen * (last - first + 1 - seen)
    small = grid.area.isin(areas.index[expected < _BY_CHANCE])
    return grid.assign(year_from=grid.year_from.mask(small, first), year_to=grid.year_to.mask(small, last))


def _without_file(source: LoadedSource, yearly: pd.DataFrame) -> pd.DataFrame:
    """List the years that have no file, where each file is one year's.

    Such a year is absent, however few events it would have.
    """
    absent: set[int] = set()
    if source.settings.years is None and len(source.files) > 1:
        spans = yearly.groupby("file").year.agg(["min", "max"])
        if len(spans) == len(source.files) and (spans["min"] == spans["max"]).all():
            absent = set(range(yearly.year.min(), yearly.year.max())) - set(spans["min"])
    rows = [(area, year, "it has no file") for area in yearly.area.unique() for year in sorted(absent)]
    return pd.DataFrame(rows, columns=["area", "year", "why"])


def _places(gaps: pd.DataFrame, years: pd.DataFrame) -> list[str]:
    """Word the gaps, in one line for each run of years and reason. What holds in every area is said once."""
    gaps, level = gaps.merge(years), [name for name in ("sex", "site") if name in gaps]
    everywhere = gaps.groupby(["year", *level]).area.transform("count") == gaps.year.map(years.year.value_counts())
    said = pd.concat([gaps[everywhere].drop_duplicates(["year", *level]).assign(area=""), gaps[~everywhere]])
    lines = sorted(
        (*key[:-1], min(each), runs(each), key[-1]) for key, each in said.groupby(["area", *level, "why"]).year
    )
    return [f"{', '.join(filter(None, [*names, spelled]))}: {why}" for *names, _first, spelled, why in lines]


def each_year(spans: pd.DataFrame) -> pd.DataFrame:
    """Repeat each row, under its own index, for each `year` of its span."""
    first, lengths = spans.year_from.to_numpy(), (spans.year_to - spans.year_from + 1).to_numpy()
    row = np.repeat(np.arange(len(spans)), lengths)
    return spans.take(row).assign(year=first[row] + np.arange(len(row)) - (lengths.cumsum() - lengths)[row])


def outside_gaps(rows: pd.DataFrame, gaps: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows whose year and levels are not among the gaps. A gap without a sex or a site holds for them all."""
    if gaps.empty:
        return rows
    keys = [name for name in (*_LEVELS, "year") if name in gaps]
    return rows[~pd.MultiIndex.from_frame(rows[keys]).isin(pd.MultiIndex.from_frame(gaps[keys]))]


def _without(grid: pd.DataFrame, gaps: list[pd.DataFrame]) -> pd.DataFrame:
    """Cut the gaps out of the coverage, splitting each row into the runs of years that are left of it."""
    years = each_year(grid)
    for each in gaps:
        years = outside_gaps(years, each)
    run = years.year - years.groupby(level=0).cumcount()
    ends = years.year.groupby([years.index, run.to_numpy()]).agg(["min", "max"]).droplevel(1)
    return grid.loc[ends.index].assign(year_from=ends["min"].to_numpy(), year_to=ends["max"].to_numpy())
