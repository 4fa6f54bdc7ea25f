"""Opening a published warehouse for reading."""

from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

import duckdb

from lexisdb.errors import WarehouseError
from lexisdb.sql import quote
from lexisdb.warehouse import engine
from lexisdb.warehouse.layout import FORMAT_VERSION, Layout


def open_warehouse(layout: Layout, release: int | None = None, records: bool = False) -> duckdb.DuckDBPyConnection:
    """A read-only connection to the current release, or an earlier one, with its listings if `records` is set."""
    if release is None:
        if not layout.warehouse.exists():
            raise WarehouseError(f"There is no warehouse in {layout.root.absolute()} yet. Run `lexisdb refresh`.")
        connection = open_file(layout.warehouse)
        # Windows cannot replace an open file, so readers hold the release's own file where it exists.
        own_file = layout.release(latest(connection, "release"))
        with suppress(WarehouseError):
            own = open_file(own_file)
            if latest(own, "created_at") == latest(connection, "created_at"):
                connection, own = own, connection
            own.close()
    elif release in layout.release_numbers():
        connection = open_file(layout.release(release))
    else:
        listed = ", ".join(map(str, layout.release_numbers())) or "none"
        raise WarehouseError(f"There is no release {release}. The releases are: {listed}.")
    if records:
        path = layout.private / latest(connection, "records_file")
        try:
            engine.attach(connection, path, "records", read_only=True)
        except duckdb.Error as error:
            connection.close()
            raise WarehouseError(f"The listings in {path} cannot be opened: {error}") from None
        _spill_privately(connection, layout)
    return connection


def open_failed(layout: Layout) -> duckdb.DuckDBPyConnection:
    """A read-only connection to what the last refresh had built, listings included, when a check stopped it."""
    if not layout.failed.exists():
        raise WarehouseError("No check stopped the last refresh, so there is nothing for --failed to show.")
    connection = open_file(layout.failed)
    _spill_privately(connection, layout)
    return connection


def _spill_privately(connection: duckdb.DuckDBPyConnection, layout: Layout) -> None:
    """A query that outgrows memory writes rows to disk, by default in the current folder."""
    connection.execute(f"SET temp_directory = {quote(layout.private.absolute() / f'spill-{uuid4().hex}')}")


def open_file(path: Path) -> duckdb.DuckDBPyConnection:
    connection = engine.connect()
    try:
        engine.attach(connection, path, "warehouse", read_only=True)
        connection.execute("USE warehouse")
        [(version,)] = connection.execute("SELECT max(format_version) FROM meta.format").fetchall()
    except duckdb.Error as error:
        connection.close()
        raise WarehouseError(
            f"{path} cannot be opened as a LexisDB warehouse: {str(error).splitlines()[0]}\n"
            "If another program has it open for writing, close that. Otherwise move it away and run `lexisdb refresh`."
        ) from None
    if version > FORMAT_VERSION:
        connection.close()
        raise WarehouseError(
            f"{path} has format version {version}, and this LexisDB reads up to {FORMAT_VERSION}. Upgrade LexisDB."
        )
    return connection


def latest(connection: duckdb.DuckDBPyConnection, column: str) -> Any:
    """A column of the open release's own row in meta.releases."""
    return connection.execute(f"SELECT {column} FROM meta.releases ORDER BY release DESC LIMIT 1").fetchall()[0][0]
