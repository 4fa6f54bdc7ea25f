"""agg.rates: each source's events over their person-years, checked."""

from collections.abc import Sequence

import ibis
import pandas as pd
import pyarrow as pa
from ibis import _

from lexisdb.analytics.ages import NEARLY_OPEN, label
from lexisdb.cells import BOUNDS, OPEN, UNKNOWN, YEARS
from lexisdb.quality import cells as suites
from lexisdb.quality import plausible, trends, wrong_totals
from lexisdb.quality.catalogue import Outcome, found
from lexisdb.transforms import rates
from lexisdb.transforms.classes import bounded, stack, stored, total, with_rate
from lexisdb.transforms.prepared import prepared
from lexisdb.warehouse.load.aggregate import denominators
from lexisdb.warehouse.load.aggregate.stated import holds_whole_sites
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.events import ALL_CAUSES, MEASURES, OF_KIND, Measure, stored_coverage
from lexisdb.warehouse.load.settings.sources import EventSource
from lexisdb.warehouse.load.source import LoadedSource
from lexisdb.warehouse.load.whole_years import each_year

# If the class at which a file stops has this many events, it is not by chance that the next has no row.
_MANY_AT_THE_END = 20
# A last class that reaches this age may well be open, whatever its label.
_MAY_BE_OPEN = 70
_bounded, _stored = prepared(bounded), prepared(stored)


def build_rates(context: Context, sources: Sequence[LoadedSource]) -> None:
    store = context.store
    measures = {name for source in sources for name in OF_KIND.get(source.kind, ())}
    for measure in (measure for measure in MEASURES.values() if measure.name in measures):
        _cells, people = rate_cells(context, sources, measure, published=True)
        if people:
            rows = [{"measure": measure.name, "stratum": s, "splits_population": s in people} for s in context.strata]
            store.insert("meta.strata", rows)
    if names := [source.name for source in sources if source.kind == "population"]:
        _check_populations(context, names)


def _check_populations(context: Context, names: Sequence[str]) -> None:
    cells, strata = bounded(context.store.table("lexis.population")), context.population_strata
    groups = cells.group_by("source", *strata, *YEARS, follows=_.is_default | _.projected)
    yearly = groups.agg(amount=total(cells.person_years)).to_pyarrow().to_pandas()
    for name in names:
        context.outcomes += trends.population_trend(name, yearly[yearly.source == name], strata)
    # An alternative population is a series of its own.
    for _series, own in yearly.groupby(yearly.source.mask(yearly.follows, "")):
        context.outcomes += wrong_totals.population_units(own, strata)


def rate_cells(
    context: Context,
    sources: Sequence[LoadedSource],
    measure: Measure,
    population: str | None = None,
    *,
    published: bool = False,
) -> tuple[ibis.Table | None, set[str]]:
    """Build a measure's bounded cells over the default denominators or a named one.

    The strata that divide its people are returned too. Cells that are `published` are stored in agg.rates.
    """
    store, strata, coverage = context.store, context.strata, stored_coverage(context)
    coverage = coverage[coverage.measure == measure.name]
    tables, people = [], set()
    for source in (source for source in sources if source.name in set(coverage.source)):
        context.progress(f"Rates of {source.name}")
        covered = coverage[coverage.source == source.name]
        events = _events(context, source, measure)
        levels = covered[strata].drop_duplicates().sort_values(strata, ignore_index=True)
        denominator: denominators.Denominator | None
        if source.has_time and population is None:
            denominator = denominators.own(context, source, events, levels)
        else:
            denominator = denominators.from_population(context, source, levels, population)
        if population is None and measure.name != "first_psa":
            _check_counts(context, source, events, covered)
        if denominator is not None:
            if not source.listing and not source.has_time:
                covered, outcomes = _within_its_ages(source, events, covered, denominator.cells)
                if population is None:
                    context.outcomes += outcomes
            not_at_risk = denominators.not_at_risk(context.sites, levels)
            not_at_risk += [("all", site) for site in denominator.over_both]
            cells = _join(context, source, measure, events, covered, denominator, not_at_risk)
            if published:
                store.insert("agg.rates", _stored(cells))
                cells = _bounded(_of(store.table("agg.rates"), source, measure))
            else:
                cells = store.keep_long(cells)
            if measure != ALL_CAUSES:
                cancer, floor = source.kind != "psa_tests", holds_whole_sites(source)
                context.outcomes += plausible.rate_cells(
                    source.name, cells, context.strata, context.sites.selects, cancer=cancer, floor=floor
                )
            # A named population may serve only some years or strata. Elsewhere its analysis says it has no rate.
            if population is None:
                context.outcomes += suites.rate_cells(source.name, cells, context.strata, not_at_risk)
                _check_denominator(context, source, denominator)
            tables.append(cells)
            people.update(denominator.people)
    return stack(*tables) if tables else None, people


def _of(table: ibis.Table, source: LoadedSource, measure: Measure) -> ibis.Table:
    return table.filter(table.measure == measure.name, table.source == source.name)


def _events(context: Context, source: LoadedSource, measure: Measure) -> ibis.Table:
    """Select a source's bounded cells, with the same columns for every measure."""
    cells = measure.cells(context.store.table(measure.table)).filter(_.source == source.name)
    time = cells.person_years if source.has_time else ibis.null("float64")
    return _bounded(
        cells.select(*context.strata, *BOUNDS, "cohort", "count_status", events=measure.column, person_years=time)
    )


def _join(
    context: Context,
    source: LoadedSource,
    measure: Measure,
    events: ibis.Table,
    covered: pd.DataFrame,
    denominator: denominators.Denominator,
    not_at_risk: Sequence[tuple[str, str]],
) -> ibis.Table:
    """Set the events beside their person-years. Meanwhile each stratum goes by a number, which is quicker than text."""
    store, strata, units = context.store, context.strata, denominator.units
    timeless = [pair in not_at_risk for pair in zip(units.sex, units.site, strict=True)]
    units = units.assign(stratum_=range(len(units)), timeless_=timeless, measure=measure.name, source=source.name)
    levels, coverage = (
        store.stage([pa.Table.from_pandas(frame, preserve_index=False)])
        for frame in (units, covered.merge(units[[*strata, "stratum_", "unit"]])[["stratum_", "unit", *BOUNDS]])
    )
    events = _numbered(events, _of(store.table("lexis.excluded_time"), source, measure), levels, strata)
    return _named(rates.rates(events, denominator.cells, coverage, ["stratum_"], store.keep), levels, strata)


@prepared
def _numbered(events: ibis.Table, excluded: ibis.Table, levels: ibis.Table, strata: Sequence[str]) -> ibis.Table:
    """Stack the events and the time that is excluded from their population, under the numbers of their strata."""
    nothing, observed = ibis.literal(0.0, "float64"), ibis.literal("observed")
    both = stack(
        events.select(*strata, *BOUNDS, "events", "count_status", excluded_time=nothing),
        excluded.select(*strata, *BOUNDS, events=nothing, count_status=observed, excluded_time=_.person_years),
    )
    return both.join(levels, strata).select("stratum_", "unit", *BOUNDS, "events", "count_status", "excluded_time")


@prepared
def _named(cells: ibis.Table, levels: ibis.Table, strata: Sequence[str]) -> ibis.Table:
    """Name the cells' strata and add their rates. The events of a stratum without time stay, and count in any pool."""
    time = _.timeless_.ifelse(0.0, _.person_years)
    named = cells.join(levels, "stratum_")
    return with_rate(named.select("measure", "source", *strata, *BOUNDS, "events", "count_status", person_years=time))


@prepared
def _yearly(cells: ibis.Table, strata: Sequence[str], column: str) -> ibis.Table:
    return cells.group_by(*strata, *YEARS).agg(amount=total(cells[column]))


def _check_counts(context: Context, source: LoadedSource, events: ibis.Table, covered: pd.DataFrame) -> None:
    """Check a source's yearly totals, with a zero for each covered year that has no row."""
    strata = context.strata
    yearly = _yearly(events, strata, "events").to_pyarrow().to_pandas().assign(seen=True)
    if (yearly.year_from == yearly.year_to).all():
        grid = each_year(covered[[*strata, *YEARS]])
        grid = grid[strata].assign(year_from=grid.year, year_to=grid.year)
        yearly = grid.merge(yearly, how="left").assign(seen=lambda table: table.seen.notna())
        yearly["amount"] = yearly.amount.where(yearly.seen, 0.0)
    else:
        periods = covered[strata].drop_duplicates().merge(yearly[["area", *YEARS]].drop_duplicates())
        absent = periods.merge(yearly[strata].drop_duplicates(), how="left", indicator=True).query("_merge != 'both'")
        yearly = pd.concat([yearly, absent.drop(columns="_merge").assign(amount=0.0, seen=False)], ignore_index=True)
    if isinstance(source.settings, EventSource):
        context.outcomes += wrong_totals.unreported_strata(source.name, yearly)
        complete = source.settings.complete_years
        context.outcomes += wrong_totals.collapsed_last_year(source.name, yearly, strata, complete)
    context.outcomes += trends.empty_strata(source.name, yearly, strata)
    if source.settings.years is None:
        context.outcomes += trends.sparse_years(source.name, yearly)
    if len(yearly[strata].drop_duplicates()) > 1:
        yearly = trends.with_whole(yearly, strata)
    context.outcomes += trends.count_trends(source.name, yearly, strata)


def _check_denominator(context: Context, source: LoadedSource, denominator: denominators.Denominator) -> None:
    strata = context.strata
    unsexed = (
        f"only one sex can have {site}, but its population is of both, so it has no rate. Give the population by sex, "
        "or `recode` the sex if it is of that one"
        for site in denominator.over_both
    )
    context.outcomes += found("shared_population", source.name, len(strata), [*denominator.doubts, *unsexed])
    if source.has_time:
        cells, units = denominator.cells, denominator.units
        context.outcomes += suites.population_gaps(source.name, cells, strata, units=units)
        yearly = _yearly(cells, ["unit"], "person_years").to_pyarrow().to_pandas().merge(units)
        context.outcomes += trends.population_trend(source.name, yearly, strata)
        context.outcomes += wrong_totals.population_units(yearly.assign(source=source.name), strata)
        return
    context.outcomes += found("undivided_population", source.name, len(strata), denominator.undivided)


def _within_its_ages(
    source: LoadedSource, events: ibis.Table, covered: pd.DataFrame, population: ibis.Table
) -> tuple[pd.DataFrame, list[Outcome]]:
    """End the coverage where a grouped file stops short of its population's ages, unless chance could explain it."""
    (first, last), (youngest, oldest) = _age_range(events), _age_range(population)
    ages = source.settings.ages
    late = ages is None and source.kind != "psa_tests" and first > youngest
    # `ages = [40]` is about the young, and may overlook a last class that was read as closed.
    early = (ages is None or (ages[0] > 0 and ages[1] == OPEN)) and last < min(oldest, NEARLY_OPEN)

    def many(end: ibis.Column) -> bool:
        return bool((events.events.sum(where=end).to_pyarrow().as_py() or 0) >= _MANY_AT_THE_END)

    starts, stops = late and many(events.age_from == first), early and many(events.age_to == last)
    covered = covered.assign(age_from=covered.age_from.clip(lower=first)) if starts else covered
    covered = covered.assign(age_to=covered.age_to.clip(upper=last)) if stops else covered
    said = f"it has ages {label(first, last)}, the population {label(youngest, oldest)}"
    held = f"; its rates are for ages {label(first * starts, last if stops else OPEN)}" if starts or stops else ""
    blocks = stops and last >= _MAY_BE_OPEN
    return covered, [
        *found("ages_cut_off", source.name, 1, [said] if blocks else []),
        *found("ages_not_covered", source.name, 1, [said + held] if (late or early) and not blocks else []),
    ]


def _age_range(cells: ibis.Table) -> tuple[int, int]:
    [ends] = (
        cells.filter(_.age_from != UNKNOWN).agg(first=_.age_from.min(), last=_.age_to.max()).to_pyarrow().to_pylist()
    )
    return ends["first"] or 0, ends["last"] or 0
