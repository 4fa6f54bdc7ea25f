"""Counts on 1 January to person-years."""

from collections.abc import Sequence
from functools import reduce

import ibis
from ibis import _

from lexisdb.cells import AGES, BOUNDS, OPEN, UNKNOWN, YEARS
from lexisdb.transforms.classes import SPARSE_AGE, extent, stack, tangles, total, touched, widen
from lexisdb.transforms.prepared import prepared

_FEW_PEOPLE = 10


@prepared
def with_empty_ages(rows: ibis.Table, strata: Sequence[str], ages: ibis.Table) -> ibis.Table:
    """Add zeros for the old single ages that a small population skips because nobody has them.

    They follow an age with only a few people, and reach no further than the table does elsewhere. `ages` has a row
    for each `age` from SPARSE_AGE.
    """
    rows = rows.select(*strata, *BOUNDS, "cohort", "population", "person_years", "count_status")
    single = (rows.age_from == rows.age_to) & rows.cohort.isnull()
    following = rows.age_from.lead().over(group_by=[*strata, *YEARS], order_by="age_from")
    before = rows.mutate(until=following.coalesce(ibis.cases((single, rows.age_from)).max().over() + 1), single=single)
    before = before.filter(_.single, _.age_from >= SPARSE_AGE - 1, _.population.coalesce(_.person_years) < _FEW_PEOPLE)
    skipped = before.join(ages, [ages.age > before.age_from, ages.age < before.until])
    zeros = {name: skipped[name] * 0 for name in ("population", "person_years")}
    return stack(rows, skipped.mutate(age_from=_.age, age_to=_.age, **zeros))


@prepared
def with_eras(rows: ibis.Table, strata: Sequence[str]) -> ibis.Table:
    """Add `era`, the year of the last change of territory. Counts of different eras are never averaged."""
    is_new = rows.territory == "new"
    so_far = ibis.window(group_by=list(strata), order_by=[rows.year_from, is_new], rows=(None, 0))
    return rows.mutate(era=is_new.ifelse(rows.year_from, 0).max().over(so_far))


@prepared
def squares(counts: ibis.Table, strata: Sequence[str]) -> ibis.Table:
    """Compute person-years as the mean of a class's `population` on 1 January of a year and of the next.

    The last date gives no year.
    """
    dates = counts.select(*strata, "year_from").distinct()
    years = dates.semi_join(dates.mutate(year_from=_.year_from - 1), [*strata, "year_from"])
    halves = stack(counts, counts.mutate(year_from=_.year_from - 1, year_to=_.year_to - 1))
    halves = halves.semi_join(years, [*strata, "year_from"])
    halves = widen(halves.mutate(filled=extent(halves)), [*strata, *YEARS], AGES)
    cells = halves.group_by(*strata, *BOUNDS).agg(both=total(halves.population), filled=halves.filled.sum())
    whole = (cells.filled == 2 * extent(cells)) | (cells.age_from == UNKNOWN)
    cells = cells.select(*strata, *BOUNDS, person_years=ibis.cases((whole, cells.both / 2)))
    return cells.mutate(count_status=_.person_years.isnull().ifelse("incomplete", "observed"))


def triangles(counts: ibis.Table, strata: Sequence[str]) -> ibis.Table:
    """Compute person-years by Lexis triangle for single ages (Carstensen 2007), from counts N(age, year).

    upper = N(a, y)/3 + N(a + 1, y + 1)/6 and lower = N(a - 1, y)/6 + N(a, y + 1)/3. Where the neighbouring single
    age is absent, a triangle is the square less the other one. An open class beside single ages stays a square.
    """
    return _triangles(counts, squares(counts.filter(_.age_to == OPEN), strata), strata)


@prepared
def _triangles(counts: ibis.Table, open_classes: ibis.Table, strata: Sequence[str]) -> ibis.Table:
    keys = [*strata, "age_from", "year_from"]
    single = counts.filter(_.age_from == _.age_to, _.age_from != UNKNOWN).select(*keys, "population")

    def shifted(name: str, age: int, year: int) -> ibis.Table:
        return single.select(*strata, age_from=_.age_from - age, year_from=_.year_from - year, **{name: "population"})

    near = single.join(shifted("end", 0, 1), keys)
    for name, age, year in (("older", 1, 1), ("younger", -1, 0)):
        near = near.left_join(shifted(name, age, year), keys).select(*near.columns, name)
    # A lone single age, as 0 is beside 1-4, has no triangles.
    near = near.filter(_.older.notnull() | _.younger.notnull())
    square = (near.population + near.end) / 2
    upper, lower = near.population / 3 + near.older / 6, near.younger / 6 + near.end / 3
    parts = [
        near.select(
            *keys,
            year_to=_.year_from,
            age_to=_.age_from,
            cohort=_.year_from - _.age_from - offset,
            triangle=ibis.literal(name),
            person_years=ibis.cases((own.notnull(), own), (other > square, 0.0), else_=square - other),
        )
        for name, offset, own, other in (("lower", 0, lower, upper), ("upper", 1, upper, lower))
    ]
    top = open_classes.semi_join(near, [*strata, "year_from"])
    return stack(*parts, top.mutate(cohort=ibis.null("int32"), triangle=ibis.null("string")))


def shared_time(cells: ibis.Table, levels: ibis.Table, people: Sequence[str], strata: Sequence[str]) -> ibis.Table:
    """Give each of a file's `levels` its own person-years, taking those a site lacks from its other sites.

    `people` are the strata that divide the population.
    """
    return _shared_time(cells, levels, people, strata, *tangles(cells))


@prepared
def _shared_time(
    cells: ibis.Table,
    levels: ibis.Table,
    people: Sequence[str],
    strata: Sequence[str],
    tangled: Sequence[tuple[str, str]],
    has_triangles: bool,
) -> ibis.Table:
    cell = [*strata, *BOUNDS]
    columns = [*cell, "cohort", "person_years"]
    own = cells.filter(_.person_years.notnull()).select(columns)
    template = own.group_by(*people, *BOUNDS, "cohort").agg(person_years=_.person_years.max())
    offered = levels.join(template, list(people)).select(columns)
    taken = reduce(touched, tangled, own.select(*cell, taken_="cohort"))
    if not has_triangles:
        return own.union(offered.anti_join(taken, cell))
    # An anti-join on anything but comparisons would set every row beside every other.
    met = offered.join(taken, cell).filter((_.cohort == _.taken_).fill_null(True))
    return own.union(offered.anti_join(met, [*cell, offered.cohort.identical_to(met.cohort)]))
