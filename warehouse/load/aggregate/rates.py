"""agg.rates: each source's events over their person-years, checked."""

from collections.abc import Sequence

import ibis
import pandas as pd
from ibis import _

from lexisdb.analytics.ages import NEARLY_OPEN, label
from lexisdb.cells import BOUNDS, OPEN, UNKNOWN, YEARS
from lexisdb.quality import cells as suites
from lexisdb.quality import plausible, trends, wrong_totals
from lexisdb.quality.catalogue import Outcome, found
from lexisdb.transforms import rates
from lexisdb.transforms.classes import bounded, stack, stored, total
from lexisdb.warehouse.load.aggregate import denominators
from lexisdb.warehouse.load.aggregate.stated import holds_whole_sites
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.events import ALL_CAUSES, MEASURES, Measure
from lexisdb.warehouse.load.settings.sources import EventSource
from lexisdb.warehouse.load.source import LoadedSource

# If the class at which a file stops has this many events, it is not by chance that the next has no row.
_MANY_AT_THE_END = 20
# A last class that reaches this age may well be open, whatever its label.
_MAY_BE_OPEN = 70


def build_rates(context: Context, sources: Sequence[LoadedSource]) -> None:
    store = context.store
    for measure in MEASURES.values():
        cells, people = rate_cells(context, sources, measure)
        if cells is not None:
            store.insert("agg.rates", stored(cells))
        if people:
            rows = [{"measure": measure.name, "stratum": s, "splits_population": s in people} for s in context.strata]
            store.insert("meta.strata", rows)
    if names := [source.name for source in sources if source.kind == "population"]:
        _check_populations(context, names)


def _check_populations(context: Context, names: Sequence[str]) -> None:
    cells, strata = bounded(context.store.table("lexis.population")), context.population_strata
    groups = cells.group_by("source", *strata, *YEARS, follows=_.is_default | _.projected)
    yearly = groups.agg(amount=total(cells.person_years)).to_pandas()
    for name in names:
        context.outcomes += trends.population_trend(name, yearly[yearly.source == name], strata)
    # An alternative population is a series of its own.
    for _series, own in yearly.groupby(yearly.source.mask(yearly.follows, "")):
        context.outcomes += wrong_totals.population_units(own, strata)


def rate_cells(
    context: Context, sources: Sequence[LoadedSource], measure: Measure, population: str | None = None
) -> tuple[ibis.Table | None, set[str]]:
    """Build a measure's bounded cells over the default denominators or a named one.

    The strata that divide its people are returned too.
    """
    coverage = bounded(context.store.table("lexis.coverage")).filter(_.measure == measure.name)
    names = set(coverage.select("source").distinct().to_pyarrow()["source"].to_pylist())
    tables, people = [], set()
    for source in (source for source in sources if source.name in names):
        context.progress(f"Rates of {source.name}")
        covered = coverage.filter(_.source == source.name)
        events = bounded(measure.cells(context.store.table(measure.table)).filter(_.source == source.name))
        events = events.mutate(events=_[measure.column])
        levels = covered.select(context.strata).distinct().order_by(context.strata).to_pandas()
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
            cells = rates.without_time(_join(context, source, measure, events, covered, denominator), not_at_risk)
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


def _join(
    context: Context,
    source: LoadedSource,
    measure: Measure,
    events: ibis.Table,
    covered: ibis.Table,
    denominator: denominators.Denominator,
) -> ibis.Table:
    store, strata = context.store, context.strata
    nothing = ibis.literal(0.0, "float64")
    excluded = store.table("lexis.excluded_time").filter(_.measure == measure.name, _.source == source.name)
    events = stack(
        events.select(*strata, *BOUNDS, "events", "count_status", excluded_time=nothing),
        excluded.select(
            *strata, *BOUNDS, events=nothing, count_status=ibis.literal("observed"), excluded_time=_.person_years
        ),
    )
    events, covered = (table.join(denominator.units, strata) for table in (events, covered))
    cells = rates.rates(events, denominator.cells, covered, strata, store.keep)
    return store.keep_long(cells.mutate(measure=ibis.literal(measure.name), source=ibis.literal(source.name)))


def _check_counts(context: Context, source: LoadedSource, events: ibis.Table, covered: ibis.Table) -> None:
    """Check a source's yearly totals, with a zero for each covered year that has no row."""
    strata = context.strata
    yearly = events.group_by(*strata, *YEARS).agg(amount=total(events.events)).to_pandas().assign(seen=True)
    if (yearly.year_from == yearly.year_to).all():
        grid = covered.select(*strata, *YEARS).to_pandas()
        grid["year_from"] = [range(first, last + 1) for first, last in zip(grid.year_from, grid.year_to, strict=True)]
        grid = grid.explode("year_from").astype({"year_from": int}).assign(year_to=lambda table: table.year_from)
        yearly = grid.merge(yearly, how="left").assign(seen=lambda table: table.seen.notna())
        yearly["amount"] = yearly.amount.where(yearly.seen, 0.0)
    else:
        periods = covered.select(strata).distinct().to_pandas().merge(yearly[["area", *YEARS]].drop_duplicates())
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
        cells = denominator.cells.join(denominator.units, "unit")
        context.outcomes += suites.population_gaps(source.name, cells, strata)
        yearly = cells.group_by(*strata, *YEARS).agg(amount=total(cells.person_years)).to_pandas()
        context.outcomes += trends.population_trend(source.name, yearly, strata)
        context.outcomes += wrong_totals.population_units(yearly.assign(source=source.name), strata)
        return
    context.outcomes += found("undivided_population", source.name, len(strata), denominator.undivided)


def _within_its_ages(
    source: LoadedSource, events: ibis.Table, covered: ibis.Table, population: ibis.Table
) -> tuple[ibis.Table, list[Outcome]]:
    """End the coverage where a grouped file stops short of its population's ages, unless chance could explain it."""
    (first, last), (youngest, oldest) = _age_range(events), _age_range(population)
    ages = source.settings.ages
    late = ages is None and source.kind != "psa_tests" and first > youngest
    # `ages = [40]` is about the young, and may overlook a last class that was read as closed.
    early = (ages is None or (ages[0] > 0 and ages[1] == OPEN)) and last < min(oldest, NEARLY_OPEN)

    def many(end: ibis.Column) -> bool:
        return bool((events.events.sum(where=end).to_pyarrow().as_py() or 0) >= _MANY_AT_THE_END)

    starts, stops = late and many(events.age_from == first), early and many(events.age_to == last)
    covered = covered.mutate(age_from=ibis.greatest(_.age_from, first)) if starts else covered
    covered = covered.mutate(age_to=ibis.least(_.age_to, last)) if stops else covered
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
