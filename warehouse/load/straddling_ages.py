"""Age groups that cut across a table's finest classes, as 65-74 does across 50-69 and 70+."""

from collections.abc import Iterator, Sequence

import ibis
from ibis import _

from lexisdb.analytics.ages import Bounds
from lexisdb.cells import AGES, UNKNOWN, YEARS
from lexisdb.transforms.rows import exclude, kept
from lexisdb.warehouse.load.context import Context

_ROUNDING = 0.001


def without_straddling_ages(
    context: Context, rows: ibis.Table, classes: Sequence[Bounds], keys: Sequence[str], value: str
) -> ibis.Table:
    """Exclude each class that cuts across the finest ones, if these hold all its ages and its count fits theirs."""
    if not any(first < other <= last < end for first, last in classes for other, end in classes):
        return rows
    aged = kept(rows).filter(_.age_from != UNKNOWN, ~_.age_total, _.cohort.isnull())
    line = [*keys, "site_part", *YEARS]
    named = _.age_from.cast("string") + "-" + _.age_to.cast("string")
    layouts = aged.group_by(line).agg(layout_=named.group_concat(",", order_by=list(AGES)))
    aged = context.store.keep(aged.join(layouts, line))
    roles = [
        (layout, *bounds, fine)
        for layout in aged.select("layout_").distinct().to_pyarrow()["layout_"].to_pylist()
        for bounds, fine in _roles(sorted({_bounds(name) for name in layout.split(",")}))
    ]
    lookup = context.store.lookup(roles, layout_="string", age_from="int32", age_to="int32", fine_="boolean")
    aged = context.store.keep(aged.join(lookup, ["layout_", *AGES]))
    wide, fine = aged.filter(~_.fine_), aged.view().filter(_.fine_)
    touching = [
        *(wide[name] == fine[name] for name in line),
        fine.age_from <= wide.age_to,
        fine.age_to >= wide.age_from,
    ]
    inside = (fine.age_from >= wide.age_from) & (fine.age_to <= wide.age_to)
    pairs = wide.join(fine, touching).select(wide.file, wide.row, own=wide[value], part=fine[value], inside=inside)
    limits = pairs.group_by("file", "row", "own").agg(
        low=_.part.sum(where=_.inside), high=_.part.fill_null(float("inf")).sum()
    )
    misfit = (limits.own < limits.low * (1 - _ROUNDING)) | (limits.own > limits.high * (1 + _ROUNDING))
    found = limits.filter(~misfit.fill_null(False)).select("file", "row", straddles_=True)
    joined = rows.left_join(found, ["file", "row"])
    return context.store.keep(exclude(joined, joined.straddles_, "its ages overlap finer classes").select(rows.columns))


def _bounds(name: str) -> Bounds:
    first, last = name.split("-")
    return int(first), int(last)


def _roles(classes: Sequence[Bounds]) -> Iterator[tuple[Bounds, bool]]:
    """Yield the finest classes with True, and with False those that cut across them. `classes` are in order."""
    chains: list[list[Bounds]] = []
    for bounds in classes:
        if not chains or bounds[0] > max(last for _first, last in chains[-1]):
            chains.append([])
        chains[-1].append(bounds)
    for chain in chains:
        finest = _finest(chain)
        starts, ends = {first for first, _last in finest}, {last for _first, last in finest}
        yield from ((bounds, True) for bounds in finest)
        for first, last in chain:
            if any(first < start <= last for start in starts) and not (first in starts and last in ends):
                yield (first, last), False


def _finest(chain: Sequence[Bounds]) -> list[Bounds]:
    """Find the most classes that hold each age of the chain once; none if no choice of them does."""
    leading_to: dict[int, list[Bounds]] = {chain[0][0]: []}
    for first, last in chain:
        if first in leading_to:
            leading_to[last + 1] = max(leading_to.get(last + 1, []), [*leading_to[first], (first, last)], key=len)
    return leading_to.get(max(last for _first, last in chain) + 1, [])
