"""The settings of `fhcrc`, and the model's policies and testing that they describe."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, FiniteFloat, PlainSerializer, model_validator

from lexisdb.analytics import fhcrc
from lexisdb.analytics.fhcrc import catalogue, own
from lexisdb.analytics.fhcrc.calibration import ELUSIVE, FREE
from lexisdb.errors import SettingsError, suggest
from lexisdb.inputs.options import Options
from lexisdb.inputs.prostate import DISTANT_STAGES, HIGH_GRADES, LOCAL_STAGES, LOW_GRADES
from lexisdb.options import (
    DEFAULT_ALPHA,
    NOT_IN_SQL,
    Ages,
    Alpha,
    Model,
    Name,
    NameOrData,
    Positive,
    Share,
    Takes,
    Texts,
    Years,
    listed,
)

NO_SCREENING = "no_screening"
OBSERVED = "observed"
TABLES = (*own.READERS, "psa")
_PSA_MEN = 10_000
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
    """Drop the keys whose values are null, since SQL gives every struct of a list the keys of all the others."""
    if not isinstance(given, Mapping):
        return given
    return {key: _without_nulls(value) for key, value in given.items() if value is not None}


def _threshold(value: float | Mapping[float, float]) -> float | fhcrc.Steps:
    return fhcrc.Steps.of(dict(sorted(value.items()))) if isinstance(value, Mapping) else value


class IntensitySetting(_Part):
    """Tests per man and year are a factor by age times a rate by year. Each is zero before its first point."""

    by_age: _Points
    """The factor at some ages, as in `{ 40 = 0, 65 = 1, 90 = 0.5 }`. It is needed."""
    by_year: _Points
    """The rate in some years, as in `{ 1987 = 0, 1995 = 0.16 }`. It is needed."""

    def intensity(self) -> fhcrc.Intensity:
        return fhcrc.Intensity(*(fhcrc.Curve.of(dict(sorted(each.items()))) for each in (self.by_age, self.by_year)))


class TestingSetting(_Part):
    first_test: IntensitySetting
    """The intensity of first tests. It is needed."""
    later_tests: IntensitySetting
    """The intensity of tests among men who were tested before. It is needed."""

    def testing(self) -> fhcrc.Opportunistic:
        return fhcrc.Opportunistic(self.first_test.intensity(), self.later_tests.intensity())


class PolicySetting(_Part):
    """A policy has invitations, which need `ages` and `interval`, or the run's own testing (`opportunistic`), or
    both."""

    name: Name
    """The policy's name in the results. It is needed."""
    ages: Ages | None = None
    """The ages at which men are invited, inclusive."""
    interval: FiniteFloat | None = None
    """The years between invitations."""
    rounds: Positive | None = None
    """The most invitations that a man gets. By default they go on through `ages`."""
    attendance: Share | None = None
    """The share of men who always attend. By default all do."""
    start: _Year | None = None
    """The year in which invitations start."""
    threshold: FiniteFloat | _Points | None = None
    """The policy's own threshold of PSA. By default it is the analysis's."""
    opportunistic: bool = False
    """Men are also tested as in the run's own `testing`."""
    stop_year: _Year | None = None
    """The year in which the run's own testing ends."""
    stop_age: Annotated[int, Field(ge=0)] | None = None
    """From `stop_year`, testing ends only from this age on. By default it ends at all ages."""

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
    """Turn a data frame into lists, so that it is stored with the settings."""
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
    """`input` is the incidence to calibrate to. It is `incidence` by default, but with `policies` and no `input` the
    run uses no registry data. `years`, `where` and `by` choose the cases, while all years of PSA counts are used.
    `population` is the one to project onto if it is a projected source or `until` is set, and else the denominator."""

    ages: Ages = (50, 84)
    """The ages of the incidence to calibrate to."""
    men: Annotated[int, Field(ge=10_000, le=1_000_000_000)] = 1_000_000
    """The number of men in each simulation."""
    seed: Annotated[int, Field(ge=0, lt=2**63), Takes("whole number of at least 0")] = 1
    """The random seed. The same seed and `men` give the same result."""
    alpha: Alpha = DEFAULT_ALPHA
    parameter_set: Literal["published", "seer9", "seer9_before_testing"] = "published"
    """The [values](../fhcrc-parameters.md#sets-calibrated-to-seer-9) that the parameters have unless they are set or
    fitted."""
    parameters: dict[str, FiniteFloat | _Points] = Field(default_factory=dict)
    """Your own values of the model's [parameters](../fhcrc-parameters.md), as in `{ benefit = 0.068 }`. A parameter
    that is set is not calibrated, unless `calibrate` lists it."""
    tables: Annotated[
        dict[str, Annotated[str | dict[str, list[Any]], BeforeValidator(_columns)]], _among(TABLES, "a table")
    ] = Field(default_factory=dict)
    """Your own [tables](../fhcrc-parameters.md) in place of the model's, as in `{ treatment = "data/treatment.csv" }`.
    Each is a file, its columns as lists, or in Python a data frame. SQL takes lists only."""
    life_table: Annotated[bool | Name, NOT_IN_SQL] = True
    """`true` takes deaths from other causes from the project's life table, and a name from that source. `false` takes
    an assumed US curve. In Python it is a data frame."""
    testing: Annotated[Literal["psa_cells", "us_like", "none"] | TestingSetting | None, BeforeValidator(_testing)] = (
        None
    )
    """The testing that took place: fitted to the PSA cells, assumed to be US-like, none, or intensities of your own. By
    default it is `"psa_cells"` if there are any, and else `"us_like"` with a warning."""
    testing_start: _Year | None = None
    """First tests rise in a straight line from none in this year to the first year of the counts. By default it is
    1987, with a warning."""
    threshold: FiniteFloat | _Points = 4.0
    """The measured PSA above which a man is referred. Give one number, or one from each age, as in
    `{ 50 = 3.5, 60 = 4.5 }`."""
    calibrate: Annotated[bool | Texts, _among(FREE | ELUSIVE, "a parameter that can be calibrated")] = True
    """`true` fits the parameters that the cases identify, and a list names those to fit. `false` sets the model beside
    the cases unfitted."""
    calibrate_by: Annotated[Texts, _among(("stage", "grade"), "stage or grade"), NOT_IN_SQL] = Field(
        default=["stage", "grade"]
    )
    """What divides the cases beside age and period, where it is a stratum or a column of the listing. `[]` uses
    neither."""
    psa_growth: Annotated[Literal["published", "compared", "fitted"], NOT_IN_SQL] = "published"
    """`"fitted"` fits PSA growth to the values of the tests, and simulates with what they identify. `"compared"` fits
    it, but simulates with the published growth."""
    psa_values: Annotated[
        NameOrData, PlainSerializer(lambda v: v if v is None or isinstance(v, str) else "a data frame"), NOT_IN_SQL
    ] = None
    """The listing of tests to which PSA growth is fitted. By default all are used. In Python it is a data frame of
    `man`, `age`, `year`, `value` and `diagnosis_age`, with exact ages and decimal years."""
    psa_men: Annotated[int, Field(ge=1000), NOT_IN_SQL] = _PSA_MEN
    """The most tested men to whom PSA growth is fitted. They are drawn with `seed`."""
    trial_reduction: Annotated[Share, Field(gt=0, lt=1)] | None = None
    """Calibrate `benefit` so that a trial like ERSPC shows this share fewer cancer deaths, as in `0.29`. By default
    `benefit` is as published."""
    until: Annotated[_Year | None, NOT_IN_SQL] = None
    """The last year to which the registry's testing is projected as continuing, stopping at 70 and stopping. By default
    it is the last year of a projected `population`, at most 25 years ahead. With neither, nothing is projected."""
    period_width: Positive = 5
    """The years that are pooled in the calibration."""
    model_error: bool = True
    """Whether the limits of the registry's overdiagnosis and lead time allow for error in the model."""
    local_stages: Texts = Field(default=LOCAL_STAGES)
    """The levels of `stage` that are local. In Python, add `strata=["stage"]`."""
    distant_stages: Texts = Field(default=DISTANT_STAGES)
    """The levels of `stage` that are distant."""
    low_grades: Texts = Field(default=LOW_GRADES)
    """The levels of `grade` that are low."""
    high_grades: Texts = Field(default=HIGH_GRADES)
    """The levels of `grade` that are high."""
    summary_years: Years | None = None
    """The years of the overall figures and of those by age. By default they are the years with testing."""
    policies: Annotated[list[PolicySetting], BeforeValidator(listed), Field(max_length=30)] = Field(default=[])
    """Up to 30 screening policies to compare, as in `[{ name = "every_2_years", ages = [50, 74], interval = 2 }]`."""
    reference: Name = NO_SCREENING
    """The policy against which differences and gains are taken."""
    births: tuple[_Year, _Year] = (1960, 1960)
    """The first and last year of birth of the policies' men, in cohorts of equal size."""
    policy_ages: Ages = (50, fhcrc.MAX_AGE - 1)
    """The ages at which the policies' outcomes are counted. They are per 1,000 men who, unscreened, are alive and
    undiagnosed at the first age."""
    policy_years: Years | None = None
    """The years in which the policies' outcomes are counted. By default all count."""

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
        if self.trial_reduction and "benefit" in self.parameters:
            raise ValueError("trial_reduction and the parameter benefit say the same. Remove one of them")
        if self.psa_growth == "published" and (self.psa_values is not None or self.psa_men != _PSA_MEN):
            raise ValueError('psa_values and psa_men apply only with psa_growth = "fitted" or "compared"')
        if isinstance(self.life_table, str) and self.sets_other_death:
            raise ValueError("deaths from other causes are given twice. Remove `life_table`, or the other")
        if self.testing not in (None, "psa_cells") and (self.testing_start or "psa" in self.tables):
            raise ValueError("testing_start and the table psa apply only to testing that is fitted. Remove `testing`")
        return self

    @property
    def sets_other_death(self) -> bool:
        return any(name.startswith("other_death") for name in (*self.parameters, *self.tables))

    def observed(self, testing: fhcrc.Opportunistic | None) -> fhcrc.Policy:
        """Build the policy of the screening that took place."""
        return fhcrc.Policy(testing, threshold=_threshold(self.threshold))
