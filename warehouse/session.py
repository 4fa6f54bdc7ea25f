"""Opening a published warehouse for reading."""

from pathlib import Path
from typing import Any

import duckdb

from lexisdb.errors import WarehouseError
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
        if own_file.exists():
            connection.close()
            connection = open_file(own_file)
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
            raise WarehouseError(f"The listings in {path} cannot be opened: {error}") from None
    return connection


def open_failed(layout: Layout) -> duckdb.DuckDBPyConnection:
    """A read-only connection to what the last refresh had built, listings included, when a check stopped it."""
    if not layout.failed.exists():
        raise WarehouseError("No check stopped the last refresh, so there is nothing for --failed to show.")
    return open_file(layout.failed)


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
