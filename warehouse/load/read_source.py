"""Reading a source's files into one table in which every row has its fate."""

from collections.abc import Iterable

import ibis
from ibis import _

from lexisdb.analytics.ages import label
from lexisdb.cells import AGES, BOUNDS, UNKNOWN, YEARS
from lexisdb.errors import InputError
from lexisdb.transforms.classes import stack
from lexisdb.transforms.rows import exclude, kept, reject
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.counting import settle_counting
from lexisdb.warehouse.load.files import find_files, load_file, shared_settings
from lexisdb.warehouse.load.overlap import settle_overlap, uneven_files
from lexisdb.warehouse.load.settings.sources import Source
from lexisdb.warehouse.load.site_codes import parse_codes, words_of
from lexisdb.warehouse.load.source import LoadedSource
from lexisdb.warehouse.load.stored_rows import exclude_listed, in_store
from lexisdb.warehouse.load.totals import remove_totals


def load_source(context: Context, settings: Source) -> LoadedSource:
    files = [load_file(context, settings, name) for name in find_files(context.root, settings)]
    if len({file.listing for file in files}) > 1:
        raise InputError(
            f"The source '{settings.label}' mixes listings and grouped files. Give each kind its own source."
        )
    if all(file.unmatched for file in files):
        raise InputError(f"{files[0].name}: {files[0].unmatched}")
    if len({file.settings.basis == "january_1" for file in files}) > 1:
        raise InputError(f"The source '{settings.label}' mixes counts on 1 January with others. Give each its own.")
    source = LoadedSource(shared_settings(files), files, stack(*(file.rows for file in files)))
    for name in getattr(settings, "add_up", ()):
        if name not in context.settings.general.strata or source.listing or source.has_time:
            raise InputError(
                f"`add_up` on the source '{source.name}' cannot add up '{name}'. It takes names from `strata`, for a "
                "grouped file that has no population of its own."
            )
    if not source.listing:
        source.rows = in_store(context, _with_site_parts(context, source))
        source.rows = remove_totals(context, source)
        source.rows = _without_impossible_zeros(context, source)
    source.rows = _within_limits(source)
    if len(files) > 1:
        names = [file.name for file in files]
        source.rows = source.rows if source.listing else in_store(context, source.rows)
        source.rows = settle_overlap(context, settings, source.rows, names, source.keys(context), source.listing)
        if source.kind in ("cases", "deaths"):
            context.outcomes.append(uneven_files(settings, source.rows))
    if not source.listing:
        source.rows = in_store(context, source.rows)
    elif source.kind in ("cases", "deaths"):
        settle_counting(context, source)
    if source.kind == "population" and not getattr(settings, "projected", False):
        context.populated_areas.update(kept(source.rows).select("area").distinct().to_pyarrow()["area"].to_pylist())
    return source


def _with_site_parts(context: Context, source: LoadedSource) -> ibis.Table:
    """Number `site_part`, which tells apart the rows of one stratum that may cover the same ages and years.

    Codes of one site that share no tumour, as C19 and C20 do, are parts to add. A code that lies inside another of
    the file's, as C91.0 does in C91-C95, is a site of its own. Ready-made rates and survival are never added.
    """
    rows = source.rows
    labels = _site_labels(rows) if source.has("site") else {}
    adds = source.kind not in ("series", "survival", "trial")
    remainders = _remainders(context, source, labels.values()) if source.kind in ("cases", "deaths") else set()
    parts = [part for site, texts in labels.items() for part in context.sites.parts(site, texts, adds, remainders)]
    if any(number or text not in labels.get(site, ()) for text, site, number in parts):
        lookup = context.store.lookup(parts, site_label="string", own_site="string", site_part="int32")
        joined = rows.drop("site_part").left_join(lookup, "site_label")
        rows = joined.mutate(site=_.own_site.coalesce(_.site)).select(rows.columns)
    if adds:
        return rows
    # Their classes may overlap, as 'all ages' and '65+' do.
    period = _.year_to - _.year_from if source.kind == "survival" else 0
    return rows.mutate(site_part=(_.age_from.cast("int64") * 1000 + _.age_to) * 1000 + period)


def _site_labels(rows: ibis.Table) -> dict[str, list[str]]:
    found = rows.filter(_.site.notnull(), _.exclusion.isnull()).select("site", "site_label").distinct().to_pyarrow()
    labels: dict[str, list[str]] = {}
    for site, text in sorted(zip(*found.to_pydict().values(), strict=True)):
        labels.setdefault(site, []).append(text)
    return labels


def _remainders(context: Context, source: LoadedSource, groups: Iterable[list[str]]) -> set[str]:
    """Find the codes that cannot be totals of the finer ones beside them, which sometimes have more events.

    A row C34 beside C34.9 then holds the tumours that were coded to three characters.
    """
    bare = [[text for text in texts if not words_of(text)] for texts in groups]
    nested = [
        (outer, inner)
        for texts in bare
        for outer in texts
        for inner in texts
        if parse_codes(inner) < parse_codes(outer)
    ]
    if not nested:
        return set()
    cell = [*source.keys(context), *BOUNDS]
    rows = kept(source.rows).select(*cell, "site_label", amount_=_[source.kind])
    pairs = context.store.lookup(nested, outer_="string", site_label="string")
    inside = rows.join(pairs, "site_label").group_by("outer_", *cell).agg(inside_=_.amount_.sum())
    stated = rows.group_by(*cell, outer_=_.site_label).agg(stated_=_.amount_.fill_null(float("inf")).sum())
    more = inside.left_join(stated, ["outer_", *cell]).filter(_.inside_ > _.stated_.fill_null(0) + 0.5)
    return set(more.select("outer_").distinct().to_pyarrow()["outer_"].to_pylist())


def _without_impossible_zeros(context: Context, source: LoadedSource) -> ibis.Table:
    """Exclude the rows without events at a site that their sex does not have.

    A full table lists women with no prostate cancer, but they are not at risk.
    """
    if source.kind not in ("cases", "deaths") or not source.has("site"):
        return source.rows
    rows = in_store(context, source.rows)
    only = context.store.table("ref.sex_specific_sites").to_pyarrow().to_pylist()
    impossible = ibis.or_(
        *(
            (rows.sex == sex) & rows.site.isin([row["site"] for row in only if row["sex"] != sex])
            for sex in ("male", "female")
        )
    )
    empty = kept(rows).filter(impossible, rows[source.kind].fill_null(0) == 0)
    return exclude_listed(context, rows, empty, "no events, at a site that its sex does not have")


def _within_limits(source: LoadedSource) -> ibis.Table:
    rows = source.rows
    for name, (low, high), limits in (("years", YEARS, source.settings.years), ("ages", AGES, source.settings.ages)):
        if limits is None:
            continue
        first, last = limits
        # The population on the next 1 January belongs to the last year.
        last += name == "years" and source.settings.basis == "january_1"
        known = rows[low] != UNKNOWN
        outside = known & ((rows[high] < first) | (rows[low] > last))
        rows = exclude(rows, outside, f"outside `{name}` ({label(*limits)})")
        cut = (rows[low] <= last) & (rows[high] >= first) & ((rows[low] < first) | (rows[high] > last))
        rows = reject(rows, cut, f"its class lies partly outside `{name}` ({label(*limits)})")
    return rows
