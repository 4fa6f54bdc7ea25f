"""Rows that are totals of other rows: reconciled with them, then left out."""

from collections.abc import Sequence

import ibis
import pandas as pd
from ibis import _

from lexisdb.load.context import Context
from lexisdb.quality import cells
from lexisdb.settings.sources import Source
from lexisdb.transforms import totals
from lexisdb.transforms.classes import AGES, BOUNDS, YEARS
from lexisdb.transforms.rows import exclude, kept

TOTAL = "a total of other rows"
_COLUMNS = {"age": [*AGES, "cohort"], "year": [*YEARS, "cohort"], "site": ["site", "site_part"]}


def remove_totals(
    context: Context, name: str, rows: ibis.Table, keys: Sequence[str], values: Sequence[str], settings: Source
) -> ibis.Table:
    """A total is reconciled and excluded if it has parts, and is a level of its own ('all') if it has none.

    'All sites' need not be the sum of the sites beside it, so it is a total only if it is that sum everywhere.
    Rates and hazards do not add up, so their files keep every level.
    """
    if settings.kind not in ("series", "life_table"):
        by_file = ["file"] if settings.overlap != "error" else []
        found, compared = _find(context, rows, [*keys, *by_file], values, rows.site == "all")
        if compared is not None and (compared.excess > 0)[compared.soft].any():
            found, compared = _find(context, rows, [*keys, *by_file], values, rows.site_total)
        if compared is not None:
            context.outcomes += cells.file_totals(name, compared, context.strata)
            marked = context.store.lookup(found, file="string", line="int64").mutate(is_total=True)
            joined = rows.left_join(marked, ["file", "line"])
            rows = exclude(joined, joined.is_total, TOTAL).select(rows.columns)
    return exclude(rows, rows.year_total, TOTAL)


def _find(
    context: Context, rows: ibis.Table, keys: Sequence[str], values: Sequence[str], site_total: ibis.Column
) -> tuple[list[tuple[str, int]], pd.DataFrame | None]:
    """The file and line of each total, and its comparison with its parts."""
    flags = {name: rows[name] == "all" for name in context.strata}
    flags |= {"site": site_total, "age": rows.age_total, "year": rows.year_total}
    bits = {name: 1 << position for position, name in enumerate(flags)}
    rows = kept(rows.mutate(pattern=sum(flags[name].cast("int32") * bit for name, bit in bits.items())))
    patterns = sorted(
        rows.select("pattern").distinct().to_pyarrow()["pattern"].to_pylist(), key=lambda p: (p.bit_count(), p)
    )
    found: list[tuple[str, int]] = []
    frames = []
    for pattern in patterns:
        finer = [other for other in patterns if other != pattern and other & pattern == other]
        if not finer:
            continue
        summed = {column for name, bit in bits.items() if pattern & bit for column in _COLUMNS.get(name, [name])}
        shared = [column for column in (*keys, "site_part", *BOUNDS, "cohort") if column not in summed]
        parts = rows.filter(_.pattern.isin(finer))
        parts = parts.anti_join(context.store.lookup(found, file="string", line="int64"), ["file", "line"])
        compared = totals.compare(rows.filter(_.pattern == pattern), parts, [*shared, "source"], values)
        # A zero without parts is the total of rows that are absent because they are zero.
        compared = context.store.keep(compared.filter((_.parts > 0) | (_[values[0]] == 0)))
        over_sites = bool(pattern & bits["site"]) and any(not other & bits["site"] for other in finer)
        for value in values:
            is_time = value in ("population", "person_years")
            # Time at risk repeats for every site, and a table of events may skip the cells that have none.
            if is_time and value != values[0] and values[0] != "population":
                continue
            frame = compared.select(
                *("file", "line", *context.strata, *BOUNDS),
                name=ibis.literal(value),
                stated=compared[value],
                summed=compared[f"{value}_parts"].fill_null(0),
                excess=totals.excess(compared, value, estimated=is_time),
                soft=~compared.site_total & over_sites,
            )
            frames.append(frame.to_pandas())
        found += frames[-1][["file", "line"]].itertuples(index=False, name=None)
    return found, pd.concat(frames).sort_values(["file", "line", "name"]) if found else None
