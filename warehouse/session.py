"""Opening a published warehouse for reading."""

from contextlib import suppress
from uuid import uuid4

import duckdb

from lexisdb.errors import WarehouseError
from lexisdb.sql import quote
from lexisdb.warehouse import catalogue, engine
from lexisdb.warehouse.files import latest, open_file
from lexisdb.warehouse.layout import Layout

__all__ = ["latest", "open_failed", "open_file", "open_warehouse", "spill_privately"]


def open_warehouse(
    layout: Layout, release: int | str | None = None, records: bool = False
) -> duckdb.DuckDBPyConnection:
    """Open the current release read-only, or one by number or name; `records` adds its listings."""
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
    else:
        connection = open_file(catalogue.path_of(layout, catalogue.find(layout, release)))
    if records:
        path = layout.private / latest(connection, "records_file")
        try:
            engine.attach(connection, path, "records", read_only=True)
        except duckdb.Error as error:
            connection.close()
            raise WarehouseError(f"The listings in {path} cannot be opened: {error}") from None
        spill_privately(connection, layout)
    return connection


def open_failed(layout: Layout) -> duckdb.DuckDBPyConnection:
    """Open, read-only, what the last refresh had built, listings included, when a check stopped it."""
    if not layout.failed.exists():
        raise WarehouseError("No check stopped the last refresh, so there is nothing for --failed to show.")
    connection = open_file(layout.failed)
    spill_privately(connection, layout)
    return connection


def spill_privately(connection: duckdb.DuckDBPyConnection, layout: Layout) -> None:
    """Make the connection spill to the project's private folder.

    A query that outgrows memory writes rows to disk, by default in the current folder.
    """
    connection.execute(f"SET temp_directory = {quote(layout.private.absolute() / f'spill-{uuid4().hex}')}")
