"""The tables of analyses, kept under the hash of exactly what was fitted."""

import json
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from lexisdb.inputs.base import ERRORS, Selection, Tables
from lexisdb.pipeline.incremental.code import code_hash
from lexisdb.pipeline.incremental.content import content_hash
from lexisdb.settings.project import Analysis
from lexisdb.warehouse.layout import Layout


class Fits:
    """They outlive a refresh that fails, so that the next need not fit again. `keys` and `reused` are by analysis."""

    def __init__(self, layout: Layout, strata: list[str], reuse: bool) -> None:
        self.folder, self.drafts, self.strata, self.reuse = layout.fits, layout.work, strata, reuse
        self.keys: dict[str, str] = {}
        self.reused: set[str] = set()

    def tables(self, analysis: Analysis, selection: Selection, fit: Callable[[], Tables]) -> Tables:
        key = content_hash((code_hash(), analysis.method.name, analysis.options, self.strata, selection))
        if key is None:
            return fit()
        self.keys[analysis.name], folder = key, self.folder / key
        working = [ERRORS] if analysis.method.passes_errors else []
        if self.reuse and (found := _read(folder, [*analysis.method.tables, *working, "fits"])):
            self.reused.add(analysis.name)
            return found
        # Fresh tables take the same way through Arrow, so that what reads them sees no difference.
        tables = {name: _to_arrow(frame) for name, frame in fit().items()}
        draft = self.drafts / f"fit-{len(self.keys)}"
        draft.mkdir(exist_ok=True)
        for name, table in tables.items():
            pq.write_table(table, draft / f"{name}.parquet", write_page_checksum=True)
        shutil.rmtree(folder, ignore_errors=True)
        self.folder.mkdir(parents=True, exist_ok=True)
        draft.replace(folder)
        return {name: _to_frame(table) for name, table in tables.items()}


def _read(folder: Path, names: Iterable[str]) -> Tables | None:
    try:
        return {
            name: _to_frame(pq.ParquetFile(folder / f"{name}.parquet", page_checksum_verification=True).read())
            for name in names
        }
    except (OSError, ValueError, LookupError, TypeError, pa.ArrowException):
        return None


def _to_arrow(frame: pd.DataFrame) -> pa.Table:
    types = json.dumps({name: str(kind) for name, kind in frame.dtypes.items()})
    return pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata({"types": types})


def _to_frame(table: pa.Table) -> pd.DataFrame:
    frame, columns = table.to_pandas(), dict[str, Any]()
    for name, kind in json.loads(table.schema.metadata[b"types"]).items():
        column = frame[name].astype(kind)
        columns[name] = column.where(column.notna(), np.nan) if kind == "object" else column
    return pd.DataFrame(columns)
