"""Parquet files, streamed. A row's number stands for its line."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from lexisdb.errors import InputError
from lexisdb.warehouse.readers.raw import RawTable, Request, batch

_DAMAGED = "it is a damaged or incomplete Parquet file ({}). Ask for it again."


def read(path: Path, request: Request) -> RawTable:
    try:
        schema = pyarrow.parquet.read_schema(path)
    except (pa.ArrowException, OSError) as error:
        raise InputError(_DAMAGED.format(error)) from None

    def batches() -> Iterator[pa.Table]:
        yield batch([], [_plain(column) for column in schema.empty_table().columns])
        done = 0
        try:
            with pyarrow.parquet.ParquetFile(path) as file:
                for rows in file.iter_batches(batch_size=500_000):
                    yield batch(np.arange(done + 1, done + len(rows) + 1), [_plain(c) for c in rows.columns])
                    done += len(rows)
        except (pa.ArrowException, OSError) as error:
            raise InputError(_DAMAGED.format(error)) from None

    return RawTable("parquet", list(schema.names), batches)


def _plain(column: pa.Array) -> pa.Array:
    """A column in a type that needs no further thought: a timestamp is its date in its own time zone."""
    if pa.types.is_timestamp(column.type):
        return column.cast(pa.date32(), safe=False)
    if pa.types.is_dictionary(column.type):
        return column.cast(column.type.value_type)
    return column.cast(pa.string()) if pa.types.is_null(column.type) else column
