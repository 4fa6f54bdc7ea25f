"""A project's life tables: those of its sources, or one built from deaths and population."""

from collections.abc import Sequence

from ibis import _

from lexisdb.analytics.division import ratio
from lexisdb.analytics.survival.plausible import life_table_fault
from lexisdb.cells import BOUNDS
from lexisdb.errors import SettingsError
from lexisdb.inputs.reads import Reads
from lexisdb.transforms.classes import bounded
from lexisdb.warehouse.load.aggregate.rates import rate_cells
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.events import ALL_CAUSES
from lexisdb.warehouse.load.life_tables import LifeTables
from lexisdb.warehouse.load.source import LoadedSource

_BUILT_REMEDY = "If the population is in thousands, set population_unit = 1000 on its source."


def stated(reads: Reads, names: Sequence[str]) -> LifeTables:
    """Read sources of kind `life_table`."""
    context = reads.context
    cells = reads.once(
        ("life table", *names),
        lambda: bounded(context.store.table("lexis.life_table").filter(_.source.isin(names))).to_pandas(),
        lambda rows: rows.memory_usage().sum(),
    )
    return LifeTables(cells, context.population_strata, context.hierarchy, f"the life table '{', '.join(names)}'")


def from_deaths(context: Context, sources: Sequence[LoadedSource], population: str | None) -> LifeTables:
    """Divide deaths from all causes by a named population, or the default one."""
    names = ", ".join(sorted(source.name for source in sources))
    # Gaps are reported where patients reach them, rather than by the checks on rates.
    checked = len(context.outcomes)
    rates, _people = rate_cells(context, sources, ALL_CAUSES, population)
    del context.outcomes[checked:]
    if rates is None:
        raise SettingsError('a life table cannot be built from deaths alone. Add a source with kind = "population".')
    cells = rates.select(*context.strata, *BOUNDS, "events", "person_years").to_pandas()
    cells["hazard"] = ratio(cells.events.to_numpy(float), cells.person_years.to_numpy(float))
    if fault := life_table_fault(cells, context.strata, _BUILT_REMEDY):
        raise SettingsError(f"its life table is built from the deaths in '{names}'. {fault}")
    subject = f"a life table built from the deaths in '{names}' and their population, unsmoothed"
    return LifeTables(cells, context.population_strata, context.hierarchy, subject)
