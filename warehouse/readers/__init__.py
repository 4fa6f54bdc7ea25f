"""File readers. The format is recognised from the content, and every reader yields a `RawTable`."""

from pathlib import Path

from lexisdb.errors import InputError
from lexisdb.warehouse.readers import delimited, parquet
from lexisdb.warehouse.readers.raw import MAX_COLUMNS, NOTE, RawTable, Request

__all__ = ["NOTE", "RawTable", "Request", "read"]


def read(path: Path, request: Request) -> RawTable:
    with path.open("rb") as file:
        start = file.read(8)
    table = (parquet if start.startswith(b"PAR1") else delimited).read(path, request)
    if len(table.header) > MAX_COLUMNS:
        raise InputError(f"it has {len(table.header):,} columns; the limit is {MAX_COLUMNS:,}.")
    return table
