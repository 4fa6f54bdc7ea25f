"""Population sources to person-years."""

from collections.abc import Sequence

import ibis
from ibis import _

from lexisdb.cells import AGES, BOUNDS, YEARS
from lexisdb.errors import InputError
from lexisdb.quality import cells as suites
from lexisdb.transforms import population
from lexisdb.transforms.classes import SPARSE_AGE, overlap, spans, stack, status, stored, total
from lexisdb.transforms.listings import MAX_POSSIBLE_AGE
from lexisdb.transforms.prepared import prepared
from lexisdb.transforms.rows import placed
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.source import LoadedSource


def store_populations(context: Context, sources: Sequence[LoadedSource]) -> None:
    """Fill lexis.population. The default denominator is every source but forecasts, and those that an analysis
    picks by name as an alternative to another's cells."""
    store, strata = context.store, context.population_strata
    picked = context.settings.picked_populations
    defaults: list[ibis.Table] = []
    counted: list[ibis.Table] = []
    old_ages = store.lookup(((age,) for age in range(SPARSE_AGE, MAX_POSSIBLE_AGE + 1)), age="int32")
    for source in sorted(sources, key=lambda source: source.name in picked):
        context.progress(f"Person-years of {source.name}")
        rows = population.with_eras(_placed(source.rows, strata), strata)
        rows = store.keep(population.with_empty_ages(rows, [*strata, "era"], old_ages))
        cells = store.keep(_person_years(context, source, rows).mutate(source=ibis.literal(source.name)))
        if not cells.count().to_pyarrow().as_py():
            raise InputError(
                f"The source '{source.name}' gives no person-years: counts on 1 January need two years in a row. "
                'If they stand for a whole year, set basis = "mid_year".'
            )
        own = spans(cells, ["source", *strata])
        projected = getattr(source.settings, "projected", False)
        is_default = not projected and not (source.name in picked and any(_meet(own, o, strata) for o in defaults))
        store.insert("lexis.population", stored(cells).mutate(projected=projected, is_default=is_default))
        given = rows.filter(_.count_status == "observed").select(*strata, *BOUNDS)
        if is_default:
            defaults.append(own)
            counted.append(given)
        else:
            context.outcomes += suites.population_gaps(source.name, given, strata, years=not projected)
    if defaults:
        names = [source.name for source in sources if source.name not in picked] or [sources[0].name]
        context.outcomes += suites.population_gaps(names[0] if len(defaults) == 1 else "", stack(*counted), strata)
    if len(defaults) > 1:
        context.outcomes += suites.overlapping_sources(stack(*defaults), strata)


@prepared
def _placed(rows: ibis.Table, strata: Sequence[str]) -> ibis.Table:
    return placed(rows).select(*strata, *BOUNDS, "cohort", "territory", "population", "person_years", "count_status")


@prepared
def _counts(rows: ibis.Table, strata: Sequence[str]) -> ibis.Table:
    return rows.group_by(*strata, *BOUNDS).agg(population=total(rows.population))


def _person_years(context: Context, source: LoadedSource, rows: ibis.Table) -> ibis.Table:
    strata = context.population_strata
    if source.settings.basis != "january_1" or not source.has("population"):
        sums = {"person_years": total(rows.person_years), "count_status": status(rows.count_status)}
        return rows.group_by(*strata, *BOUNDS, "cohort").agg(**sums)
    strata = [*strata, "era"]
    counts = context.store.keep(_counts(rows, strata))
    triangles = population.triangles(counts, strata).mutate(source=ibis.literal(source.name))
    context.store.insert("lexis.population_triangles", stored(triangles))
    return population.squares(counts, strata)


def _meet(first: ibis.Table, second: ibis.Table, strata: Sequence[str]) -> bool:
    """Say whether the first offers a population for cells that the second has, or could add up."""
    same = [(first[n] == second[n]) | (first[n] == "all") for n in strata]
    shared = first.semi_join(second, [*same, *overlap(first, second, YEARS), *overlap(first, second, AGES)])
    return bool(shared.count().to_pyarrow().as_py())
