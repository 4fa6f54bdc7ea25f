"""The tables of analyses, kept under the hash of exactly what was fitted."""

import json
import shutil
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pyarrow as pa

from lexisdb.fitting.run import Rows
from lexisdb.inputs.base import ERRORS, Selection, Tables
from lexisdb.pipeline.incremental.code import code_hash
from lexisdb.pipeline.incremental.content import content_hash
from lexisdb.settings.project import Analysis
from lexisdb.warehouse.layout import Layout
from lexisdb.warehouse.store import as_arrow

_NULLABLE = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
_type_name = cache(str)
# An analysis's tables are Arrow streams in one archive, whose checksums show any damage.
_FILE, _BATCH = "tables.zip", 250_000
_PACKING = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)


class Fits:
    """They outlive a refresh that fails, so that the next need not fit again. `keys` and `reused` are by analysis."""

    def __init__(self, layout: Layout, strata: list[str], reuse: bool) -> None:
        self.folder, self.drafts, self.strata, self.reuse = layout.fits, layout.work, strata, reuse
        self.keys: dict[str, str] = {}
        self.reused: set[str] = set()

    def tables(self, analysis: Analysis, selection: Selection, fit: Callable[[], Tables]) -> tuple[Tables, Rows]:
        key = content_hash((code_hash(), analysis.method.name, analysis.options, self.strata, selection))
        if key is None:
            return _with_rows(fit())
        self.keys[analysis.name], folder = key, self.folder / key
        working = [ERRORS] if analysis.method.passes_errors else []
        if self.reuse and (found := _read(folder, [*analysis.method.tables, *working, "fits"])):
            self.reused.add(analysis.name)
            return found
        (tables, rows), draft = _with_rows(fit()), self.drafts / f"fit-{len(self.keys)}"
        draft.mkdir(exist_ok=True)
        _write(rows, draft)
        shutil.rmtree(folder, ignore_errors=True)
        self.folder.mkdir(parents=True, exist_ok=True)
        draft.replace(folder)
        # What reads them must see no difference from kept tables. Only this one may have None where those have NaN.
        return tables | {"fits": _to_frame(rows["fits"])}, rows


def _with_rows(tables: Tables) -> tuple[Tables, Rows]:
    return tables, {name: _to_arrow(frame) for name, frame in tables.items()}


def _read(folder: Path, names: Iterable[str]) -> tuple[Tables, Rows] | None:
    try:
        with ZipFile(folder / _FILE) as archive:
            rows = {name: pa.ipc.open_stream(archive.read(name)).read_all() for name in names}
        return {name: _to_frame(table) for name, table in rows.items()}, rows
    except Exception:  # a damaged archive may raise almost anything, and only costs another fit
        return None


def _write(rows: Rows, folder: Path) -> None:
    with ZipFile(folder / _FILE, "w") as archive:
        for name, table in rows.items():
            with (
                archive.open(name, "w", force_zip64=True) as member,
                pa.ipc.new_stream(member, table.schema, options=_PACKING) as stream,
            ):
                stream.write_table(table, _BATCH)


def _to_arrow(frame: pd.DataFrame) -> pa.Table:
    """Turn a data frame into a table that names its types. Of one without rows, those are all that is kept."""
    types = json.dumps(dict(zip(frame.columns.tolist(), map(_type_name, frame.dtypes.tolist()), strict=True)))
    return (as_arrow(frame) if len(frame) else pa.table({})).replace_schema_metadata({"types": types})


def _to_frame(table: pa.Table) -> pd.DataFrame:
    """Turn a table back into the data frame that it was."""
    types = json.loads(table.schema.metadata[b"types"])
    if not len(table):
        return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in types.items()})
    frame = table.to_pandas(types_mapper=_NULLABLE.get, use_threads=False)
    for (name, kind), found in zip(types.items(), frame.dtypes, strict=True):
        if kind == "object":
            # Equal texts share one object, and null is NaN.
            codes, texts = pd.factorize(frame[name].array)
            frame[name] = pd.Series(np.array([*texts, np.nan], object).take(codes), dtype=object, copy=False)
        elif kind != _type_name(found):
            frame[name] = frame[name].astype(kind)
    return frame
