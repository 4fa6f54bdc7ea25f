"""Scratch tables as Parquet files, which are written several times as fast as DuckDB fills a table."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet

from lexisdb.errors import WarehouseError
from lexisdb.sql import quote

_GROUP_ROWS = 122_880
_SAMPLE = 50_000


def copy(connection: duckdb.DuckDBPyConnection, query: str, path: Path) -> None:
    """Write a query's rows on all threads."""
    # DuckDB takes a filtered listing for a short one, and would build a join's hash table from it.
    connection.execute("SET disabled_optimizers = 'build_side_probe_side'; SET preserve_insertion_order = false")
    try:
        options = "FORMAT parquet, COMPRESSION lz4, WRITE_BLOOM_FILTER false, DICTIONARY_SIZE_LIMIT 500"
        connection.execute(f"COPY ({query}) TO {quote(path)} ({options})")
    finally:
        connection.execute("RESET disabled_optimizers; RESET preserve_insertion_order")


def write(path: Path, schema: pa.Schema, batches: Iterable[pa.Table | pa.RecordBatch]) -> None:
    """Write batches to a Parquet file, each while the next is made.

    A fault in getting a batch is the input's, and passes. One in writing it is the disk's.
    """
    writer, written = None, None
    try:
        with ThreadPoolExecutor(1) as background:
            for rows in filter(len, batches):
                with _writing():
                    writer = writer or _open(path, schema, _repetitive(rows))
                    if written:
                        written.result()
                written = background.submit(
                    writer.write, rows if rows.schema == schema else rows.cast(schema), _GROUP_ROWS
                )
        with _writing():
            if written:
                written.result()
            (writer or _open(path, schema, [])).close()
    finally:
        if writer:
            with suppress(OSError):
                writer.close()


def _open(path: Path, schema: pa.Schema, coded: list[str]) -> pyarrow.parquet.ParquetWriter:
    # Statistics tell DuckDB that a column of flaws is empty. Those of ids would only cost time.
    return pyarrow.parquet.ParquetWriter(
        path, schema, compression="lz4", use_dictionary=coded, write_statistics=coded, store_schema=False
    )


def _repetitive(rows: pa.Table | pa.RecordBatch) -> list[str]:
    """List the columns of text that have few values, as even dates have."""
    sample = rows.slice(0, _SAMPLE)
    texts = [field.name for field in rows.schema if field.type in (pa.string(), pa.large_string())]
    return [name for name in texts if len(sample[name].unique()) < 0.5 * _SAMPLE]


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WarehouseError(
            f"A working file could not be written: {error}\nCheck the disk space and permissions, then try again."
        ) from None
