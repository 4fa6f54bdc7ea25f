"""The keys above the first table of lexisdb.toml, and all else that loading needs to know."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import AfterValidator, Field, model_validator

from lexisdb.cells import BUILT_IN_STRATA
from lexisdb.options import Levels, Name, Positive, Share, Texts, choice, listed
from lexisdb.warehouse import engine
from lexisdb.warehouse.load.settings.reserved import RESERVED
from lexisdb.warehouse.load.settings.sources import Engine, Source
from lexisdb.warehouse.load.settings.spark import SparkSettings
from lexisdb.warehouse.load.settings.tumours import TumourGroups, TumourRules


def _own_strata(names: list[str]) -> list[str]:
    names = [name for name in dict.fromkeys(map(choice, names)) if name not in BUILT_IN_STRATA]
    if not names:
        return names
    keywords = engine.connect().sql("SELECT keyword_name FROM duckdb_keywords() WHERE keyword_category <> 'unreserved'")
    taken = RESERVED | {word for (word,) in keywords.fetchall()}
    for name in names:
        if name in taken or not re.fullmatch(r"[a-z][a-z0-9_]*", name):
            raise ValueError(
                f"'{name}' cannot name a column in SQL. Pick another name of letters, digits and _, and map the "
                "file's column to it with `columns` on the source"
            )
    return names


def _named_as_strata(groups: TumourGroups) -> TumourGroups:
    _own_strata([*groups])
    return groups


class General(TumourRules):
    """The keys above the first table of lexisdb.toml."""

    title: Name | None = None
    tumour_groups: Annotated[TumourGroups, AfterValidator(_named_as_strata)] = Field(default_factory=dict)
    strata: Annotated[Texts, AfterValidator(_own_strata)] = Field(default_factory=list)
    max_rejected: Share = 0.01
    age_width: Positive = 5
    year_width: Positive = 5
    threads: Positive | None = None
    memory_limit: Annotated[str, Field(pattern=r"(?i)^\d+(\.\d+)? ?[MGT]i?B$")] | None = None
    engine: Engine = "duckdb"
    sites: Levels = Field(default_factory=dict)
    areas: Levels = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _groups_are_strata(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and isinstance(groups := given.get("tumour_groups"), Mapping) and groups:
            return {**given, "strata": [*listed(given.get("strata", [])), *groups]}
        return given


# The settings that say how to use the machine. A change in them leaves a release as it is.
MACHINE_SETTINGS = frozenset({"threads", "memory_limit"})


@dataclass(frozen=True)
class LoadSettings:
    general: General
    sources: tuple[Source, ...]
    spark: SparkSettings = field(default_factory=SparkSettings)

    @property
    def strata(self) -> list[str]:
        return [*BUILT_IN_STRATA, *self.general.strata]

    @property
    def picked_populations(self) -> set[str]:
        """The sources of population that are asked for by name."""
        return set()
