"""What a method must provide to be a refresh step, a Python function and a SQL function."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import pandas as pd

from lexisdb import sql
from lexisdb.cells import OPEN, UNKNOWN
from lexisdb.errors import SettingsError
from lexisdb.inputs.base import Earlier, Inputs, Selection, Stratum, Tables
from lexisdb.inputs.data import refuse_impossible
from lexisdb.inputs.options import Options

OptionsT = TypeVar("OptionsT", bound=Options)


@dataclass(frozen=True)
class Fit:
    """One stratum's rows for each result table, without the strata. Any note makes its status 'warning'.

    A table whose name ends in an underscore is a working one, for `sql_summary`.
    `errors` are the packed `CellErrors` of its expected incidence, if the method `passes_errors`.
    """

    tables: Tables
    notes: tuple[str, ...] = ()
    detail: Any = None
    errors: bytes | None = None


@dataclass(frozen=True)
class ExpectedIncidence:
    """`rows` has the strata, `year`, the ages, `events` and `se`, and may say whether they are `trusted`.

    `assumptions` says what they rest on. They may carry on a `trend`, and may not include cases found at `autopsy`.
    """

    rows: pd.DataFrame
    assumptions: str
    trend: bool = False
    autopsy: bool = True


@dataclass(frozen=True)
class Outline:
    """An input that a project has: the "cells" of a `measure`, a "series", or what a standard analysis `gives`.

    `periods` counts its periods, and `classes` are its classes of known age. `ages` are those that it is known to cover
    if they are not all, as the setting of that name takes them.
    """

    name: str
    kind: str
    measure: str | None
    periods: int
    classes: Collection[tuple[int, int]]
    ages: tuple[int, ...] = ()


class Method(ABC, Generic[OptionsT]):
    """Its docstring says what it does with which data, and heads that of its Python function."""

    options: type[OptionsT]
    # What can move its figures besides the sources that its settings name, so that `diff` can give their causes:
    # "cells" (with their population), "patients", or kinds of source.
    reads: ClassVar[tuple[str, ...]] = ("population", "cases", "deaths", "psa_tests", "life_table")
    # The SQL function's arguments, each a list of numbers; those after `sql_required` may be left out.
    sql_arguments: ClassVar[tuple[str, ...]]
    sql_required: ClassVar[int]
    # Whether `population` names a population to project onto, rather than the denominator.
    projects: ClassVar[bool] = False
    # The table that another method reads when it is given this one's result in Python, if not the first.
    passes_on: ClassVar[str | None] = None
    # The table that it reads of a result in Python, where that has one of this name, instead of the one passed on.
    takes: ClassVar[str] = ""
    # Whether its fits come with `errors`, for a method that adds up its expected incidence.
    passes_errors: ClassVar[bool] = False
    # Large tables that no other analysis reads, which a refresh forgets once they are stored.
    bulky: ClassVar[tuple[str, ...]] = ()
    # The kinds of data that other analyses may take from its results. With "series", its `main_table` has rates by
    # `year`; with "survival", it fills lexis.survival; with "expected_incidence", it has the function of that name;
    # with "mortality", it has the table `cells`.
    gives: ClassVar[tuple[str, ...]] = ()

    @property
    def name(self) -> str:
        """The name of its folder, which is its name in lexisdb.toml, Python and SQL."""
        return type(self).__module__.split(".")[2]

    @property
    def tables(self) -> dict[str, str]:
        """Its tables by their short names, which are the attributes of a Python result and the fields of a SQL one."""
        return sql.method_tables(self.name)

    @property
    def main_table(self) -> str:
        """The short name of the table that another method reads when it is given this one's result."""
        return self.passes_on or next(iter(self.tables))

    def projects_onto(self, options: OptionsT, forecast: bool) -> bool:
        """Say whether an analysis's `population`, which may be a `forecast`, is one to project onto."""
        return self.projects

    @abstractmethod
    def select(self, inputs: Inputs, options: OptionsT) -> Selection: ...

    @abstractmethod
    def fit(self, frame: pd.DataFrame, options: OptionsT, extra: Any) -> Fit:
        """Fit one stratum, or raise `FitError`. `extra` is the stratum's own in `Selection.extras`, or None.

        Strata are fitted side by side, and perhaps in other processes. So this reads nothing but its arguments, changes
        nothing, and takes and returns what can be pickled.
        """

    @abstractmethod
    def describe(self, subject: str, options: OptionsT) -> str:
        """Say in a sentence what the results are."""

    def sql_frame(self, lists: pd.DataFrame) -> pd.DataFrame:
        """Make the input of `fit` from the SQL function's arguments."""
        return lists

    def without_input(self, options: OptionsT) -> Stratum:
        """Build the input of `fit` when the Python function is given no data, for a method that can do without."""
        raise SettingsError(f"{self.name} needs a data frame as its first argument.")

    def sql_input(self, lists: Mapping[str, list[float | None] | None], options: OptionsT) -> Stratum:
        """Call `sql_frame`. A method replaces this if it needs its settings, an extra, or lists of two lengths."""
        return Stratum(self.sql_frame(frame_of_lists(self.name, lists)))

    def sql_summary(self, tables: Tables) -> pd.Series:
        """Pick the row of the first table whose columns head the SQL function's result."""
        return next(iter(tables.values())).iloc[0]

    def compare(
        self, fits: Mapping[tuple[str, ...], Fit], strata: list[str], options: OptionsT
    ) -> dict[tuple[str, ...], Fit]:
        """Compare strata with others, to give them further rows and notes. The fits come without their tables."""
        return {}

    def references(self, name: str, options: OptionsT) -> Tables:
        """Build the rows for tables in `ref` that record what the analysis used."""
        return {}

    def expected_incidence(self, result: Earlier) -> ExpectedIncidence:
        """Find the incidence without screening in one of its own results. The method also `passes_errors`."""
        raise NotImplementedError

    def standard_analysis(self, outline: Outline, taken: Collection[str]) -> dict[str, Any] | None:
        """Offer the settings of an analysis of an input, for a project that lists none. Its `name` is not `taken`."""
        return None


def frame_of_lists(function: str, lists: Mapping[str, list[float | None] | None]) -> pd.DataFrame:
    """Turn a SQL function's arguments into columns. One that was left out is all NaN."""
    lengths = {len(values) for values in lists.values() if values is not None}
    if len(lengths) > 1:
        raise SettingsError(f"the lists given to {function} differ in length.")
    nulls = [None] * max(lengths, default=0)
    return pd.DataFrame({name: np.array(nulls if each is None else each, dtype=float) for name, each in lists.items()})


def cells_from_lists(lists: pd.DataFrame) -> pd.DataFrame:
    """Turn SQL's lists into bounded cells. A null `age_to` is an open class, and a null `age_from` is unknown age."""
    age_to = lists.age_to.fillna(OPEN).where(lists.age_from.notna(), UNKNOWN)
    cells = lists.assign(age_from=lists.age_from.fillna(UNKNOWN), age_to=age_to)
    if {"events", "person_years"} <= {*cells}:
        # Imported here, so that reading the settings does not load the checks.
        from lexisdb.quality.plausible import more_than_people

        refuse_impossible(more_than_people(cells))
    return cells


def first_scenario(rows: pd.DataFrame, strata: list[str]) -> pd.DataFrame:
    """Keep each stratum's rows of the first `scenario` that it has."""
    return rows[rows.scenario == rows.groupby(strata).scenario.transform("first")]
