"""Events joined to person-years."""

from collections.abc import Callable, Sequence

import ibis
from ibis import _

from lexisdb.cells import AGES, BOUNDS, UNKNOWN, YEARS
from lexisdb.transforms import classes
from lexisdb.transforms.classes import (
    LAST_REQUIRED_AGE,
    common_classes,
    extent,
    overlap,
    stack,
    tangled_axes,
    total,
    touched,
    widen,
)
from lexisdb.transforms.prepared import prepared

Keep = Callable[[ibis.Table], ibis.Table]
_CELL = ["unit", *BOUNDS]
_common_classes, _widen = prepared(common_classes), prepared(widen)


def rates(
    events: ibis.Table, population: ibis.Table, coverage: ibis.Table, strata: Sequence[str], keep: Keep = lambda t: t
) -> ibis.Table:
    """Give every covered cell its events and person-years, in the finest classes that the two have in common.

    All three tables have bounded cells and a `unit`, which numbers the populations that events are divided by.
    `events` has `events`, `count_status` and `excluded_time`. `population` has `person_years` and `share`, the part
    of its unit's cell that a row stands for: a half for a triangle, or for one sex of two. Person-years are null
    unless the rows fill the cell. The rows of `coverage` for one stratum differ only in their years. `keep` may
    materialise a table that is used more than once.
    """
    events, population = keep(events), _filling(population)
    both = _both(events, population)
    tangled = tangled_axes(both)
    if YEARS in tangled:
        periods = keep(_common_classes(both, ["unit"], YEARS))
        events, population = (_widen(table, ["unit"], YEARS, periods) for table in (events, population))
    population = _with_classes_of_events(population, events, AGES in tangled)
    if AGES in tangled:
        population = keep(population)
        ages = keep(_common_classes(population, ["unit", *YEARS], AGES))
        events, population = (_widen(table, ["unit", *YEARS], AGES, ages) for table in (events, population))
    return _divided(events, keep(_time(population)), coverage, strata)


@prepared
def _filling(population: ibis.Table) -> ibis.Table:
    aged = population.filter(_.age_from != UNKNOWN)
    return aged.select(*_CELL, "person_years", filled=extent(aged) * aged.share)


@prepared
def _both(events: ibis.Table, population: ibis.Table) -> ibis.Table:
    return stack(events.select(_CELL), population)


@prepared
def _with_classes_of_events(population: ibis.Table, events: ibis.Table, tangled: bool) -> ibis.Table:
    """Add a row that fills nothing for each class of the events.

    The file's age classes are added in the periods where it has no row for them too, so that zeros get its resolution.
    Unless the ages are `tangled`, a class can meet only itself there, and repeating it does no harm.
    """
    present = events.select(_CELL).distinct()
    used = present.filter(_.age_from < _.age_to).select(*AGES).distinct()
    offered = population.select("unit", *YEARS).distinct().cross_join(used).select(_CELL)
    cells = stack(present, offered.anti_join(touched(present, AGES), _CELL) if tangled else offered)
    return stack(population, cells.mutate(person_years=ibis.null("float64"), filled=ibis.null("float64")))


@prepared
def _time(population: ibis.Table) -> ibis.Table:
    """Add up each unit's cells. Those that are `listed` by the population have `time` if its rows fill them."""
    time = total(population.person_years, population.filled.notnull())
    cells = population.group_by(_CELL).agg(time=time, filled=population.filled.sum())
    whole = (cells.filled - extent(cells)).abs() < 1e-6
    return cells.select(*_CELL, listed=cells.filled.notnull(), time=ibis.cases((whole, cells.time)))


@prepared
def _divided(events: ibis.Table, time: ibis.Table, coverage: ibis.Table, strata: Sequence[str]) -> ibis.Table:
    counts = events.group_by(*strata, *BOUNDS).agg(
        events=total(events.events),
        count_status=classes.status(events.count_status),
        excluded_time=total(events.excluded_time),
    )
    periods = _covered_periods(time, coverage, strata)
    cells = _within(time, periods).left_join(counts, [*strata, *BOUNDS])
    cells = cells.left_join(_oldest(time, periods), ["unit", *YEARS], rname="{name}_oldest")
    cells = cells.filter((_.age_from != UNKNOWN) | _.count_status.notnull())
    in_ages = (cells.age_from == UNKNOWN) | ((cells.age_from >= cells.youngest_) & (cells.age_to <= cells.oldest_))
    status = (cells.in_years_ & in_ages).ifelse(cells.count_status.fill_null("observed"), "incomplete")
    remaining = _is_empty(cells).ifelse(0.0, cells.time) - cells.excluded_time.fill_null(0)
    return cells.select(
        *strata,
        *BOUNDS,
        events=ibis.cases((status == "observed", cells.events.fill_null(0))),
        person_years=(remaining < 0).ifelse(0.0, remaining),
        count_status=status,
    )


def _covered_periods(cells: ibis.Table, coverage: ibis.Table, strata: Sequence[str]) -> ibis.Table:
    """List the periods that each stratum's coverage touches, with its ages and whether they lie `in_years_` of it."""
    periods = cells.select("unit", *YEARS).distinct()
    inside = (periods.year_from >= coverage.year_from) & (periods.year_to <= coverage.year_to)
    met = periods.join(coverage, ["unit", *overlap(periods, coverage, YEARS)])
    # A long period may touch the years on both sides of a gap.
    return met.select(*strata, "unit", *YEARS, youngest_="age_from", oldest_="age_to", in_years_=inside).distinct()


def _within(cells: ibis.Table, periods: ibis.Table) -> ibis.Table:
    """Give each covered period those cells of its unit that touch its ages."""
    touching = (_.age_from <= _.oldest_) & (_.age_to >= _.youngest_)
    return periods.join(cells, ["unit", *YEARS]).filter((_.age_from == UNKNOWN) | touching)


def _oldest(time: ibis.Table, periods: ibis.Table) -> ibis.Table:
    """List the periods in which a unit's population reaches age 99, and say whether any `goes_on_` past 100."""
    old = _within(time.filter(_.listed, _.age_to >= LAST_REQUIRED_AGE), periods)
    past = (old.age_from > LAST_REQUIRED_AGE) & (old.age_to > LAST_REQUIRED_AGE + 1)
    return old.select("unit", *YEARS, goes_on_=past.any().over()).distinct()


def _is_empty(cells: ibis.Table) -> ibis.Column:
    """Say whether a cell is of an age above 99 that the population skips because nobody is of that age.

    That is so if the population goes on past 100 anywhere, or if no event is there.

    Events beyond a population that always ends at 99 or 100 keep no person-years: that class is probably open.
    """
    skipped = ~cells.listed & (cells.age_from > LAST_REQUIRED_AGE) & cells.goes_on_.notnull()
    return skipped & (cells.goes_on_ | (cells.events == 0))
