"""The results of an analysis that a setting names, or in Python the result that it is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lexisdb.cells import OPEN
from lexisdb.errors import SettingsError
from lexisdb.inputs.base import Inputs, Tables
from lexisdb.inputs.warehouse import WarehouseInputs


@dataclass(frozen=True)
class Earlier:
    """`title` names it in a sentence."""

    method: str
    title: str
    tables: Tables

    def of_stratum(self, table: str, stratum: dict[str, str]) -> pd.DataFrame:
        """The rows of exactly that stratum. A stratum that only one side has is 'all' on the other."""
        rows = self.tables[table]
        keys = [name for name in self.tables["fits"] if name not in ("status", "message", "method")]
        for name in {*keys, *stratum}:
            rows = rows[pd.Series(rows[name] if name in keys else "all", rows.index) == stratum.get(name, "all")]
        return rows.drop(columns=keys)

    def absence(self, stratum: dict[str, str]) -> str:
        """Why a stratum has no rows."""
        fits = self.of_stratum("fits", stratum)
        if fits.empty:
            return f"This stratum is not in {self.title}. Give both the same `where` and `by`."
        return f"There is none from {self.title}. {fits.message.fillna('').iloc[0]}".strip()


def is_result(given: Any) -> bool:
    """Whether it is what a method's Python function returns."""
    return isinstance(given, Mapping) and hasattr(given, "method")


def earlier(inputs: Inputs, setting: str, given: Any, methods: Sequence[str]) -> Earlier:
    kinds = " or ".join(filter(None, [", ".join(methods[:-1]), methods[-1]]))
    if not isinstance(inputs, WarehouseInputs):
        if not is_result(given) or given.method not in methods:
            raise SettingsError(f"in Python, `{setting}` is the result of {kinds}.")
        return Earlier(given.method, f"the {given.method} result", given.tables | given.working)
    names = [each.name for each in inputs.context.settings.analyses if each.method.name in methods]
    if not isinstance(given, str) or given not in names or not (done := inputs.run(given)):
        choices = f"Choose from: {', '.join(names)}." if names else "The project has none."
        raise SettingsError(f"`{setting}` must name a {kinds} analysis. {choices}")
    inputs.used |= done.sources
    method = done.analysis.method.name
    return Earlier(method, f"the {method} analysis {given}", done.tables)


def with_bounds(rows: pd.DataFrame) -> pd.DataFrame:
    """A result's rows by `year` and age as bounded cells."""
    bounds = {"year_from": rows.year, "year_to": rows.get("year_to", rows.year), "age_from": rows.age_from}
    return rows.assign(
        **{name: each.astype(int) for name, each in (bounds | {"age_to": rows.age_to.fillna(OPEN)}).items()}
    )
