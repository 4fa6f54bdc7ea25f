"""What a method must provide to be a refresh step, a Python function and a SQL function."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np
import pandas as pd
from pydantic import Field

from lexisdb.errors import InputError, SettingsError
from lexisdb.settings.base import Ages, Levels, Model, Texts, Years
from lexisdb.transforms.classes import OPEN, UNKNOWN

if TYPE_CHECKING:
    from lexisdb.analyse.life_tables import LifeTables
    from lexisdb.analyse.patients import PatientOptions

Tables = dict[str, pd.DataFrame]
# The working table of each stratum's `Fit.errors`, and its column. Later analyses read it, and it is never published.
ERRORS = "errors_"


class Options(Model):
    """The settings that choose an analysis's data. Each method adds its own."""

    where: Levels = Field(default_factory=dict)
    by: Texts | None = None
    years: Years | None = None
    ages: Ages | None = None


OptionsT = TypeVar("OptionsT", bound=Options)


@dataclass(frozen=True)
class Fit:
    """One stratum's rows for each result table, without the strata. Any note makes its status 'warning'.

    `errors` are the packed `CellErrors` of its expected incidence, if the method `passes_errors`.
    """

    tables: Tables
    notes: tuple[str, ...] = ()
    detail: Any = None
    errors: bytes | None = None


@dataclass(frozen=True)
class Selection:
    """An analysis's input after `where`, `years` and pooling. `notes` holds warnings about single strata."""

    frame: pd.DataFrame
    subject: str = ""
    notes: Mapping[tuple[str, ...], tuple[str, ...]] = field(default_factory=dict)


class Inputs(Protocol):
    """Where an analysis's data come from: the warehouse, or the data frame given to a Python function."""

    def cells(self, options: Options) -> Selection:
        """Strata, bounded cells, `events`, `person_years` and `count_status`. Text may be categorical."""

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

    def has_patients(self) -> bool:
        """Whether the input is patients, one to a row, rather than grouped survival."""

    def patients(self, options: "PatientOptions") -> Selection:
        """A row for each tumour that `where`, `years` and `ages` choose, with the strata of its pool.

        `excluded` is the reason why a row does not count, or null: see `included`, `exclusions` and `died_of` in
        `analyse.patients`. The others are `time` (years of follow-up), `days` (the same in days), `dead`, `alive`
        (neither is true of the lost), `cause` (or the status code, where there is no column for causes), `age` (exact,
        at diagnosis; completed years plus a half where `age_estimated`), `year` (calendar year of diagnosis),
        `diagnosed` (the date as a decimal year) and `origin` (the row's own strata, as a tuple). The frame's
        `attrs` name those `strata`, and say whether follow-up is `dated`.
        """

    def survival(self, options: Options, nested: bool = False, name: str | None = None) -> Selection:
        """Strata, bounded cells and the numbers of lexis.survival, from a source, a `survival` analysis or a frame.

        A curve is the rows of one stratum and cell, in order of `years_since_diagnosis`. Figures that it lacks are
        worked out from its counts, or are NaN. `age` and `period` default to the class's midpoint (NaN for all ages).
        Cells that hold other cells are left out unless `nested`. `name` reads another input than the analysis's own.
        """

    def life_table(self, name: str | None = None) -> "LifeTables":
        """The named source, the project's life tables, or one built from deaths; in Python, `life_table`."""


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
    # The table that another method reads when it is given this one's result in Python, if not the first.
    passes_on: ClassVar[str | None] = None
    # Whether its fits come with `errors`, for a method that adds up its expected incidence.
    passes_errors: ClassVar[bool] = False
    # Large tables that no other analysis reads, which a refresh forgets once they are stored.
    bulky: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def select(self, inputs: Inputs, options: OptionsT) -> Selection: ...

    @abstractmethod
    def fit(self, frame: pd.DataFrame, options: OptionsT) -> Fit:
        """Fit one stratum, or raise `FitError`.

        Strata are fitted side by side, and perhaps in other processes. So this reads nothing but its arguments, changes
        nothing, and takes and returns what can be pickled.
        """

    @abstractmethod
    def describe(self, subject: str, options: OptionsT) -> str:
        """A sentence that says what the results are."""

    @abstractmethod
    def sql_frame(self, lists: pd.DataFrame) -> pd.DataFrame:
        """The input of `fit` from the SQL function's arguments."""

    def without_input(self, options: OptionsT) -> pd.DataFrame:
        """The input of `fit` when the Python function is given no data, for a method that can do without."""
        raise SettingsError(f"{self.name} needs a data frame as its first argument.")

    def sql_input(self, lists: Mapping[str, list[float | None] | None], options: OptionsT) -> pd.DataFrame:
        """`sql_frame`, for a method to replace if it needs its settings, or lists of two lengths."""
        return self.sql_frame(frame_of_lists(self.name, lists))

    def sql_summary(self, tables: Tables) -> pd.Series:
        """The row of the first table whose columns head the SQL function's result."""
        return next(iter(tables.values())).iloc[0]

    def compare(
        self, fits: Mapping[tuple[str, ...], Fit], strata: list[str], options: OptionsT
    ) -> dict[tuple[str, ...], Fit]:
        """Further rows and notes for strata, from setting them beside others. The fits come without their tables."""
        return {}

    def references(self, name: str, options: OptionsT) -> Tables:
        """Rows for tables in `ref` that record what the analysis used."""
        return {}


def frame_of_lists(function: str, lists: Mapping[str, list[float | None] | None]) -> pd.DataFrame:
    """A SQL function's arguments as columns. One that was left out is all NaN."""
    lengths = {len(values) for values in lists.values() if values is not None}
    if len(lengths) > 1:
        raise SettingsError(f"the lists given to {function} differ in length.")
    nulls = [None] * max(lengths, default=0)
    return pd.DataFrame({name: np.array(nulls if each is None else each, dtype=float) for name, each in lists.items()})


def cells_from_lists(lists: pd.DataFrame) -> pd.DataFrame:
    """Bounded cells from SQL's lists, where a null `age_to` is an open class and a null `age_from` is unknown age."""
    age_to = lists.age_to.fillna(OPEN).where(lists.age_from.notna(), UNKNOWN)
    cells = lists.assign(age_from=lists.age_from.fillna(UNKNOWN), age_to=age_to)
    if {"events", "person_years"} <= {*cells}:
        # Imported here, so that reading the settings does not load the checks.
        from lexisdb.quality.plausible import more_than_people

        refuse_impossible(more_than_people(cells))
    return cells


def refuse_impossible(places: Sequence[str]) -> None:
    """Stop a Python or SQL function at rates that no population has. A refresh has a check for them."""
    if places:
        raise InputError(
            f"No population has such a rate ({places[0]}). If the population is in thousands, multiply it by 1,000. "
            "Otherwise check that the events and the person-years are of the same people."
        )
