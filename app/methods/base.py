"""What a method must provide to be a refresh step, a Python function and a SQL function."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import pandas as pd
from pydantic import Field

from lexisdb.settings.base import Ages, Levels, Model, Texts, Years
from lexisdb.transforms.classes import OPEN, UNKNOWN

Tables = dict[str, pd.DataFrame]


class Options(Model):
    """The settings that choose an analysis's data. Each method adds its own."""

    where: Levels = Field(default_factory=dict)
    by: Texts | None = None
    years: Years | None = None
    ages: Ages | None = None


OptionsT = TypeVar("OptionsT", bound=Options)


@dataclass(frozen=True)
class Fit:
    """One stratum's rows for each result table, without the strata. Any note makes its status 'warning'."""

    tables: Tables
    notes: tuple[str, ...] = ()
    detail: Any = None


@dataclass(frozen=True)
class Selection:
    """An analysis's input after `where`, `years` and pooling. `notes` holds warnings about single strata."""

    frame: pd.DataFrame
    subject: str = ""
    notes: Mapping[tuple[str, ...], tuple[str, ...]] = field(default_factory=dict)


class Inputs(Protocol):
    """Where an analysis's data come from: the warehouse, or the data frame given to a Python function."""

    def cells(self, options: Options) -> Selection:
        """Strata, bounded cells, `events`, `person_years` and `count_status`."""

    def triangles(self, options: Options, wanted: bool | None) -> Selection:
        """The same with `cohort`, the first year of birth of a Lexis triangle, or NaN for a square.

        With `wanted` None, the cells are triangles if the data came as triangles with person-years of their own.
        """

    def cells_and_future(self, options: Options) -> Selection:
        """Cells from the first of `years` on, with no end, and rows marked `future` that have only person-years."""

    def series(self, options: Options, standard: Any = None) -> Selection:
        """Strata, `year_from`, `year_to`, `rate`, `se`, `events` and `person_years`.

        If the input is cells, they are turned into rates by the method `rates` with that `standard`.
        """


class Method(ABC, Generic[OptionsT]):
    name: ClassVar[str]
    options: type[OptionsT]
    # Result tables by their short names, which are the attributes of the Python result and the fields of the SQL one.
    tables: ClassVar[dict[str, str]]
    # The SQL function's arguments, each a list of numbers; those after `sql_required` may be left out.
    sql_arguments: ClassVar[tuple[str, ...]]
    sql_required: ClassVar[int]
    # Whether `population` names a population to project onto, rather than the denominator.
    projects: ClassVar[bool] = False

    @abstractmethod
    def select(self, inputs: Inputs, options: OptionsT) -> Selection: ...

    @abstractmethod
    def fit(self, frame: pd.DataFrame, options: OptionsT) -> Fit:
        """Fit one stratum, or raise `FitError`. Runs on several threads at once."""

    @abstractmethod
    def describe(self, subject: str, options: OptionsT) -> str:
        """A sentence that says what the results are."""

    @abstractmethod
    def sql_frame(self, lists: pd.DataFrame) -> pd.DataFrame:
        """The input of `fit` from the SQL function's arguments."""

    def sql_summary(self, tables: Tables) -> pd.Series:
        """The row of the first table whose columns head the SQL function's result."""
        return next(iter(tables.values())).iloc[0]

    def compare(
        self, fits: Mapping[tuple[str, ...], Fit], strata: list[str], options: OptionsT
    ) -> dict[tuple[str, ...], Fit]:
        """Further rows and notes for strata, from setting them beside others."""
        return {}

    def references(self, name: str, options: OptionsT) -> Tables:
        """Rows for tables in `ref` that record what the analysis used."""
        return {}


def cells_from_lists(lists: pd.DataFrame) -> pd.DataFrame:
    """Bounded cells from SQL's lists, where a null `age_to` is an open class and a null `age_from` is unknown age."""
    age_to = lists.age_to.fillna(OPEN).where(lists.age_from.notna(), UNKNOWN)
    return lists.assign(age_from=lists.age_from.fillna(UNKNOWN), age_to=age_to)
