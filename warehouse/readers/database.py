"""A table or query in a DuckDB or PostgreSQL database, streamed and never written to."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.csv

from lexisdb.errors import InputError, suggest
from lexisdb.warehouse import engine
from lexisdb.warehouse.readers.raw import RawTable, Request
from lexisdb.warehouse.readers.typed import BATCH_ROWS, typed_table

_TABLES = """
    SELECT table_schema, table_name FROM information_schema.tables
    WHERE table_catalog = current_database() AND table_schema NOT IN ('pg_catalog', 'information_schema')
"""


def is_url(path: str) -> bool:
    return path.strip().lower().startswith(("postgresql://", "postgres://"))


def without_password(path: str) -> str:
    """Remove any password from a path or URL, so that it may be shown and stored."""
    if "://" not in path:
        return path
    return re.sub(r"(?i)(password=)[^&]*", r"\1...", re.sub(r"(://[^:/@]*):.*@", r"\1@", path.strip()))


def _statement(connection: Any, request: Request) -> str:
    if request.query:
        return request.query.strip().rstrip(";")
    tables = {f"{schema}.{name}": (schema, name) for schema, name in connection.execute(_TABLES).fetchall()}
    wanted = (request.table or "").casefold()
    found = [parts for full, parts in tables.items() if wanted in ("", full.casefold(), parts[1].casefold())]
    if len(found) != 1:
        asked = f"no single table '{request.table}'" if request.table else f"{len(found)} tables"
        raise InputError(f"it has {asked}. Set `table` or `query`. {suggest(request.table or '', tables)}")
    return "SELECT * FROM " + ".".join('"' + part.replace('"', '""') + '"' for part in found[0])


def read_duckdb(path: Path, request: Request) -> RawTable:
    @contextmanager
    def result() -> Iterator[pa.RecordBatchReader]:
        try:
            with closing(engine.connect()) as connection:
                engine.attach(connection, path, "registry", read_only=True)
                connection.execute("USE registry")
                statement = _statement(connection, request)
                if [each.type for each in connection.extract_statements(statement)] != [duckdb.StatementType.SELECT]:
                    raise InputError("`query` must be one SELECT statement.")
                yield connection.execute(statement).to_arrow_reader(BATCH_ROWS)
        except (duckdb.Error, pa.ArrowException) as error:
            raise InputError(f"the database cannot be read: {str(error).splitlines()[0]}") from None

    def parts() -> Iterator[pa.RecordBatch]:
        with result() as reader:
            yield from reader

    with result() as reader:
        return typed_table("duckdb", reader.schema, parts)


def read_postgres(url: str, request: Request) -> RawTable:
    try:
        import psycopg
    except ImportError:
        raise InputError(
            'reading PostgreSQL needs an extra: in the LexisDB folder, pip install ".[postgres]"'
        ) from None

    @contextmanager
    def session() -> Iterator[Any]:
        try:
            with psycopg.connect(url.strip(), connect_timeout=20, client_encoding="utf8") as connection:
                connection.read_only = True
                connection.execute("SET DateStyle = ISO")
                yield connection
        except psycopg.ProgrammingError as error:
            # The library quotes a malformed URL, password and all.
            cause = error.diag.message_primary or "its URL is malformed"
            raise InputError(f"the database cannot be read: {cause}.") from None
        except psycopg.Error as error:
            raise InputError(f"the database cannot be read: {str(error).splitlines()[0]}") from None

    with session() as connection:
        statement = _statement(connection, request)
        header = b"".join(_copy(connection, f"SELECT * FROM ({statement}\n) AS q LIMIT 0", "FORMAT csv, HEADER"))
    names = next(csv.reader(io.StringIO(header.decode())))
    positions = [str(i) for i in range(len(names))]

    def parts() -> Iterator[pa.Table]:
        with session() as connection:
            for block in _copy(connection, statement, "FORMAT csv"):
                yield pyarrow.csv.read_csv(
                    pa.BufferReader(block),
                    pyarrow.csv.ReadOptions(column_names=positions, block_size=len(block) + 1),
                    pyarrow.csv.ParseOptions(newlines_in_values=True),
                    pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(positions, pa.string())),
                )

    table = typed_table("postgresql", pa.schema([(name, pa.string()) for name in names]), parts)
    table.defaults["decimal"] = "."
    return table


def _copy(connection: Any, statement: str, options: str) -> Iterator[bytes]:
    """Stream a statement's result as blocks of whole CSV rows. The server sends one row in each message."""
    block = bytearray()
    with connection.cursor().copy(f"COPY ({statement}\n) TO STDOUT ({options})") as copy:
        for row in copy:
            block += row
            if len(block) > 8_000_000:
                yield bytes(block)
                block.clear()
    if block:
        yield bytes(block)
