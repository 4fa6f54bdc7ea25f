"""Two releases attached to one connection, whatever their formats and strata."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import duckdb

from lexisdb import sql
from lexisdb.cells import BUILT_IN_STRATA
from lexisdb.sql import quote
from lexisdb.warehouse import files

_NOT_STRATA = ("measure", "source", "year_from", "year_to", "age_from", "age_to")


def given(stratum: str) -> str:
    """Return the name that the project gave to one of `Side.strata`."""
    return stratum.removeprefix("_")


def stored(stratum: str) -> str:
    """Name the column of meta.revisions that holds one of `Side.strata`."""
    return sql.tables()["meta.revisions"].stratum_column(given(stratum))


@dataclass
class Side:
    connection: duckdb.DuckDBPyConnection
    catalog: str

    @cached_property
    def columns(self) -> dict[str, list[str]]:
        """By table. A table that this release lacks has none."""
        found = defaultdict(list)
        query = f"""
            SELECT schema_name || '.' || table_name, column_name FROM duckdb_columns()
            WHERE database_name = {quote(self.catalog)} ORDER BY column_index
        """
        for table, column in self.connection.execute(query).fetchall():
            found[table].append(column)
        return found

    @cached_property
    def strata(self) -> list[str]:
        """As `table` names them: a project's own start with _, so that none is taken for a column of a comparison."""
        in_both = (name for name in self.columns["lexis.coverage"] if name in self.columns["results.fits"])
        return [name if name in BUILT_IN_STRATA else f"_{name}" for name in in_both if name not in _NOT_STRATA]

    @cached_property
    def release(self) -> dict[str, Any]:
        """Its own row of meta.releases."""
        return self.rows("meta.releases", "ORDER BY release DESC LIMIT 1")[0]

    def table(self, name: str) -> str:
        renamed = [f"{given(own)} AS {own}" for own in self.strata[3:] if given(own) in self.columns[name]]
        renamed += [
            f"{given(own)}_ AS {given(own)}" for own in self.strata[3:] if f"{given(own)}_" in self.columns[name]
        ]
        if not renamed or name.startswith("meta."):
            return f"{self.catalog}.{name}"
        return f"(SELECT * RENAME ({', '.join(renamed)}) FROM {self.catalog}.{name})"

    def rows(self, table: str, clause: str = "") -> list[dict[str, Any]]:
        return files.rows(self.connection, f"FROM {self.table(table)} {clause}") if self.columns[table] else []

    def has(self, table: str, condition: str) -> bool:
        return bool(self.rows(table, f"WHERE {condition} LIMIT 1"))

    def with_age_class(self, table: str) -> str:
        """Write a query for a table with `age_class_`, which names the class of a row's fit.

        It is empty unless the row's analysis fits each age class apart.
        """
        name = "''"
        if "age_from" in self.columns["results.fits"] and {"analysis", "age_from"} <= {*self.columns[table]}:
            by_age = f"analysis IN (SELECT analysis FROM {self.catalog}.results.fits WHERE age_from IS NOT NULL)"
            bounds = (
                "age_from || CASE WHEN age_to IS NULL THEN '+' WHEN age_to = age_from THEN '' ELSE '-' || age_to END"
            )
            name = f"if({by_age}, {bounds}, '')"
        return f"(SELECT *, {name} AS age_class_ FROM {self.table(table)})"

    def levels(self, table: str, strata: Iterable[str]) -> str:
        """Write a select list of the strata, with 'all' for those that the table lacks."""
        return ", ".join(name if given(name) in self.columns[table] else f"'all' AS {name}" for name in strata)


@dataclass
class Pair:
    old: Side
    new: Side

    @classmethod
    def of(cls, connection: duckdb.DuckDBPyConnection, old: str, new: str) -> "Pair":
        return cls(Side(connection, old), Side(connection, new))

    @property
    def connection(self) -> duckdb.DuckDBPyConnection:
        return self.new.connection

    @property
    def sides(self) -> dict[str, Side]:
        return {"old": self.old, "new": self.new}

    @property
    def shared_strata(self) -> list[str]:
        return [name for name in self.new.strata if name in self.old.strata]

    @property
    def old_strata(self) -> list[str]:
        """Those that the new release no longer has."""
        return [name for name in self.old.strata if name not in self.new.strata]


def values(rows: Iterable[Iterable[object]]) -> str:
    """Write rows as a VALUES list. Binding them as parameters would import pandas."""

    def literal(value: object) -> str:
        return "NULL" if value is None else quote(value) if isinstance(value, str) else repr(value)

    return "VALUES " + ", ".join(f"({', '.join(map(literal, row))})" for row in rows)
