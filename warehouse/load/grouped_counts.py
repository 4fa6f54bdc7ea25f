"""What a table's totals say of its counts: that a dash is zero, that a line is empty, or that they are rates."""

from collections.abc import Sequence

import ibis
from ibis import _

from lexisdb.cells import AGES, BOUNDS, YEARS
from lexisdb.errors import InputError
from lexisdb.transforms.rows import exclude, kept
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.outline import Outline, is_written
from lexisdb.warehouse.load.source import LoadedSource

# An area with more events than this in its other years has not had a year without any.
_NEVER_NONE = 30
_MOST_OF_UNKNOWN_SEX = 0.01


def with_zeros(
    context: Context, source: LoadedSource, rows: ibis.Table, proved: Sequence[tuple[str, int]]
) -> ibis.Table:
    """Write zero for the `proved` dashes. A year that was not collected adds up as well, and stays missing."""
    count = source.kind
    marked = context.store.lookup(sorted(set(proved)), file="string", row="int64").mutate(proved_=True)
    part = ~(_.age_total | _.year_total) & _.exclusion.isnull()
    joined = rows.left_join(marked, ["file", "row"]).select(*rows.columns, "proved_")
    joined = joined.mutate(yearly_=_[count].sum(where=part).over(group_by=["area", *YEARS]))
    joined = joined.mutate(usual_=_.yearly_.mean().over(group_by="area"))
    uncollected = joined.yearly_.isnull() & (joined.usual_.fill_null(0) > _NEVER_NONE)
    zero = joined.proved_.notnull() & ~uncollected
    if found := joined.filter(zero).count().to_pyarrow().as_py():
        source.files[0].notes.append(f"Its totals show that a dash is zero in {found:,} of its cells.")
    statuses = {name: zero.ifelse("observed", joined[name]) for name in ("count_status", f"{count}_status")}
    return context.store.keep(
        joined.mutate(**{count: zero.ifelse(0.0, joined[count])}, **statuses).select(rows.columns)
    )


def without_empty_totals(
    context: Context, rows: ibis.Table, outline: Outline, keys: Sequence[str], count: str
) -> ibis.Table:
    """Take away a total of 0 over ages or years that are all empty: a spreadsheet's sum of nothing states nothing."""
    kinds = outline.kept
    if "blank_" not in outline.marks or not (kinds.zero_ & (kinds.age_total | kinds.year_total)).any():
        return rows
    for flag, axis in (("age_total", AGES), ("year_total", YEARS)):
        line = ["file", *(name for name in (*keys, "site_part", *BOUNDS) if name not in (*axis, "file"))]
        part = ~rows[flag] & rows.exclusion.isnull()
        empty = (~is_written(rows, count)).all(where=part).over(group_by=line).fill_null(False)
        rows = rows.mutate(**{count: ibis.cases((~(empty & rows[flag] & (rows[count] == 0)), rows[count]))})
    return context.store.keep(rows)


def refuse_rates(source: LoadedSource, rows: ibis.Table, outline: Outline, keys: Sequence[str]) -> None:
    """Stop at fractions whose figure for all ages lies among those of the ages, as a rate does and no count can."""
    if not (outline.kept.age_total & outline.kept.fraction_).any():
        return
    count, rows = _[source.kind], kept(rows)
    lines = rows.group_by(*keys, "site_part", *YEARS).agg(
        whole_=count.max(where=_.age_total), most_=count.max(where=~_.age_total)
    )
    below = lines.filter(_.whole_ > 0, _.most_ > 0).agg(share=(_.whole_ < _.most_).mean())
    if (below.to_pyarrow()["share"][0].as_py() or 0) > 0.5:
        raise InputError(
            f"{source.files[0].name}: its figures for all ages are below those of single age classes, so they are "
            f'rates and not {source.kind}. Give the source kind = "series" and a name.'
        )


def without_unknown_sex(source: LoadedSource, rows: ibis.Table) -> ibis.Table:
    """Leave out the events of unknown sex, which no population has, unless they are many."""
    if source.kind not in ("cases", "deaths") or not source.has("sex"):
        return rows
    count = _[source.kind]
    sums = kept(rows).agg(unknown=count.sum(where=_.sex == "unknown"), every=count.sum())
    unknown, every = (value or 0 for value in sums.to_pyarrow().to_pylist()[0].values())
    if unknown > max(1, _MOST_OF_UNKNOWN_SEX * every):
        raise InputError(
            f"{source.files[0].name}: {unknown:,.0f} of its {every:,.0f} {source.kind} are of unknown sex. Give their "
            'sex with `recode`, or keep the others with where = { sex = ["male", "female"] }.'
        )
    if unknown:
        source.files[0].notes.append(
            f"Its {source.kind} of unknown sex ({unknown:,.0f} of {every:,.0f}) are in no figure, even for both sexes."
        )
    return exclude(rows, rows.sex == "unknown", "its sex is unknown")
