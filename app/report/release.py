"""Reading a release of any age: a table or a column that it lacks is read as empty or null."""

from collections.abc import Mapping, Sequence
from typing import Any

import duckdb
import pandas as pd

from lexisdb import sql
from lexisdb.report.results import Results

Row = dict[str, Any]


class Release:
    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.connection = connection
        self.columns: dict[str, list[str]] = {}
        listed = """
            SELECT schema_name || '.' || table_name, column_name FROM duckdb_columns()
            WHERE database_name = current_database() AND NOT internal ORDER BY column_index
        """
        for table, column in connection.execute(listed).fetchall():
            self.columns.setdefault(table, []).append(column)
        fits = self.columns.get("results.fits", [])
        self.strata = fits[1 : fits.index("method")] if "method" in fits else ["area", "sex", "site"]

    def rows(self, table: str) -> list[Row]:
        return self.connection.execute(self._select(table)).to_arrow_table().to_pylist()

    def frame(self, table: str, where: Mapping[str, Sequence[str]] | None = None) -> pd.DataFrame:
        """The rows that have one of the given values in each of the given columns."""
        return self.connection.execute(self._select(table, where)).df()

    def results(self, analysis: str, sources: Mapping[str, str], settings: Mapping[str, Any]) -> Results:
        def read(name: str, strata: pd.DataFrame | None) -> pd.DataFrame:
            levels = {} if strata is None else {key: strata[key].unique() for key in strata}
            return self.frame(sources[name], {"analysis": [analysis]} | levels).drop(columns="analysis")

        return Results(read, sources, self.frame("results.fits", {"analysis": [analysis]}), self.strata, settings)

    def _select(self, table: str, where: Mapping[str, Sequence[str]] | None = None) -> str:
        present = self.columns.get(table, [])
        declared = sql.tables()[table].with_strata(self.strata[3:]).columns
        columns = ", ".join(f'{"" if c.name in present else f"NULL::{c.type} AS "}"{c.name}"' for c in declared)
        if not present:
            return f"SELECT {columns} LIMIT 0"
        tests = [
            f'"{name}" IN ({", ".join(map(sql.quote, values)) or "NULL"})'
            for name, values in (where or {}).items()
            if name in present
        ]
        return f"SELECT {columns} FROM {table} WHERE {' AND '.join(tests) or 'true'} ORDER BY rowid"
