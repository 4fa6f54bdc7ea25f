"""Life tables, matched to people's strata."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from lexisdb.analytics.survival.life_table import LifeTable
from lexisdb.errors import FitError
from lexisdb.warehouse.load.hierarchy import Hierarchy
from lexisdb.warehouse.spellings.text import fold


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
        """Choose the life table of the people's own level in each stratum, or of the smallest one that holds it."""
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
            return holding, [f"The life table is of both sexes together, but is used for sex '{wanted}'."] if (
                name == "sex"
            ) else []
        listed = ", ".join(known[:8]) + (", ..." if len(known) > 8 else "")
        if wanted != "all":
            raise FitError(f"The life table has no rows for {name} '{wanted}', only for: {listed}. Add them.")
        if len(known) == 1 and name != "sex":
            return known[0], [f"The patients have no {name}, so the life table of {name} '{listed}' is used."]
        raise FitError(
            f"The life table is by {name} ({listed}), but the patients have no {name}. Give them a column for it, "
            f'or set = {{ {name} = "{known[0]}" }} on their source.'
        )
