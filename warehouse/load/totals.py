"""Rows that are totals of other rows: reconciled with them, then left out."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import ibis
import pandas as pd
from ibis import _

from lexisdb.cells import AGES, BOUNDS, UNKNOWN, YEARS
from lexisdb.quality import cells
from lexisdb.transforms import totals
from lexisdb.transforms.rows import exclude, kept
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.fields import TIME
from lexisdb.warehouse.load.grouped_counts import refuse_rates, with_zeros, without_empty_totals, without_unknown_sex
from lexisdb.warehouse.load.source import LoadedSource
from lexisdb.warehouse.load.straddling_ages import without_straddling_ages
from lexisdb.warehouse.load.unmarked_totals import settle_unmarked_totals

Found = list[tuple[str, int]]
TOTAL = "a total of other rows"
PARTIAL = "the file says that its year is partial (if not, list it in complete_years)"
_AXES = {"year": YEARS, "age": AGES}
_COLUMNS = {"age": [*AGES, "cohort"], "year": [*YEARS, "cohort"], "site": ["site", "site_part"]}


def remove_totals(context: Context, source: LoadedSource) -> ibis.Table:
    """Reconcile and exclude each total that has parts. A total that has none is a level of its own ('all').

    'All sites' need not be the sum of the sites beside it, so it is a total only if it is that sum everywhere.
    Rates, hazards and survival do not add up, so their files keep every level.
    """
    rows = source.rows
    keys = [*source.keys(context), *(["file"] if source.settings.overlap != "error" else [])]
    if source.kind in ("series", "life_table"):
        rows = _without(context, source.name, rows, *_find_subtotals(context, rows, keys, [], YEARS))
    elif source.kind != "survival":
        rows = _without_sums(context, source, keys)
    rows = exclude(rows, rows.year_total, TOTAL)
    if "partial_" in rows.columns:
        rows = exclude(rows, rows.partial_, PARTIAL)
    return without_unknown_sex(source, rows)


def _without_sums(context: Context, source: LoadedSource, keys: Sequence[str]) -> ibis.Table:
    values = source.values
    rows = settle_unmarked_totals(context, source, keys)
    rows = without_straddling_ages(context, rows, keys, values[0])
    if source.kind in ("cases", "deaths"):
        refuse_rates(source, rows, keys)
        rows = without_empty_totals(context, rows, keys, source.kind)
    subtotals = {name: _find_subtotals(context, rows, keys, values, axis) for name, axis in _AXES.items()}
    wide = {name: found for name, (found, _compared) in subtotals.items()}
    found, compared, zeros = _find(context, rows, keys, values, rows.site == "all", wide)
    if compared is not None and (compared.excess > 0)[compared.soft].any():
        found, compared, zeros = _find(context, rows, keys, values, rows.site_total, wide)
    if zeros:
        rows = with_zeros(context, source, rows, zeros)
    for each in ((found, compared), *subtotals.values()):
        rows = _without(context, source.name, rows, *each)
    return rows


def _without(context: Context, name: str, rows: ibis.Table, found: Found, compared: pd.DataFrame | None) -> ibis.Table:
    if compared is not None:
        context.outcomes += cells.file_totals(name, compared, context.strata)
    if not found:
        return rows
    marked = context.store.lookup(found, file="string", row="int64").mutate(is_total=True)
    joined = rows.left_join(marked, ["file", "row"])
    return context.store.keep(exclude(joined, joined.is_total, TOTAL).select(rows.columns))


def _find_subtotals(
    context: Context, rows: ibis.Table, keys: Sequence[str], values: Sequence[str], axis: tuple[str, str]
) -> tuple[Found, pd.DataFrame | None]:
    """Find the classes that others fill exactly, as 85-89 and 90+ fill 85+."""
    low, high = axis
    rows = kept(rows).filter(_[low] != UNKNOWN)
    if axis == AGES:
        rows = rows.filter(~_.age_total)
    rows = rows.mutate(width=_[high] - _[low] + 1, cohort=_.cohort.fill_null(0))
    classes = sorted(rows.select(low, high).distinct().to_pandas().itertuples(index=False), key=lambda c: (c[0], -c[1]))
    if not any(after[1] <= before[1] for before, after in pairwise(classes)):
        return [], None
    same = [key for key in (*keys, "site_part", *BOUNDS, "cohort", "age_total") if key not in axis]

    def inside(inner: ibis.Table, outer: ibis.Table) -> list[ibis.Column]:
        within = [inner[low] >= outer[low], inner[high] <= outer[high], inner.width < outer.width]
        return [*(inner[key] == outer[key] for key in same), *within]

    rows = context.store.keep(rows)
    other = rows.view()
    finest = context.store.keep(rows.anti_join(other, inside(other, rows)))
    parts = finest.join(other, inside(finest, other)).select(
        other.file, other.row, *(finest[n] for n in (*values, "width"))
    )
    compared = totals.compare(rows, parts, ["file", "row"], [*values, "width"]).filter(_.width_parts == _.width)
    found = list(compared.select("file", "row").to_pandas().itertuples(index=False, name=None))
    return found, pd.concat(_judged(context, compared, values, False)) if found and values else None


def _judged(context: Context, compared: ibis.Table, values: Sequence[str], over_sites: bool) -> list[pd.DataFrame]:
    """Tabulate, for each value, by how much the totals miss their parts.

    Time at risk is judged only if it is the first value: it repeats for every site, and a table of events may skip the
    cells that have none.
    """
    return [
        compared.select(
            *("file", "line", "row", *context.strata, *BOUNDS),
            name=ibis.literal(value),
            stated=compared[value],
            summed=compared[f"{value}_parts"].fill_null(0),
            excess=totals.excess(compared, value, estimated=value in TIME),
            soft=~compared.site_total & over_sites,
        )
        .order_by("file", "row")
        .to_pandas()
        for value in values
        if value not in TIME or value == values[0]
    ]


def _find(
    context: Context,
    rows: ibis.Table,
    keys: Sequence[str],
    values: Sequence[str],
    site_total: ibis.Column,
    subtotals: Mapping[str, Found],
) -> tuple[Found, pd.DataFrame | None, Found]:
    """Find the file and row of each total, its comparison with its parts, and the dashes that it proves to be zero.

    The `subtotals` over ages or years are no parts of a total over these.
    """
    dashed = "dash_" in rows.columns and rows.dash_.any().to_pyarrow().as_py()
    zeros: Found = []
    flags = {name: rows[name] == "all" for name in context.strata}
    flags |= {"site": site_total, "age": rows.age_total, "year": rows.year_total}
    bits = {name: 1 << position for position, name in enumerate(flags)}
    rows = kept(rows.mutate(pattern=sum(flags[name].cast("int32") * bit for name, bit in bits.items())))
    patterns = sorted(
        rows.select("pattern").distinct().to_pyarrow()["pattern"].to_pylist(), key=lambda p: (p.bit_count(), p)
    )
    found: Found = []
    frames = []
    for pattern in patterns:
        finer = [other for other in patterns if other != pattern and other & pattern == other]
        if not finer:
            continue
        summed = {column for name, bit in bits.items() if pattern & bit for column in _COLUMNS.get(name, [name])}
        shared = [column for column in (*keys, "site_part", *BOUNDS, "cohort") if column not in summed]
        parts = rows.filter(_.pattern.isin(finer))
        sums = [*found, *(row for name, listed in subtotals.items() if pattern & bits[name] for row in listed)]
        parts = parts.anti_join(context.store.lookup(sums, file="string", row="int64"), ["file", "row"])
        compared = totals.compare(rows.filter(_.pattern == pattern), parts, [*shared, "source"], values)
        # A zero without parts is the total of rows that are absent because they are zero.
        compared = context.store.keep(compared.filter((_.parts > 0) | (_[values[0]] == 0)))
        if dashed:
            proved = totals.exhausted(compared, parts.filter(_.dash_), [*shared, "source"], values[0])
            zeros += proved.select("file", "row").to_pandas().itertuples(index=False, name=None)
        over_sites = bool(pattern & bits["site"]) and any(not other & bits["site"] for other in finer)
        frames += _judged(context, compared, values, over_sites)
        found += frames[-1][["file", "row"]].itertuples(index=False, name=None)
    return found, pd.concat(frames).sort_values(["file", "row", "name"]) if found else None, zeros
