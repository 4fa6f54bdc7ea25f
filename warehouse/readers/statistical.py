"""Stata, SAS and SPSS files, read in pieces. A value that has a label is read as its label."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from lexisdb.errors import InputError
from lexisdb.warehouse.readers.raw import RawTable, Request
from lexisdb.warehouse.readers.typed import BATCH_ROWS, typed_table

_SAS = bytes.fromhex("c2ea8160b31411cfbd920800")
_READERS = {"stata": "read_dta", "sas": "read_sas7bdat", "sas_transport": "read_xport", "spss": "read_sav"}


def recognise(start: bytes) -> str | None:
    old_stata = len(start) > 3 and 104 <= start[0] <= 115 and start[1] in (1, 2) and start[2] == 1
    found = {
        "stata": start.startswith(b"<stata_dta>") or old_stata,
        "sas": start[12:24] == _SAS,
        "sas_transport": start.startswith(b"HEADER RECORD*******LIB"),
        "spss": start.startswith((b"$FL2", b"$FL3")),
    }
    return next(filter(found.get, found), None)


def read(path: Path, name: str, request: Request) -> RawTable:
    import pyreadstat

    def piece(**options: Any) -> tuple[pd.DataFrame, Any]:
        try:
            return getattr(pyreadstat, _READERS[name])(str(path), encoding=request.encoding, **options)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
            raise InputError(
                f"it is a damaged {name.replace('_', ' ')} file, or its text needs `encoding` ({error})."
            ) from None

    about = piece(metadataonly=True)[1]
    labels = getattr(about, "variable_value_labels", None) or {}
    kinds = about.readstat_variable_types
    schema = pa.schema([(column, pa.string()) for column in about.column_names])

    def parts() -> Iterator[pa.Table]:
        for start in count(0, BATCH_ROWS):
            frame = piece(row_offset=start, row_limit=BATCH_ROWS)[0]
            if len(frame):
                yield pa.table([_text(frame[c], kinds[c], labels.get(c, {})) for c in schema.names], schema.names)
            if len(frame) < BATCH_ROWS:
                return

    table = typed_table(name, schema, parts)
    table.defaults["decimal"] = "."
    if labels:
        table.notes.append(f"Values are read as their labels in: {', '.join(labels)}.")
    return table


def _text(column: pd.Series, kind: str, labels: dict[Any, str]) -> pa.Array:
    values = pa.array(column, from_pandas=True)
    if kind == "float" and pa.types.is_floating(values.type):
        # Single precision, so that 0.95568 does not become 0.955680012702942.
        values = values.cast(pa.float32())
    elif pa.types.is_floating(values.type) and (column.dropna() % 1 == 0).all() and not (column.abs() > 2**62).any():
        values = values.cast(pa.int64(), safe=False)
    text = values.cast(pa.date32(), safe=False) if pa.types.is_timestamp(values.type) else values
    text = text.cast(pa.string())
    if labels:
        return pa.array(column.map(labels).astype(object).fillna(text.to_pandas()), pa.string(), from_pandas=True)
    return text
