"""The figures that are compared between releases: the columns that the SQL files tag with @diff."""

from collections.abc import Mapping
from dataclasses import dataclass

from lexisdb import sql

# Where a figure's standard error comes from, besides a column: its confidence limits, or nowhere.
LIMITS, NONE = "limits", "none"


@dataclass(frozen=True)
class Figures:
    """`values` gives each column's standard error; `log_se` is that of the value's logarithm.

    `keys` identify a row within an analysis and stratum. `ends` are the ends of ranges whose starts are keys: a range
    that a new year has lengthened is still compared, and its item shows both ends. `rows` selects from the table.
    """

    table: str
    keys: tuple[str, ...]
    values: Mapping[str, str]
    ends: tuple[str, ...]
    rows: str

    @property
    def owner(self) -> str:
        """The column that says whose a row is. Input that comes as figures belongs to a source."""
        return "analysis" if self.table.startswith("results.") else "source"


def compared_figures() -> list[Figures]:
    return [
        Figures(
            name,
            tuple(table.tags.get("key", "").split()),
            values,
            tuple(table.tags.get("ends", "").split()),
            table.tags.get("diff_rows", "FROM {table}"),
        )
        for name, table in sql.tables().items()
        if (values := table.tagged("diff"))
    ]
