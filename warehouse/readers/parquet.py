"""Parquet files, streamed."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet

from lexisdb.errors import InputError
from lexisdb.warehouse.readers.raw import RawTable
from lexisdb.warehouse.readers.typed import BATCH_ROWS, typed_table

_DAMAGED = "it is a damaged or incomplete Parquet file ({}). Ask for it again."


def read(path: Path) -> RawTable:
    try:
        schema = pyarrow.parquet.read_schema(path)
    except (pa.ArrowException, OSError) as error:
        raise InputError(_DAMAGED.format(error)) from None

    def parts() -> Iterator[pa.RecordBatch]:
        try:
            with pyarrow.parquet.ParquetFile(path) as file:
                yield from file.iter_batches(batch_size=BATCH_ROWS)
        except (pa.ArrowException, OSError) as error:
            raise InputError(_DAMAGED.format(error)) from None

    return typed_table("parquet", schema, parts)
