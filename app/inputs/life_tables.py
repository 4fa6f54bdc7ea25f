"""Life tables as a method's input: given, or built from deaths and population, and matched to people's strata."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd
from ibis import _

from lexisdb.analytics.division import ratio
from lexisdb.analytics.survival.life_table import LifeTable
from lexisdb.analytics.survival.plausible import life_table_fault
from lexisdb.cells import BOUNDS
from lexisdb.errors import FitError, SettingsError, suggest
from lexisdb.transforms.classes import bounded
from lexisdb.warehouse.load.aggregate.rates import rate_cells
from lexisdb.warehouse.load.events import ALL_CAUSES
from lexisdb.warehouse.load.hierarchy import Hierarchy
from lexisdb.warehouse.spellings.text import fold

if TYPE_CHECKING:
    from lexisdb.inputs.warehouse import WarehouseInputs

_BUILT_REMEDY = "If the population is in thousands, set population_unit = 1000 on its source."


@dataclass(frozen=True, eq=False)
class Match:
    """The life table of one kind of people, or the `fault` for which there is none."""

    table: LifeTable | None
    notes: tuple[str, ...] = ()
    fault: str = ""


@dataclass
class LifeTables:
    """`cells` has the `strata`, bounded cells and `hazard`. `subject` says where they come from."""

    cells: pd.DataFrame
    strata: Sequence[str]
    hierarchy: Hierarchy
    subject: str
    _built: dict[tuple[Any, ...], LifeTable] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.cells = self.cells[self.cells.hazard.notna() & (self.cells.age_from >= 0)]
        self._groups = dict(iter(self.cells.groupby(list(self.strata))))

    def match(self, levels: Mapping[str, str]) -> Match:
        """In each stratum the table of the people's own level, or else of the smallest one that holds it."""
        keys, notes = list(self._groups), tuple[str, ...]()
        try:
            if not keys:
                raise FitError("The life table has no hazards.")
            for at, name in enumerate(self.strata):
                level, note = self._level(name, levels[name], sorted({key[at] for key in keys}))
                keys, notes = [key for key in keys if key[at] == level], (*notes, *note)
            if keys[0] not in self._built:
                self._built[keys[0]] = LifeTable.from_cells(self._groups[keys[0]])
        except FitError as fault:
            return Match(None, fault=str(fault))
        return Match(self._built[keys[0]], notes)

    def _level(self, name: str, wanted: str, known: list[str]) -> tuple[str, list[str]]:
        if own := [level for level in known if fold(level) == fold(wanted)]:
            return own[0], []
        if holding := self.hierarchy.holding(name, wanted, known):
            return holding, [f"The life table is of both sexes together, but is used for sex '{wanted}'."] * (
                name == "sex"
            )
        listed = ", ".join(known[:8]) + ", ..." * (len(known) > 8)
        if wanted != "all":
            raise FitError(f"The life table has no rows for {name} '{wanted}', only for: {listed}. Add them.")
        if len(known) == 1 and name != "sex":
            return known[0], [f"The patients have no {name}, so the life table of {name} '{listed}' is used."]
        raise FitError(
            f"The life table is by {name} ({listed}), but the patients have no {name}. Give them a column for it, "
            f'or set = {{ {name} = "{known[0]}" }} on their source.'
        )


def from_warehouse(inputs: "WarehouseInputs", name: str | None) -> LifeTables:
    """The named source; or else the project's life tables; or else its deaths from all causes over their population."""
    context, strata = inputs.context, inputs.context.population_strata
    given = [source.name for source in inputs.sources if source.kind == "life_table"]
    covered = context.store.table("lexis.coverage").filter(_.measure == ALL_CAUSES.name).select("source").distinct()
    deaths = sorted(covered.to_pyarrow()["source"].to_pylist())
    if name is not None and name not in (*given, *deaths):
        raise SettingsError(
            f"`life_table` must name a life table, or deaths from all causes. {suggest(name, given + deaths)}"
        )
    names = [name] if name else given or deaths
    inputs.used |= set(names)
    if not names:
        raise SettingsError(
            'it needs a life table. Add a source with kind = "life_table", or one with kind = "deaths" and '
            'cause = "all_causes" beside a population. Without either, set estimator = "observed".'
        )
    if names[0] in given:
        cells = bounded(context.store.table("lexis.life_table").filter(_.source.isin(names))).to_pandas()
        return LifeTables(cells, strata, context.hierarchy, f"the life table '{', '.join(names)}'")
    sources = [source for source in inputs.sources if source.name in names]
    # Gaps are reported where patients reach them, rather than by the checks on rates.
    checked = len(context.outcomes)
    rates, _people = rate_cells(context, sources, ALL_CAUSES, inputs.analysis.population)
    del context.outcomes[checked:]
    if rates is None:
        raise SettingsError('a life table cannot be built from deaths alone. Add a source with kind = "population".')
    cells = rates.select(*context.strata, *BOUNDS, "events", "person_years").to_pandas()
    cells["hazard"] = ratio(cells.events.to_numpy(float), cells.person_years.to_numpy(float))
    if fault := life_table_fault(cells, context.strata, _BUILT_REMEDY):
        raise SettingsError(f"its life table is built from the deaths in '{', '.join(names)}'. {fault}")
    subject = f"a life table built from the deaths in '{', '.join(names)}' and their population, unsmoothed"
    return LifeTables(cells, strata, context.hierarchy, subject)
