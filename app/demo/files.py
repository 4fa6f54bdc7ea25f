"""Writes tables as files that are the same on every platform."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet


def constant(value: str, rows: int) -> pa.Array:
    return pa.array([value]).take(np.zeros(rows, np.int8))


def labelled(table: pa.Table, **labels: str) -> pa.Table:
    """Add columns that hold one value throughout: at the front, or after `id` if there is one."""
    for position, (name, value) in enumerate(labels.items(), start=int("id" in table.column_names)):
        table = table.add_column(position, name, constant(value, table.num_rows))
    return table


def write(table: pa.Table, path: Path) -> None:
    """Write a table as Parquet or as CSV, by the file's suffix. No value may need quoting."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        if path.suffix == ".parquet":
            # Dictionaries only bloat columns of continuous values.
            repeating = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
            pyarrow.parquet.write_table(table, file, compression="zstd", use_dictionary=repeating)
        else:
            # Arrow would put quotes around the names.
            file.write(f"{','.join(table.column_names)}\n".encode())
            pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"))
