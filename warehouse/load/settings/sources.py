"""The settings of each kind of `[[source]]`."""

import codecs
import re
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_serializer, model_validator

from lexisdb.errors import suggest
from lexisdb.options import (
    Ages,
    BadSettingError,
    Levels,
    Model,
    Name,
    Positive,
    Share,
    Text,
    Texts,
    Years,
    choice,
    listed,
)
from lexisdb.warehouse.load.settings.tumours import TumourRules
from lexisdb.warehouse.readers.database import is_url, without_password


def _encoding(name: str) -> str:
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except LookupError:
        raise ValueError("that is no text encoding; try 'utf-8' or 'cp1252'") from None


def _day(value: Any, info: ValidationInfo) -> Any:
    """A year stands for its first day where something starts, and otherwise for its last."""
    if isinstance(value, int) or (isinstance(value, str) and value.isdigit()):
        return date(int(value), 1, 1) if str(info.field_name).endswith("start") else date(int(value), 12, 31)
    return value


def distinct_codes(codes: dict[Any, list[str]]) -> dict[Any, list[str]]:
    every = [code for group in codes.values() for code in set(group)]
    if len(every) != len(set(every)):
        raise ValueError("a code has two meanings")
    return codes


Engine = Literal["duckdb", "spark"]
_LISTINGS = ("cases", "deaths", "psa_tests")
_NOT_ON_SPARK = ("query", "sheet", "header", "wide", "encoding", "separator", "fill_down", "first_year")
# A URI, a Parquet file or a folder.
_FOR_SPARK = re.compile(r"[a-z][\w+.-]+:/.*|.*(\.parquet|/)", re.IGNORECASE)
Day = Annotated[date, BeforeValidator(_day)]
_Basis = Literal["microscopic", "clinical", "death_certificate_only", "autopsy", "unknown"]


class Source(Model):
    kind: str
    path: Annotated[Texts, Field(min_length=1)] = Field(default_factory=list)
    engine: Engine = "duckdb"
    name: Name | None = None
    synthetic: bool = False
    columns: dict[str, Text] = Field(default_factory=dict)
    ignore: Texts = Field(default_factory=list)
    set: dict[str, Text] = Field(default_factory=dict)
    where: Levels = Field(default_factory=dict)
    totals: dict[str, Texts] = Field(default_factory=dict)
    fill_down: bool = False
    recode: dict[str, dict[str, Text]] = Field(default_factory=dict)
    years: Years | None = None
    ages: Ages | None = None
    year_width: Positive | None = None
    age_width: Positive | Literal["to_next"] | None = None
    open_last_age: bool = False
    age_index: bool = False
    basis: Literal["january_1", "mid_year", "person_years"] | None = None
    population_unit: Positive | None = None
    rate_per: Annotated[float, Field(gt=0)] = 100_000
    overlap: Literal["error", "replace", "add"] = "error"
    max_rejected: Share | None = None
    sex_codes: Annotated[dict[Literal["male", "female", "all"], Texts], AfterValidator(distinct_codes)] | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    separator: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["day_first", "month_first"] | None = None
    date_origin: Literal["excel", "excel_1904", "stata", "sas", "r"] | None = None
    header: Positive | list[Text] | None = None
    sheet: Texts | None = None
    wide: Annotated[Name, BeforeValidator(choice)] | None = None
    first_year: Annotated[int, Field(ge=1750, le=2200)] | None = None
    table: Name | None = None
    query: Name | None = None

    needs_name: ClassVar[bool] = False

    @model_validator(mode="after")
    def _one_statement(self) -> Self:
        if self.table and self.query:
            raise ValueError("give `table` or `query`, not both")
        if not self.path and not (self.on_spark and self.table):
            raise ValueError("'path' is needed" + ", or the `table` in Spark's catalog" * self.on_spark)
        return self

    @model_validator(mode="after")
    def _suits_its_engine(self) -> Self:
        if not self.on_spark:
            return self
        if self.kind not in _LISTINGS:
            raise ValueError(f"only listings of {', '.join(_LISTINGS)} run on Spark. Remove `engine` from this source")
        if (self.path and self.table) or any(map(is_url, self.path)):
            raise ValueError("on Spark, give either the `path` of Parquet files or a `table` in its catalog")
        if name := next((name for name in _NOT_ON_SPARK if getattr(self, name)), None):
            raise ValueError(f"`{name}` does not apply on Spark, which reads Parquet files and catalog tables")
        return self

    @field_serializer("path")
    def _hide_passwords(self, paths: list[str]) -> list[str]:
        return list(map(without_password, paths))

    def with_defaults(self, defaults: Mapping[str, Any]) -> Self:
        """These settings, with those that a file's format implies where the user gave none."""
        update = {
            name: value | getattr(self, name) if isinstance(value, dict) else value
            for name, value in defaults.items()
            if name in type(self).model_fields and (isinstance(value, dict) or name not in self.model_fields_set)
        }
        return self.model_copy(update=update)

    @property
    def on_spark(self) -> bool:
        return self.engine == "spark"

    @property
    def label(self) -> str:
        return self.name or self.kind


class PopulationSource(Source):
    projected: bool = False


class EventSource(Source):
    age_reached: bool = False
    add_up: Texts = Field(default_factory=list)
    unknown_ages: Annotated[list[int], BeforeValidator(listed)] | None = None
    complete_years: Annotated[list[int], BeforeValidator(listed)] = Field(default_factory=list)


class CasesSource(EventSource, TumourRules):
    layout: Literal["naaccr", "encr", "canreg5", "seerstat", "none"] | None = None
    site_coding: Literal["icd10", "icd9", "icdo3"] | None = None
    status_codes: Annotated[dict[Literal["alive", "dead", "lost"], Texts], AfterValidator(distinct_codes)] | None = None
    basis_codes: Annotated[dict[_Basis, Texts], AfterValidator(distinct_codes)] | None = None
    follow_up_end: Day | None = None


class DeathsSource(EventSource):
    cause: Literal["cancer", "all_causes"] | None = None


class PsaSource(Source):
    codes: Texts | None = None
    min_age: Annotated[int, Field(ge=0, le=110)] = 40
    archive_start: Day | None = None
    archive_end: Day | None = None
    washout: Annotated[int, Field(ge=0)] = 3
    first_test: Literal["ever", "rolling"] = "ever"
    lookback: Positive | None = None
    exclude_diagnosed: bool = False
    merge_days: Annotated[int, Field(ge=0, le=365)] = 90
    first_test_denominator: Literal["population", "never_tested"] = "population"
    send_records: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.archive_start and self.archive_end and self.archive_start > self.archive_end:
            raise ValueError("archive_start is after archive_end")
        if self.first_test == "ever" and self.lookback is not None:
            raise ValueError('lookback needs first_test = "rolling"')
        if self.first_test == "rolling" and self.first_test_denominator == "never_tested":
            raise ValueError("the rolling rule counts men again, so its denominator cannot be the never tested")
        if self.first_test == "rolling" and not self.rolling_years:
            raise ValueError("the rolling rule needs a lookback of a year or more")
        return self

    @property
    def rolling_years(self) -> int | None:
        return (self.lookback or self.washout) if self.first_test == "rolling" else None


class LifeTableSource(Source):
    probability_over: Literal["year", "class"] | None = None


class SurvivalSource(Source):
    percent: bool | None = None


class SeriesSource(Source):
    needs_name = True


class TrialSource(Source):
    needs_name = True

    @model_validator(mode="after")
    def _has_no_calendar(self) -> Self:
        if self.years or self.ages:
            raise ValueError("a trial has no calendar years or ages, so `years` and `ages` do not apply")
        return self


KINDS: dict[str, type[Source]] = {
    "population": PopulationSource,
    "cases": CasesSource,
    "deaths": DeathsSource,
    "psa_tests": PsaSource,
    "life_table": LifeTableSource,
    "survival": SurvivalSource,
    "series": SeriesSource,
    "trial": TrialSource,
}


def parse_source(given: Mapping[str, Any], engine: Engine = "duckdb", rules: TumourRules | None = None) -> Source:
    """Validate a source's settings, with the project's where it has none of its own.

    The project's `engine` serves the listings that Spark can read: catalog tables, URIs and Parquet. Its `rules` serve
    the sources of cases.
    """
    kind = choice(given.get("kind"))
    if kind is None:
        raise BadSettingError(f"'kind' is needed. Choose from: {', '.join(KINDS)}.")
    if not isinstance(kind, str) or kind not in KINDS:
        raise BadSettingError(f"'{kind}' is not a kind of source. {suggest(str(kind), KINDS)}", "kind")
    paths = [str(path).strip() for path in listed(given.get("path", []))]
    if engine == "spark" and kind in _LISTINGS and all(_FOR_SPARK.fullmatch(p) and not is_url(p) for p in paths):
        given = {"engine": engine, **given}
    if rules and kind == "cases":
        given = rules.model_dump(include={*TumourRules.model_fields}, exclude_unset=True) | {**given}
    source = KINDS[kind].parse({**given, "kind": kind})
    if source.needs_name and not source.name:
        raise BadSettingError(f"a source of kind '{kind}' needs a name, by which analyses refer to it.")
    return source
