"""What every transform needs of cells: common classes, and sums that say when they are not whole.

`bounded` replaces the null bounds of stored cells with OPEN and UNKNOWN, and `stored` puts them back.
"""

from collections.abc import Sequence
from itertools import pairwise

import ibis
import pyarrow as pa
from ibis import _

from lexisdb.cells import AGES, BOUNDS, OPEN, UNKNOWN, YEARS

# Tables differ in how they list the few people above this age, so a class counts as filled without them.
LAST_REQUIRED_AGE = 99
# From this age on, a person can reach a single age and die between two counts of the population.
SPARSE_AGE = 85
PER = 100_000


def bounded(cells: ibis.Table) -> ibis.Table:
    return cells.mutate(
        age_from=_.age_from.fill_null(UNKNOWN), age_to=_.age_from.isnull().ifelse(UNKNOWN, _.age_to.fill_null(OPEN))
    )


def stored(cells: ibis.Table) -> ibis.Table:
    return cells.mutate(age_from=_.age_from.nullif(UNKNOWN), age_to=_.age_to.nullif(UNKNOWN).nullif(OPEN))


def extent(cells: ibis.Table) -> ibis.Column:
    """Count the one-year squares in each cell, up to the last required age."""
    ages = ibis.greatest(ibis.least(cells.age_to, LAST_REQUIRED_AGE) - cells.age_from + 1, 0)
    return ages * (cells.year_to - cells.year_from + 1)


def tangled_axes(cells: ibis.Table) -> list[tuple[str, str]]:
    """Find the axes on which two different classes overlap anywhere. On the others there is nothing to widen."""
    return tangled_among(cells.select(BOUNDS).distinct().to_pyarrow())


def tangles(cells: ibis.Table) -> tuple[list[tuple[str, str]], bool]:
    """Find the `tangled_axes` of cells that have a `cohort`, and whether any of them is a triangle."""
    found = cells.select(*BOUNDS, "cohort").distinct().to_pyarrow()
    return tangled_among(found.select(BOUNDS)), found["cohort"].null_count < len(found)


def tangled_among(bounds: pa.Table) -> list[tuple[str, str]]:
    """Find the `tangled_axes` of cells from their distinct bounds."""
    found = bounds.drop_null().to_pydict()
    classes = {axis: sorted({*zip(*(found[name] for name in axis), strict=True)}) for axis in (YEARS, AGES)}
    return [axis for axis, each in classes.items() if any(one[1] >= other[0] for one, other in pairwise(each))]


def chain_starts(cells: ibis.Table, by: Sequence[str], axis: tuple[str, str]) -> ibis.Table:
    """Give each row `common_from`, the first year of all the classes that are chained to its own by overlap."""
    low, high = axis
    reach = cells[high].max().over(group_by=list(by), order_by=low, rows=(None, -1))
    cells = cells.mutate(common_from=ibis.cases(((cells[low] > reach).fill_null(True), cells[low])))
    return cells.mutate(common_from=cells.common_from.max().over(group_by=list(by), order_by=low, range=(None, 0)))


def chained(cells: ibis.Table, by: Sequence[str], axis: tuple[str, str]) -> ibis.Table:
    """Give each row the bounds of its chain of classes, as `common_from` and `common_to`."""
    return chain_starts(cells, by, axis).mutate(common_to=_[axis[1]].max().over(group_by=[*by, "common_from"]))


def common_classes(cells: ibis.Table, by: Sequence[str], axis: tuple[str, str]) -> ibis.Table:
    """List the distinct classes, each with its `chained` bounds."""
    return chained(cells.select(*by, *axis).distinct(), by, axis)


def widen(cells: ibis.Table, by: Sequence[str], axis: tuple[str, str], classes: ibis.Table | None = None) -> ibis.Table:
    """Replace the cells' bounds on one axis by those of `common_classes` (by default, of these same cells)."""
    classes = common_classes(cells, by, axis) if classes is None else classes
    joined = cells.join(classes, [*by, *axis])
    common = dict(zip(axis, ("common_from", "common_to"), strict=True))
    return joined.select(**{name: common.get(name, name) for name in cells.columns})


def total(values: ibis.Column, where: ibis.Column | None = None) -> ibis.Scalar:
    """Sum values so that the result is null if any term is, and the same in whatever order threads add it."""
    lacking = values.isnull()
    if where is not None:  # A filter on each aggregate takes longer.
        values, lacking = ibis.cases((where, values)), lacking & where
    exact = values.cast("decimal(38, 12)").sum().cast("float64")
    return ibis.cases((lacking.any(), ibis.null("float64")), (values.count() == 1, values.max()), else_=exact)


def status(statuses: ibis.Column) -> ibis.Scalar:
    """Derive the count_status of a sum from those of its terms."""
    whole = (statuses.count() == 1) | (statuses == "observed").all()
    return whole.ifelse(statuses.max(), "incomplete")


def with_rate(cells: ibis.Table) -> ibis.Table:
    return cells.mutate(rate=PER * _.events / _.person_years.nullif(0))


def stack(first: ibis.Table, *others: ibis.Table) -> ibis.Table:
    """Stack all the tables' rows, in the first table's columns and types.

    Arithmetic widens integers, which a union refuses.
    """
    types = first.schema()

    def conformed(table: ibis.Table) -> ibis.Table:
        same = table.schema() == types
        return table if same else table.select(**{name: table[name].cast(kind) for name, kind in types.items()})

    return ibis.union(first, *map(conformed, others))


def spans(cells: ibis.Table, by: Sequence[str]) -> ibis.Table:
    """Find the years and ages that each group's cells reach."""
    ends = {name: cells[name].min() if name.endswith("from") else cells[name].max() for name in BOUNDS}
    return cells.group_by(list(by)).agg(**ends)


def overlap(left: ibis.Table, right: ibis.Table, axis: tuple[str, str]) -> list[ibis.Column]:
    """Build the join conditions under which two classes share at least one year."""
    low, high = axis
    return [left[low] <= right[high], right[low] <= left[high]]


def touched(cells: ibis.Table, axis: tuple[str, str]) -> ibis.Table:
    """Repeat each cell for every class of the table that shares a year with its own, with that class's bounds.

    Only the few distinct classes are compared, so that cells which overlap can then be joined by equality.
    """
    low, high = axis
    classes = cells.select(low, high).distinct()
    others = classes.select(low_=low, high_=high)
    pairs = classes.join(others, [classes[low] <= others.high_, others.low_ <= classes[high]])
    return cells.join(pairs, axis).select(
        *(name for name in cells.columns if name not in axis), **{low: "low_", high: "high_"}
    )
