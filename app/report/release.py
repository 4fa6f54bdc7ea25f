"""Reading a release of any age: a table or a column that it lacks is read as empty or null."""

from collections.abc import Mapping, Sequence
from typing import Any

import duckdb
import pandas as pd
import pyarrow as pa

from lexisdb import sql
from lexisdb.presentation.results import Origin, Results

Row = dict[str, Any]
# Columns that disclosure control may add to any table.
_ADDED = ("count_status", "rounded_to")
_FLAGS = {pa.bool_(): pd.BooleanDtype()}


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
        # Only a protected copy has this table.
        self.protected = "meta.disclosure" in self.columns
        self.statement: list[Row] = self.query("FROM meta.disclosure") if self.protected else []
        self.rule = next((row["rule"] for row in self.statement if row.get("rule")), "")
        self.own = max(self.rows("meta.releases"), key=lambda row: row["release"])

    @property
    def name(self) -> str:
        """As in 'release 3 (annual-2025)'."""
        return f"release {self.own['release']}" + (f" ({self.own['name']})" if self.own["name"] else "")

    def treatment(self, table: str) -> str:
        """Say what disclosure control did to a table: it is 'whole', 'protected' or 'withheld'."""
        stated = (row["treatment"] for row in self.statement if row["table_name"] == table)
        return next(stated, "withheld" if self.protected else "whole")

    def query(self, query: str) -> list[Row]:
        return self.connection.execute(query).to_arrow_table().to_pylist()

    def rows(self, table: str) -> list[Row]:
        return self.query(self.select(table))

    def frame(self, table: str, where: Mapping[str, Sequence[str]] | None = None) -> pd.DataFrame:
        """Fetch the rows of a table that have one of the given values in each of the given columns."""
        return self.connection.execute(self.select(table, where)).df()

    def results(
        self, analysis: str, sources: Mapping[str, str], settings: Mapping[str, Any], description: str = ""
    ) -> Results:
        def read(name: str, strata: pd.DataFrame | None) -> pd.DataFrame:
            levels = {} if strata is None else {key: strata[key].unique() for key in strata}
            query = self.select(sources[name], {"analysis": [analysis]} | levels, without="analysis")
            # Through Arrow, texts need not become Python's own one by one.
            return self.connection.execute(query).to_arrow_table().to_pandas(types_mapper=_FLAGS.get)

        origin = Origin(self.protected, "lexisdb figures --where", description)
        fits = self.frame("results.fits", {"analysis": [analysis]})
        return Results(read, sources, fits, self.strata, settings, origin)

    def select(self, table: str, where: Mapping[str, Sequence[str]] | None = None, without: str = "") -> str:
        """Write a query for a table, with all the columns that this version declares."""
        present = self.columns.get(table, [])
        declared = [c for c in sql.tables()[table].with_strata(self.strata[3:]).columns if c.name != without]
        columns = ", ".join(f'{"" if c.name in present else f"NULL::{c.type} AS "}"{c.name}"' for c in declared)
        columns += "".join(f", {name}" for name in _ADDED if name in present and all(name != c.name for c in declared))
        if not present:
            return f"SELECT {columns} LIMIT 0"
        tests = [
            f'"{name}" IN ({", ".join(map(sql.quote, values)) or "NULL"})'
            for name, values in (where or {}).items()
            if name in present
        ]
        return f"SELECT {columns} FROM {table} WHERE {' AND '.join(tests) or 'true'} ORDER BY rowid"
