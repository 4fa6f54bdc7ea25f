"""The settings of `fhcrc`, and the model's policies and testing that they describe."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, FiniteFloat, model_validator

from lexisdb.analytics import fhcrc
from lexisdb.analytics.fhcrc import catalogue, own
from lexisdb.analytics.fhcrc.calibration import FREE
from lexisdb.errors import SettingsError, suggest
from lexisdb.inputs.options import Options
from lexisdb.options import Ages, Alpha, Model, Name, Positive, Share, Texts, Years, listed

NO_SCREENING = "no_screening"
OBSERVED = "observed"
TABLES = (*own.READERS, "psa")
_Year = Annotated[int, Field(ge=1800, le=2300)]
_Points = Annotated[dict[FiniteFloat, FiniteFloat], Field(min_length=1)]


class _Part(Model):
    """A table of settings inside an analysis."""

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        for key in given.keys() - cls.model_fields.keys():
            raise ValueError(f"'{key}' is not a setting here. {suggest(str(key), cls.model_fields)}")
        if lacking := [key for key, each in cls.model_fields.items() if each.is_required() and key not in given]:
            raise ValueError(f"'{lacking[0]}' is needed")
        return _without_nulls(given)


def _without_nulls(given: Any) -> Any:
    """SQL gives every struct of a list the keys of all the others."""
    if not isinstance(given, Mapping):
        return given
    return {key: _without_nulls(value) for key, value in given.items() if value is not None}


def _threshold(value: float | Mapping[float, float]) -> float | fhcrc.Steps:
    return fhcrc.Steps.of(dict(sorted(value.items()))) if isinstance(value, Mapping) else value


class IntensitySetting(_Part):
    by_age: _Points
    by_year: _Points

    def intensity(self) -> fhcrc.Intensity:
        return fhcrc.Intensity(*(fhcrc.Curve.of(dict(sorted(each.items()))) for each in (self.by_age, self.by_year)))


class TestingSetting(_Part):
    first_test: IntensitySetting
    later_tests: IntensitySetting

    def testing(self) -> fhcrc.Opportunistic:
        return fhcrc.Opportunistic(self.first_test.intensity(), self.later_tests.intensity())


class PolicySetting(_Part):
    name: Name
    ages: Ages | None = None
    interval: FiniteFloat | None = None
    rounds: Positive | None = None
    attendance: Share | None = None
    start: _Year | None = None
    threshold: FiniteFloat | _Points | None = None
    opportunistic: bool = False
    stop_year: _Year | None = None
    stop_age: Annotated[int, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        invited = (self.ages, self.interval, self.rounds, self.attendance, self.start)
        if None in invited[:2] and (not self.opportunistic or any(each is not None for each in invited)):
            raise ValueError(f"'{self.name}' needs `ages` and `interval` for invitations, or else opportunistic = true")
        if (self.stop_year and not self.opportunistic) or (self.stop_age is not None and not self.stop_year):
            raise ValueError(f"in '{self.name}', stop_age needs stop_year, and both need opportunistic = true")
        self.policy(None, 4)
        return self

    def policy(self, testing: fhcrc.Opportunistic | None, threshold: float | Mapping[float, float]) -> fhcrc.Policy:
        invitations = None
        if self.ages is not None and self.interval is not None:
            share = 1 if self.attendance is None else self.attendance
            invitations = fhcrc.Invitations(
                self.ages[0], self.interval, self.rounds, self.ages[1] + 1, share, self.start
            )
        if testing and self.stop_year:
            testing = replace(testing, upper_age=fhcrc.Steps.of({self.stop_year: self.stop_age or 0}))
        limit = _threshold(threshold if self.threshold is None else self.threshold)
        return fhcrc.Policy(testing if self.opportunistic else None, invitations, limit)


def _columns(table: Any) -> Any:
    """A data frame as lists, so that it is stored with the settings."""
    if isinstance(table, pd.DataFrame):
        return table.astype(object).where(table.notna(), None).rename(columns=str).to_dict("list")
    if isinstance(table, Mapping) and len({len(listed(column)) for column in table.values()}) > 1:
        raise ValueError("a table's columns differ in length")
    return os.fspath(table) if isinstance(table, os.PathLike) else table


def _among(known: Any, what: str) -> AfterValidator:
    def check(names: Any) -> Any:
        for name in () if isinstance(names, bool) else names:
            if name not in known:
                raise ValueError(f"'{name}' is not {what}. {suggest(name, known)}")
        return names

    return AfterValidator(check)


def _testing(value: Any) -> Any:
    if isinstance(value, Mapping):
        (setting := TestingSetting.parse(value)).testing()
        return setting
    return value


class FhcrcOptions(Options):
    ages: Ages = (50, 84)
    men: Annotated[int, Field(ge=10_000, le=1_000_000_000)] = 1_000_000
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    alpha: Alpha = 0.05
    parameters: dict[str, FiniteFloat | _Points] = Field(default_factory=dict)
    tables: Annotated[
        dict[str, Annotated[str | dict[str, list[Any]], BeforeValidator(_columns)]], _among(TABLES, "a table")
    ] = Field(default_factory=dict)
    life_table: bool | Name = True
    testing: Annotated[Literal["psa_cells", "us_like", "none"] | TestingSetting | None, BeforeValidator(_testing)] = (
        None
    )
    testing_start: _Year | None = None
    threshold: FiniteFloat | _Points = 4.0
    calibrate: Annotated[bool | Texts, _among(FREE, "a parameter that can be calibrated")] = True
    period_width: Positive = 5
    model_error: bool = True
    local_stages: Texts = Field(default=["local", "localized", "localised", "regional", "localized/regional"])
    distant_stages: Texts = Field(default=["distant", "metastatic"])
    low_grades: Texts = Field(default=["low", "2-7"])
    high_grades: Texts = Field(default=["high", "8-10"])
    summary_years: Years | None = None
    policies: Annotated[list[PolicySetting], BeforeValidator(listed), Field(max_length=30)] = Field(default=[])
    reference: Name = NO_SCREENING
    births: tuple[_Year, _Year] = (1960, 1960)
    policy_ages: Ages = (50, fhcrc.MAX_AGE - 1)
    policy_years: Years | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        catalogue.with_values(fhcrc.Parameters(), self.parameters)
        self.observed(None)
        names = [NO_SCREENING, *(policy.name for policy in self.policies)]
        if len({OBSERVED, *names}) <= len(names):
            raise ValueError(f"each policy needs a name of its own, other than '{NO_SCREENING}' and '{OBSERVED}'")
        if self.reference not in names:
            raise ValueError(f"the reference '{self.reference}' is not a policy. {suggest(self.reference, names)}")
        if self.births[0] > self.births[1]:
            raise ValueError("`births` is the first and the last year of birth, in that order")
        if self.ages[0] < 35 or max(self.ages[0], self.policy_ages[0]) >= fhcrc.MAX_AGE:
            raise ValueError(
                "the model has cases from age 35 to 109. Set `ages` and `policy_ages` to start within them"
            )
        for name in self.parameters:
            if (table := catalogue.CATALOGUE[name].table) in self.tables:
                raise SettingsError(f"the table {table} takes the place of the parameter {name}. Remove one of them")
        if isinstance(self.life_table, str) and self.sets_other_death:
            raise ValueError("deaths from other causes are given twice. Remove `life_table`, or the other")
        if self.testing not in (None, "psa_cells") and (self.testing_start or "psa" in self.tables):
            raise ValueError("testing_start and the table psa apply only to testing that is fitted. Remove `testing`")
        return self

    @property
    def sets_other_death(self) -> bool:
        return any(name.startswith("other_death") for name in (*self.parameters, *self.tables))

    def observed(self, testing: fhcrc.Opportunistic | None) -> fhcrc.Policy:
        """The screening that took place."""
        return fhcrc.Policy(testing, threshold=_threshold(self.threshold))
