"""A project's settings as a whole."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import AfterValidator, Field, model_validator

from lexisdb import methods
from lexisdb.errors import suggest
from lexisdb.methods.base import Method, Options
from lexisdb.quality.catalogue import CHECKS
from lexisdb.settings.base import BadSettingError, Levels, Model, Name, Positive, Share, Texts, choice, listed
from lexisdb.settings.disclosure import Disclosure
from lexisdb.settings.exports import Export
from lexisdb.settings.releases import ReleaseSettings
from lexisdb.settings.reserved import RESERVED
from lexisdb.settings.sources import Engine, Source
from lexisdb.settings.spark import SparkSettings
from lexisdb.settings.tumours import TumourGroups, TumourRules
from lexisdb.warehouse import engine

BUILT_IN_STRATA = ("area", "sex", "site")
MEASURES = ("incidence", "mortality", "psa_testing", "first_psa")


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


def _check_code(code: str) -> str:
    code = choice(code)
    if code == "large_revision":
        raise ValueError("accept a revision with `lexisdb refresh --accept-revisions`, or raise max_revision")
    if code not in CHECKS:
        raise ValueError(f"there is no such check. {suggest(code, CHECKS)}")
    if not CHECKS[code].waivable:
        raise ValueError("this check cannot be waived, because figures would be wrong")
    return code


def _reason(text: str) -> str:
    if not text.strip():
        raise ValueError("say why the check does not apply")
    return text.strip()


class Waiver(Model):
    check: Annotated[str, AfterValidator(_check_code)]
    reason: Annotated[str, AfterValidator(_reason)]
    source: str | None = None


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


class _Head(Model):
    name: Name | None = None
    input: Name | None = None
    population: Name | None = None


@dataclass(frozen=True)
class Analysis:
    name: str
    method: Method[Any]
    options: Options
    input: str | None = None
    population: str | None = None

    def described(self) -> dict[str, Any]:
        head = {"name": self.name, "method": self.method.name, "input": self.input, "population": self.population}
        return head | self.options.model_dump(mode="json")


def parse_analysis(given: Mapping[str, Any]) -> Analysis:
    name = choice(given.get("method"))
    if name is None:
        raise BadSettingError(f"'method' is needed. Choose from: {', '.join(methods.names())}.")
    if name not in methods.names():
        raise BadSettingError(f"'{name}' is not a method. {suggest(str(name), methods.names())}", "method")
    method, own = methods.get(name), ("method", *_Head.model_fields)
    head = _Head.parse({key: value for key, value in given.items() if key in _Head.model_fields})
    options = method.options.parse({key: value for key, value in given.items() if key not in own}, also=own)
    return Analysis(head.name or name, method, options, head.input, head.population)


@dataclass(frozen=True)
class Settings:
    general: General
    sources: tuple[Source, ...]
    analyses: tuple[Analysis, ...] = ()
    waivers: tuple[Waiver, ...] = ()
    releases: ReleaseSettings = field(default_factory=ReleaseSettings)
    disclosure: Disclosure = field(default_factory=Disclosure)
    exports: tuple[Export, ...] = ()
    spark: SparkSettings = field(default_factory=SparkSettings)

    @property
    def strata(self) -> list[str]:
        return [*BUILT_IN_STRATA, *self.general.strata]

    def described(self) -> dict[str, Any]:
        """Every setting that shapes a release, defaults included, as JSON holds it."""
        return self.general.model_dump(mode="json") | {
            "source": [source.model_dump(mode="json") for source in self.sources],
            "analysis": [analysis.described() for analysis in self.analyses],
            "waive": [waiver.model_dump(mode="json") for waiver in self.waivers],
        }
