"""Files of one source that cover the same years."""

from collections.abc import Sequence

import ibis
import pandas as pd
from ibis import _

from lexisdb.analytics.ages import label, runs
from lexisdb.cells import YEARS
from lexisdb.quality.catalogue import MAX_PLACES, Outcome
from lexisdb.transforms.rows import exclude, kept
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.engines import engine_of
from lexisdb.warehouse.load.settings.sources import Source

REPLACED = "replaced by a later file"


def settle_overlap(
    context: Context, settings: Source, rows: ibis.Table, files: Sequence[str], keys: Sequence[str], listing: bool
) -> ibis.Table:
    """Apply the source's `overlap`. Grouped files that overlap without it are caught as duplicate cells."""
    if settings.overlap == "add" or (settings.overlap == "error" and not listing):
        return rows
    size = _[settings.kind].sum().fill_null(0) if settings.kind in ("cases", "deaths") and not listing else _.count()
    summary = kept(rows).group_by("file", *keys, *YEARS).agg(n=size).order_by(*keys, *YEARS).to_pandas()
    by_file = {name: summary[summary.file == name] for name in files}
    pairs = [(files[j], later) for i, later in enumerate(files) for j in range(i)]
    if settings.overlap == "error":
        shared = ((a, b, by_file[a].merge(by_file[b], on=[*keys, "year_from"]).year_from) for a, b in pairs)
        places = [f"{a} and {b}: {runs(years)}" for a, b, years in shared if len(years)]
        context.outcomes.append(_outcome("overlapping_files", settings, len(pairs), places))
        return rows

    replaced: set[tuple[str, str, int]] = set()
    places = []
    for earlier, later in pairs:
        old, new = by_file[earlier], by_file[later]
        # Files for different sites or sexes revise nothing of each other.
        if old.merge(new[list(keys)].drop_duplicates()).empty:
            continue
        spans = new.groupby("area", as_index=False).agg(first=("year_from", "min"), last=("year_to", "max"))
        lost = old.merge(spans, on="area").query("year_to >= first and year_from <= last")
        by_file[earlier] = _without(old, lost)
        replaced.update((earlier, area, int(year)) for area, year in zip(lost.area, lost.year_from, strict=True))
        if thin := _thin_years(lost, new, keys):
            places.append(f"{later} has under half of what it replaces in {earlier} for {runs(thin)}")
    context.outcomes.append(_outcome("replaced_rows", settings, len(pairs), places))
    engine = engine_of(context, settings)
    marked = engine.lookup(sorted(replaced), file="string", area="string", year_from="int32").mutate(gone=True)
    joined = rows.left_join(marked, ["file", "area", "year_from"])
    # This reason overrides others: a replaced test must not count as a man's earlier one.
    joined = joined.mutate(exclusion=ibis.cases((joined.gone.isnull(), joined.exclusion)))
    return exclude(joined, joined.gone, REPLACED).select(rows.columns)


def uneven_files(settings: Source, rows: ibis.Table) -> Outcome:
    """Check for a sex or site that has files of its own, for fewer years than its area is covered."""
    ends = {"year_from": _.year_from.min(), "year_to": _.year_to.max()}
    seen = kept(rows).group_by("file", "area", "sex", "site").agg(**ends).to_pandas()
    areas = seen.groupby("area").agg(first=("year_from", "min"), last=("year_to", "max"))
    parts = {"with sites": seen[seen.site != "all"], "without sites": seen[seen.site == "all"]}
    for name in ("sex", "site"):
        alone = seen.groupby("file")[name].transform("nunique") == 1
        own = seen[alone.groupby(seen[name]).transform("all") & (seen[name] != "all")]
        parts |= {f"of {name} '{level}'": part for level, part in own.groupby(name)}
    places = []
    for which, part in parts.items():
        whole = areas.loc[part.area]
        has, wanted = (part.year_from.min(), part.year_to.max()), (whole["first"].min(), whole["last"].max())
        if len(part) and has != wanted:
            places.append(f"the files {which} have {label(*has)}, the source {label(*wanted)}")
    return _outcome("uneven_files", settings, len(parts), places)


def _without(old: pd.DataFrame, lost: pd.DataFrame) -> pd.DataFrame:
    cell = ["area", "year_from"]
    return old[~old.set_index(cell).index.isin(lost.set_index(cell).index)]


def _thin_years(lost: pd.DataFrame, new: pd.DataFrame, keys: Sequence[str]) -> list[int]:
    """List the years in which the later file has under half the events or rows of some stratum that is not tiny."""
    both = lost.merge(new, how="left", on=[*keys, "year_from"], suffixes=("", "_new")).fillna({"n_new": 0})
    thin = both[(2 * both.n_new < both.n) & (both.n >= 10)]
    totals = both.groupby("year_from")[["n", "n_new"]].sum()
    return sorted({*thin.year_from, *totals.index[2 * totals.n_new < totals.n]})


def _outcome(code: str, settings: Source, checked: int, places: list[str]) -> Outcome:
    return Outcome(code, settings.label, "ibis", checked, len(places), tuple(places[:MAX_PLACES]))
