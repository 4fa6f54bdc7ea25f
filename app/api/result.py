"""What a method's Python function returns."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from lexisdb import methods
from lexisdb.inputs.base import ERRORS, Tables
from lexisdb.inputs.frames import FrameInputs
from lexisdb.inputs.options import Options

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Mapping[str, pd.DataFrame]):
    """A method's tables. Each is an attribute and a key, by its short name (`segments`) or its name in the warehouse
    (`joinpoint_segments`). `fits` has each stratum's status and message; `settings` has the settings with defaults.

    Printed, in a terminal or in a notebook, it shows its main figures.
    """

    # The input and settings, for a later method that goes back to the patients or the cells. They are never pickled.
    _origin: tuple[FrameInputs, Options] | None = None
    # What is counted, where that decides the unit in which rates are shown.
    _subject = ""

    def __init__(self, method: str, tables: Tables, strata: list[str], settings: dict[str, Any]) -> None:
        self.method, self.strata, self.settings = method, strata, settings
        self.tables = {name: rows for name, rows in tables.items() if name != ERRORS}
        self.working = {name: rows for name, rows in tables.items() if name == ERRORS}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_origin"}

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name if name in self.tables else name.removeprefix(f"{self.method}_")]

    def __getattr__(self, name: str) -> pd.DataFrame:
        if "tables" in vars(self) and name in self:
            return self[name]
        raise AttributeError(f"There is no table '{name}'. The tables are: {', '.join(vars(self).get('tables', ()))}.")

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __len__(self) -> int:
        return len(self.tables)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def _ipython_key_completions_(self) -> list[str]:
        return list(self.tables)

    def __repr__(self) -> str:
        # Imported here, since the report's parts load matplotlib.
        from lexisdb.api import display

        return display.as_text(display.overview(self.method, self.tables, self.strata, self.settings, self._subject))

    def _repr_html_(self) -> str:
        from lexisdb.api import display

        return display.as_html(display.overview(self.method, self.tables, self.strata, self.settings, self._subject))

    @property
    def main(self) -> pd.DataFrame:
        """The table that another method reads when it is given this result."""
        return self.tables[methods.get(self.method).main_table]

    def plot(self, number: int = 1) -> "Figure":
        """Draw the first figure that the report shows, or a later one, as a matplotlib figure."""
        from lexisdb.report import figure

        return figure(self.method, self.tables, self.strata, self.settings, number, self._subject)
