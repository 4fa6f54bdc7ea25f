"""The data dictionary, from the comments on tables, views and columns."""

import csv
import io
import json
import re
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from lexisdb import sql
from lexisdb.exporting import contents
from lexisdb.sharing import statement
from lexisdb.sql import Table, dashboard
from lexisdb.warehouse import engine
from lexisdb.warehouse.exports.bundle import described
from lexisdb.warehouse.exports.formulas import inert

_FIELDS = ("table_name", "position", "column_name", "data_type", "description", "table_description")
BUILT_IN_NOTE = (
    "Every table and view that LexisDB writes. A project's own strata are further columns after `site`. `records` is "
    "private, and only exports have `meta.disclosure` and `meta.export`. This page is generated from the comments in "
    "`sql/` by `lexisdb dictionary --built-in -o docs/reference/dictionary.md`. `lexisdb dictionary` "
    "describes a project's own release."
)


def built_in() -> list[Table]:
    """Describe the tables and views of this version, for a project without strata of its own."""
    tables = {table.name: table for table in (*sql.tables().values(), statement.STATEMENT, contents.STATEMENT)}
    schemas = sorted({f"CREATE SCHEMA {name.partition('.')[0]}" for name in tables})
    with closing(engine.connect()) as connection:
        connection.execute(";".join([*schemas, *(t.creation() for t in tables.values()), dashboard.definitions([])]))
        return [tables.get(table.name, table) for table in described(connection)]


def render(tables: Sequence[Table], form: str, note: str) -> str:
    if form == "markdown":
        return _markdown(tables, note)
    rows = [
        (table.name, position, column.name, column.type, column.comment, table.comment)
        for table in tables
        for position, column in enumerate(table.columns, 1)
    ]
    if form == "json":
        return json.dumps([dict(zip(_FIELDS, row, strict=True)) for row in rows], ensure_ascii=False, indent=1) + "\n"
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([inert(str(value)) for value in row] for row in [_FIELDS, *rows])
    return text.getvalue()


def is_dictionary_file(path: Path) -> bool:
    """Say whether a file starts as a data dictionary does."""
    with path.open("rb") as file:
        start = b"".join(file.read(100).split())
    return start.startswith((b"#Datadictionary", b"table_name,position,", b'[{"table_name"'))


def _markdown(tables: Sequence[Table], note: str) -> str:
    lines = ["# Data dictionary", "", note, "", "| Schema | Tables |", "|---|---|"]
    schemas: dict[str, list[str]] = {}
    for table in tables:
        schema, _, name = table.name.partition(".")
        schemas.setdefault(schema, []).append(f"[{name}](#{schema}{name})")
    lines += [f"| `{schema}` | {', '.join(links)} |" for schema, links in schemas.items()]
    for table in tables:
        lines += ["", f"## {table.name}", "", _escaped(table.comment), "", "| Column | Type | Holds |", "|---|---|---|"]
        lines += [f"| `{c.name}` | {c.type} | {_escaped(c.comment)} |" for c in table.columns]
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    return re.sub(r"([|<*])", r"\\\1", " ".join(text.split()))
