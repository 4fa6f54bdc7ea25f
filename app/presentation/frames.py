"""Data frames of plain arrays, on which the many small steps of a section are quickest.

Texts are Python's own, and a null text or number is NaN. A null flag is false.
"""

from collections import namedtuple
from collections.abc import Mapping
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.internals import create_dataframe_from_blocks

from lexisdb.analytics.distinct import run_starts

Columns = dict[str, np.ndarray]


def columns_of(rows: pd.DataFrame | pa.Table) -> Columns:
    """Take a table apart into plain arrays."""
    if isinstance(rows, pa.Table):
        return dict(zip(rows.column_names, map(_from_arrow, rows.columns), strict=True))
    return {name: _from_pandas(column) for name, column in rows.items()}


def frame(columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Put arrays together with one block for each type, since pandas selects rows block by block."""
    arrays, kinds = list(columns.values()), dict[np.dtype, list[int]]()
    for at, array in enumerate(arrays):
        kinds.setdefault(array.dtype, []).append(at)
    blocks = [(np.array([arrays[at] for at in own]), np.array(own)) for own in kinds.values()]
    return create_dataframe_from_blocks(blocks, pd.RangeIndex(len(arrays[0])), pd.Index(list(columns), object))


def records(rows: pd.DataFrame) -> list[Any]:
    """List the rows as named tuples. `itertuples` takes longer to start than this takes for a hundred rows."""
    return list(map(_record(tuple(rows.columns.tolist()))._make, rows.to_numpy(object).tolist()))


def last_of_each(rows: pd.DataFrame, known: str | None = None) -> pd.DataFrame:
    """Pick each stratum's last row, or its last with a value in the column `known`. Its rows must be together."""
    at = np.flatnonzero(pd.notna(rows[known].to_numpy())) if known else np.arange(len(rows))
    return rows.take(at[runs(rows.stratum.to_numpy()[at])[1:] - 1])


def runs(*columns: np.ndarray) -> np.ndarray:
    """Find where each run of rows with the same values starts, and where the last one ends."""
    return np.append(run_starts(*columns), len(columns[0]))


def places(values: np.ndarray) -> dict[Any, slice]:
    """Find the rows of each value in a column in which equal values are together."""
    return {values[start]: slice(start, end) for start, end in pairwise(runs(values).tolist())}


@cache
def _record(names: tuple[str, ...]) -> Any:
    return namedtuple("Record", names, rename=True)


def _from_arrow(column: pa.ChunkedArray) -> np.ndarray:
    if pa.types.is_string(column.type):
        # Equal texts share one object.
        coded = column.dictionary_encode().combine_chunks()
        codes = coded.indices.fill_null(-1) if coded.null_count else coded.indices
        return np.array([*coded.dictionary.to_pylist(), np.nan], object)[codes.to_numpy()]
    return (column.fill_null(False) if column.null_count and pa.types.is_boolean(column.type) else column).to_numpy()


def _from_pandas(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, np.dtype) or column.dtype.kind not in "biuf":
        return column.to_numpy()
    if column.dtype.kind == "b":
        return column.to_numpy(bool, na_value=False)
    return column.to_numpy(float, na_value=np.nan) if column.hasnans else column.to_numpy(column.dtype.numpy_dtype)
