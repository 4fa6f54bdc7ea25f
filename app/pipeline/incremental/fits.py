"""The tables of analyses, kept under the hash of exactly what was fitted."""

import json
import shutil
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from lexisdb.inputs.base import ERRORS, Selection, Tables
from lexisdb.pipeline.incremental.code import code_hash
from lexisdb.pipeline.incremental.content import content_hash
from lexisdb.settings.project import Analysis
from lexisdb.warehouse.layout import Layout
from lexisdb.warehouse.store import as_arrow

_NULLABLE = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
_type_name = cache(str)


class Fits:
    """They outlive a refresh that fails, so that the next need not fit again. `keys` and `reused` are by analysis."""

    def __init__(self, layout: Layout, strata: list[str], reuse: bool) -> None:
        self.folder, self.drafts, self.strata, self.reuse = layout.cache / "fits", layout.work, strata, reuse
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
        tables, draft = fit(), self.drafts / f"fit-{len(self.keys)}"
        draft.mkdir(exist_ok=True)
        for name, frame in tables.items():
            _write(frame, draft / f"{name}.parquet")
        shutil.rmtree(folder, ignore_errors=True)
        self.folder.mkdir(parents=True, exist_ok=True)
        draft.replace(folder)
        # What reads them must see no difference from kept tables. Only this one may have None where those have NaN.
        return tables | {"fits": _to_frame(_to_arrow(tables["fits"]))}

    def forget_others(self) -> None:
        for folder in self.folder.glob("*"):
            if folder.name not in self.keys.values():
                shutil.rmtree(folder, ignore_errors=True)


def _read(folder: Path, names: Iterable[str]) -> Tables | None:
    try:
        return {
            name: _to_frame(pq.ParquetFile(folder / f"{name}.parquet", page_checksum_verification=True).read())
            for name in names
        }
    except (OSError, ValueError, LookupError, TypeError, pa.ArrowException):
        return None


def _write(frame: pd.DataFrame, path: Path) -> None:
    table = _to_arrow(frame)
    # Looking for repeats among floats, and for the columns' ranges, would take most of the time.
    repeating = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    pq.write_table(table, path, use_dictionary=repeating, write_statistics=False, write_page_checksum=True)


def _to_arrow(frame: pd.DataFrame) -> pa.Table:
    types = json.dumps(dict(zip(frame.columns, map(_type_name, frame.dtypes), strict=True)))
    return as_arrow(frame).replace_schema_metadata({"types": types})


def _to_frame(table: pa.Table) -> pd.DataFrame:
    """Turn a table back into the data frame that it was."""
    frame = table.to_pandas(types_mapper=_NULLABLE.get, use_threads=False)
    for (name, kind), found in zip(json.loads(table.schema.metadata[b"types"]).items(), frame.dtypes, strict=True):
        if kind == "object":
            # Equal texts share one object, and null is NaN.
            codes, texts = pd.factorize(frame[name].array)
            frame[name] = pd.Series(np.array([*texts, np.nan], object).take(codes), dtype=object, copy=False)
        elif kind != _type_name(found):
            frame[name] = frame[name].astype(kind)
    return frame
