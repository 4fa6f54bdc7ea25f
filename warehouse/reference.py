"""The built-in reference tables, for callers that have no project."""

from contextlib import closing
from functools import cache
from typing import Any

from lexisdb import sql
from lexisdb.warehouse import engine


@cache
def built_in(table: str) -> list[dict[str, Any]]:
    """Read the built-in rows of a table in `ref`."""
    definitions = [each.creation() for name, each in sql.tables().items() if name.startswith("ref.")]
    scripts = [script for script in sql.scripts("data").values() if f"INSERT INTO {table}" in script]
    with closing(engine.connect()) as connection:
        connection.execute(";".join(["CREATE SCHEMA ref", *definitions, *scripts]))
        rows = connection.execute(f"FROM {table} ORDER BY ALL").fetchall()
    return [dict(zip(sql.tables()[table].column_names, row, strict=True)) for row in rows]
