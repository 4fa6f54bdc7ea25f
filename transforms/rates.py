"""Events joined to person-years."""

from collections.abc import Callable, Sequence

import ibis
from ibis import _

from lexisdb.cells import AGES, BOUNDS, UNKNOWN, YEARS
from lexisdb.transforms import classes
from lexisdb.transforms.classes import LAST_REQUIRED_AGE, common_classes, extent, overlap, stack, total, widen

Keep = Callable[[ibis.Table], ibis.Table]


def rates(
    events: ibis.Table, population: ibis.Table, coverage: ibis.Table, strata: Sequence[str], keep: Keep = lambda t: t
) -> ibis.Table:
    """Compute a rate for every covered cell, in the finest classes that events and population have in common.

    All three tables have bounded cells and a `unit`, which numbers the populations that events are divided by.
    `events` has `events`, `count_status` and `excluded_time`. `population` has `person_years` and `share`, the part
    of its unit's cell that a row stands for: a half for a triangle, or for one sex of two. Person-years are null
    unless the rows fill the cell. `keep` may materialise a table that is used more than once.
    """
    population = population.filter(_.age_from != UNKNOWN)
    population = population.mutate(filled=extent(population) * population.share)

    def both(*columns: str) -> ibis.Table:
        return stack(events.select(*columns), population)

    periods = keep(common_classes(both("unit", *YEARS), ["unit"], YEARS))
    events, population = (keep(widen(table, ["unit"], YEARS, periods)) for table in (events, population))

    cell = ["unit", *BOUNDS]
    present = stack(both(*cell), _absent_classes(events, population))
    ages = keep(common_classes(present, ["unit", *YEARS], AGES))
    events, population = (widen(table, ["unit", *YEARS], AGES, ages) for table in (events, population))

    time = population.group_by(cell).agg(time=total(population.person_years), filled=population.filled.sum())
    time = time.select(*cell, "filled", time=ibis.cases(((time.filled - extent(time)).abs() < 1e-6, time.time)))
    counts = events.group_by(*strata, *BOUNDS).agg(
        events=total(events.events),
        count_status=classes.status(events.count_status),
        excluded_time=total(events.excluded_time),
    )
    grid = _grid(ages.select("unit", *YEARS, age_from=_.common_from, age_to=_.common_to).distinct(), coverage, strata)
    cells = grid.left_join(counts, [*strata, *BOUNDS]).left_join(time, cell, rname="{name}_time")
    cells = _empty_above_100(cells.filter((_.age_from != UNKNOWN) | _.count_status.notnull()))
    status = cells.inside.ifelse(cells.count_status.fill_null("observed"), "incomplete")
    remaining = cells.time - cells.excluded_time.fill_null(0)
    cells = cells.select(
        *strata,
        *BOUNDS,
        events=ibis.cases((status == "observed", cells.events.fill_null(0))),
        person_years=(remaining < 0).fill_null(False).ifelse(0.0, remaining),
        count_status=status,
    )
    return classes.with_rate(cells)


def among(cells: ibis.Table, pairs: Sequence[tuple[str, str]]) -> ibis.Value:
    """Say whether each cell is of one of the pairs of a sex and a site."""
    return ibis.or_(ibis.literal(False), *((cells.sex == sex) & (cells.site == site) for sex, site in pairs))


def without_time(cells: ibis.Table, pairs: Sequence[tuple[str, str]]) -> ibis.Table:
    """Take the person-years from the given sexes and sites. Their events stay, and count in any pool."""
    if not pairs:
        return cells
    return classes.with_rate(cells.mutate(person_years=among(cells, pairs).ifelse(0.0, cells.person_years)))


def _empty_above_100(cells: ibis.Table) -> ibis.Table:
    """Give zero person-years to an age above 99 that the population skips, where nobody is of that age.

    That is so if the population goes on past 100 anywhere, or if no event is there.

    Events beyond a population that always ends at 99 or 100 keep no person-years: that class is probably open.
    """
    listed = cells.filled.notnull()
    reach = ibis.cases((listed, cells.age_to))
    here = reach.max().over(group_by=["unit", *YEARS])
    anywhere = ibis.cases((cells.age_from > LAST_REQUIRED_AGE, reach)).max().over()
    skipped = ~listed & (cells.age_from > LAST_REQUIRED_AGE) & (here >= LAST_REQUIRED_AGE)
    empty = skipped & ((anywhere > LAST_REQUIRED_AGE + 1) | (cells.events == 0))
    return cells.mutate(time=empty.fill_null(False).ifelse(0.0, cells.time))


def _absent_classes(events: ibis.Table, population: ibis.Table) -> ibis.Table:
    """List the file's age classes in the periods where it has no row for them, so that zeros get its resolution."""
    used = events.filter(_.age_from < _.age_to).select(*AGES).distinct()
    offered = population.select("unit", *YEARS).distinct().cross_join(used).select("unit", *BOUNDS)
    same_period = [offered[name] == events[name] for name in ("unit", *YEARS)]
    return offered.anti_join(events, [*same_period, *overlap(offered, events, AGES)])


def _grid(cells: ibis.Table, coverage: ibis.Table, strata: Sequence[str]) -> ibis.Table:
    """List each stratum's cells that its coverage touches, and say whether they are wholly `inside` it."""
    unknown = cells.age_from == UNKNOWN
    older, younger = overlap(cells, coverage, AGES)
    touching = [cells.unit == coverage.unit, *overlap(cells, coverage, YEARS), unknown | (older & younger)]
    in_years = (cells.year_from >= coverage.year_from) & (cells.year_to <= coverage.year_to)
    in_ages = (cells.age_from >= coverage.age_from) & (cells.age_to <= coverage.age_to)
    # A long period may touch the years on both sides of a gap.
    return (
        cells.join(coverage, touching)
        .select(
            *(coverage[name] for name in strata),
            *(cells[name] for name in cells.columns),
            inside=in_years & (unknown | in_ages),
        )
        .distinct()
    )
