"""Rows that are totals of other rows: reconciled with them, then left out."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import TypeAlias

import ibis
import numpy as np
import pandas as pd
import pyarrow as pa
from ibis import _

from lexisdb.cells import AGES, BOUNDS, UNKNOWN, YEARS
from lexisdb.quality import cells
from lexisdb.transforms import totals
from lexisdb.transforms.prepared import prepared
from lexisdb.transforms.rows import exclude, kept
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.fields import TIME
from lexisdb.warehouse.load.grouped_counts import refuse_rates, with_zeros, without_empty_totals, without_unknown_sex
from lexisdb.warehouse.load.outline import Outline, outline_of
from lexisdb.warehouse.load.source import LoadedSource
from lexisdb.warehouse.load.stored_rows import PLACE, exclude_listed, in_store
from lexisdb.warehouse.load.straddling_ages import without_straddling_ages
from lexisdb.warehouse.load.unmarked_totals import settle_unmarked_totals

# Totals by their file and row, each beside its parts; None if there are none.
Found: TypeAlias = pd.DataFrame | None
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
    if source.kind in ("series", "life_table", "survival"):
        outline = outline_of(rows, ())
        if source.kind != "survival":
            rows = _without(context, rows, [_find_subtotals(context, rows, outline, keys, [], YEARS)])
    else:
        rows, outline = _without_sums(context, source, keys)
    for mark, reason in (("year_total", TOTAL), ("partial_", PARTIAL)):
        if mark in outline.marks:
            rows = exclude(rows, rows[mark], reason)
    return without_unknown_sex(source, rows) if "unknown_sex_" in outline.marks else rows


def _without_sums(context: Context, source: LoadedSource, keys: Sequence[str]) -> tuple[ibis.Table, Outline]:
    # Time at risk is judged only if it is the first value: it repeats for every site, and a table of events may skip
    # the cells that have none.
    values = [name for name in source.values if name not in TIME or name == source.values[0]]
    count = source.kind if source.kind in ("cases", "deaths") else None
    rows = in_store(context, settle_unmarked_totals(context, source, keys))
    outline = outline_of(rows, context.strata, count)
    aligned = without_straddling_ages(context, rows, outline.classes(AGES, triangles=False), keys, values[0])
    if aligned is not rows:
        rows, outline = aligned, outline_of(aligned, context.strata, count)
    if count:
        refuse_rates(source, rows, outline, keys)
        rows = without_empty_totals(context, rows, outline, keys, count)
    subtotals = {name: _find_subtotals(context, rows, outline, keys, values, axis) for name, axis in _AXES.items()}
    compared, zeros = _find(context, rows, outline, keys, values, "site_all_", subtotals)
    if compared is not None and (compared.excess > 0)[compared.soft].any():
        compared, zeros = _find(context, rows, outline, keys, values, "site_total", subtotals)
    if zeros:
        rows = with_zeros(context, source, rows, zeros)
    for each, order in ((compared, [*PLACE, "name"]), *((each, []) for each in subtotals.values())):
        if each is not None and context.checks:
            context.outcomes += cells.file_totals(source.name, each, context.strata, order)
    return _without(context, rows, [compared, *subtotals.values()]), outline


def _listed(context: Context, found: Iterable[Found]) -> ibis.Table | None:
    """Make a scratch table with the file and row of each total, if there are any."""
    if not (frames := [each[PLACE] for each in found if each is not None and len(each)]):
        return None
    return context.store.stage([pa.Table.from_pandas(pd.concat(frames).drop_duplicates(), preserve_index=False)])


def _without(context: Context, rows: ibis.Table, found: Iterable[Found]) -> ibis.Table:
    listed = _listed(context, found)
    return rows if listed is None else exclude_listed(context, rows, listed, TOTAL)


def _find_subtotals(
    context: Context,
    rows: ibis.Table,
    outline: Outline,
    keys: Sequence[str],
    values: Sequence[str],
    axis: tuple[str, str],
) -> Found:
    """Find the classes that others fill exactly, as 85-89 and 90+ fill 85+."""
    classes = sorted(outline.classes(axis), key=lambda c: (c[0], -c[1]))
    if not any(after[1] <= before[1] for before, after in pairwise(classes)):
        return None
    low, high = axis
    rows = kept(rows).filter(_[low] != UNKNOWN)
    if axis == AGES:
        rows = rows.filter(~_.age_total)
    rows = rows.mutate(width=_[high] - _[low] + 1, cohort=_.cohort.fill_null(0))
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
    compared = totals.compare(rows, parts, PLACE, [*values, "width"], _described(context))
    found = (
        compared.filter(_.width_parts == _.width)
        .select(*_described(context), *totals.columns(values))
        .to_pyarrow()
        .to_pandas()
    )
    if found.empty:
        return None
    found = found.sort_values(PLACE)
    return pd.concat(_judged(found, values, False)) if values else found


def _described(context: Context) -> list[str]:
    return [*PLACE, "line", *context.strata, *BOUNDS, "site_total"]


def _judged(compared: pd.DataFrame, values: Sequence[str], over_sites: bool) -> list[pd.DataFrame]:
    """Tabulate, for each value, by how much the totals miss their parts."""
    described = compared.drop(columns=totals.columns(values))
    return [
        described.assign(
            name=value,
            stated=compared[value],
            summed=compared[f"{value}_parts"].fillna(0),
            excess=totals.excess(compared, value, estimated=value in TIME),
            soft=~compared.site_total & over_sites,
        )
        for value in values
    ]


@prepared
def _with_patterns(rows: ibis.Table, columns: Sequence[str], marks: Sequence[tuple[int, str]]) -> ibis.Table:
    """Select some columns of the kept rows, and add up the bits of their marks in `pattern_`."""
    flags = {bit: _[mark] if mark in rows.columns else _[mark.removesuffix("_all_")] == "all" for bit, mark in marks}
    pattern = sum(flag.cast("int64") * bit for bit, flag in flags.items())
    return kept(rows).select(*dict.fromkeys(columns), pattern_=pattern)


def _find(
    context: Context,
    rows: ibis.Table,
    outline: Outline,
    keys: Sequence[str],
    values: Sequence[str],
    site_mark: str,
    subtotals: Mapping[str, Found],
) -> tuple[Found, list[tuple[str, int]]]:
    """Find each total with its comparison with its parts, and the file and row of the dashes that it proves to be zero.

    A row's pattern has a bit for each stratum or axis that it is a total over. The `subtotals` over ages or years are
    no parts of a total over these.
    """
    marks = {name: f"{name}_all_" for name in context.strata}
    marks |= {"site": site_mark, "age": "age_total", "year": "year_total"}
    bits = {name: 1 << position for position, name in enumerate(marks)}
    present = sum(outline.kept[mark].to_numpy() * bits[name] for name, mark in marks.items())
    patterns = sorted(np.unique(present).tolist(), key=lambda p: (p.bit_count(), p))
    if len(patterns) < 2:
        return None, []
    # A mark that all rows have, or none, tells no two patterns apart.
    telling = [(bits[name], mark) for name, mark in marks.items() if outline.kept[mark].nunique() > 1]
    shown, own = _described(context), ["dash_"] if "dash_" in outline.marks else []
    rows = _with_patterns(rows, [*shown, *keys, "source", "site_part", "cohort", *values, *own], telling)

    def having(wanted: Sequence[int]) -> ibis.Table:
        return rows.filter(rows.pattern_.isin([pattern & sum(bit for bit, _mark in telling) for pattern in wanted]))

    zeros: list[tuple[str, int]] = []
    found: dict[int, pd.DataFrame] = {}
    # The patterns whose every row is a total, and so no part of another.
    spent = set()
    frames = []
    for pattern in patterns:
        finer = [other for other in patterns if other != pattern and other & pattern == other]
        if not finer:
            continue
        summed = {column for name, bit in bits.items() if pattern & bit for column in _COLUMNS.get(name, [name])}
        shared = [column for column in (*keys, "site_part", *BOUNDS, "cohort") if column not in summed] or ["source"]
        left = [other for other in finer if other not in spent]
        parts = having(left)
        sums = [*map(found.get, left), *(listed for name, listed in subtotals.items() if pattern & bits[name])]
        if (listed := _listed(context, sums)) is not None:
            parts = parts.anti_join(listed, PLACE)
        compared = totals.compare(having([pattern]), parts, shared, values, shown)
        if "dash_" in outline.marks:
            proved = totals.exhausted(compared, parts.filter(_.dash_), shared, values[0])
            zeros += proved.select(PLACE).to_pandas().itertuples(index=False, name=None)
        frame = compared.select(*shown, *totals.columns(values)).to_pyarrow().to_pandas()
        # A zero without parts is the total of rows that are absent because they are zero.
        found[pattern] = frame[(frame.parts > 0) | (frame[values[0]] == 0)]
        if len(found[pattern]) == len(frame):
            spent.add(pattern)
        over_sites = bool(pattern & bits["site"]) and any(not other & bits["site"] for other in finer)
        frames += _judged(found[pattern], values, over_sites)
    return pd.concat(frames, ignore_index=True) if any(map(len, frames)) else None, zeros
