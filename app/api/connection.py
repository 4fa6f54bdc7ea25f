"""A project's warehouse in Python."""

import os
from pathlib import Path

import ibis

from lexisdb.fitting.sql_functions import register
from lexisdb.warehouse.layout import Layout
from lexisdb.warehouse.session import open_warehouse


def connect(
    project: str | os.PathLike[str] = ".", *, release: int | str | None = None, records: bool = False
) -> ibis.BaseBackend:
    """Open the project's current release as a read-only Ibis back end, with the methods as SQL functions.

    It keeps showing that release through later refreshes. `records` attaches the private listings.
    """
    connection = open_warehouse(Layout(Path(project)), release, records)
    register(connection)
    return ibis.duckdb.from_connection(connection)
