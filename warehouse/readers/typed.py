"""Tables whose columns have types. A row's number stands for its line."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pyarrow as pa

from lexisdb.warehouse.readers.raw import RawTable, batch

BATCH_ROWS = 500_000


def typed_table(name: str, schema: pa.Schema, parts: Callable[[], Iterable[pa.RecordBatch | pa.Table]]) -> RawTable:
    def batches() -> Iterator[pa.Table]:
        yield batch([], [_plain(column) for column in schema.empty_table().columns])
        done = 0
        for rows in parts():
            yield batch(np.arange(done + 1, done + len(rows) + 1), [_plain(column) for column in rows.columns])
            done += len(rows)

    return RawTable(name, list(schema.names), batches)


def _plain(column: pa.Array) -> pa.Array:
    """Cast a column to a plain type. A timestamp becomes its date in its own time zone."""
    if pa.types.is_timestamp(column.type):
        return column.cast(pa.date32(), safe=False)
    if pa.types.is_dictionary(column.type):
        return column.cast(column.type.value_type)
    if pa.types.is_decimal(column.type):
        return column.cast(pa.int64() if column.type.scale == 0 else pa.float64(), safe=False)
    return column.cast(pa.string()) if pa.types.is_null(column.type) else column
