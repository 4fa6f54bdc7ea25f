"""What the steps of one refresh share."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import ibis

from lexisdb.progress import Progress
from lexisdb.quality.catalogue import Outcome
from lexisdb.warehouse.load.hierarchy import Hierarchy
from lexisdb.warehouse.load.settings.general import LoadSettings
from lexisdb.warehouse.load.sites import Sites
from lexisdb.warehouse.spellings.text import clean, fold
from lexisdb.warehouse.store import Store

if TYPE_CHECKING:
    from lexisdb.warehouse.spark.cluster import Cluster


@dataclass
class Context:
    root: Path
    settings: LoadSettings
    store: Store
    progress: Progress
    # Whether the outcomes of checks will be read. `init` needs none, and so spares the import of Great Expectations.
    checks: bool = True
    outcomes: list[Outcome] = field(default_factory=list)
    populated_areas: set[str] = field(default_factory=set)
    cluster: "Cluster | None" = None
    # The SHA-256 of the files that the refresh has hashed already, by name, which spares reading a large one twice.
    hashes: dict[str, str] = field(default_factory=dict)
    # What `psa.in_order` gave.
    ordered_tests: ibis.Table | None = None
    _spellings: dict[tuple[str, str], str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        general = self.settings.general
        own = [{"site": site, "member": m, "priority": 2} for site, members in general.sites.items() for m in members]
        self.store.insert("ref.site_groups", own)
        self.sites = Sites(self.store.table("ref.site_groups").to_pyarrow().to_pylist())
        areas = [
            {"parent": self.level("area", parent), "area": self.level("area", area)}
            for parent, inside in general.areas.items()
            for area in inside
        ]
        self.store.insert("ref.area_hierarchy", areas)
        self.hierarchy = Hierarchy(self.sites, areas)

    @property
    def strata(self) -> list[str]:
        return self.settings.strata

    @property
    def population_strata(self) -> list[str]:
        return [name for name in self.strata if name != "site"]

    def note(self, source: str, text: str) -> None:
        """Add to what meta.sources says of a source's files."""
        self.store.connection.execute(
            "UPDATE meta.sources SET notes = concat_ws(chr(10), notes, ?) WHERE source = ?", [text, source]
        )

    def level(self, stratum: str, label: str) -> str:
        """Give a level one spelling, whatever its case in each file: the first that is met."""
        return self._spellings.setdefault(
            (stratum, fold(label)), fold(label) if fold(label).isdigit() else clean(label)
        )
