"""The rows of many strata as one result table, with the declared columns and types."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lexisdb import sql
from lexisdb.cells import BUILT_IN_STRATA
from lexisdb.inputs.data import Key

_NOT_A_RESULT = ("analysis", *BUILT_IN_STRATA)
_NULLABLE = {"INTEGER": "Int64", "BIGINT": "Int64", "BOOLEAN": "boolean"}


def result_columns(table: str) -> list[sql.Column]:
    return [column for column in sql.tables()[table].columns if column.name not in _NOT_A_RESULT]


@dataclass(frozen=True)
class Block:
    """Some strata's rows of a table: how many each has, and an array for each column that any of them gave."""

    sizes: dict[Key, int]
    arrays: dict[str, Any]

    @classmethod
    def of(cls, parts: Mapping[Key, Any], columns: Sequence[sql.Column]) -> "Block":
        parts = {key: rows for key, rows in parts.items() if len(rows)}
        if not parts:
            return cls({}, {})
        frames = list(parts.values())
        given = dict((pd.concat(frames, ignore_index=True) if frames[1:] else frames[0]).items())
        arrays = {column.name: _typed(given[column.name].array, column) for column in columns if column.name in given}
        return cls({key: len(rows) for key, rows in parts.items()}, arrays)

    def take(self, column: sql.Column) -> Any:
        """Hand over a column, so that a large table is never held twice. One that no stratum gave is null."""
        if column.name in self.arrays:
            return self.arrays.pop(column.name)
        return _typed(pd.arrays.NumpyExtensionArray(np.full(sum(self.sizes.values()), np.nan)), column)


def _typed(values: Any, column: sql.Column) -> Any:
    if column.type in _NULLABLE:
        return pd.array(values, _NULLABLE[column.type])
    if column.type == "DOUBLE":
        return values.to_numpy("float64", na_value=np.nan)
    # Equal texts share one object.
    codes, texts = pd.factorize(values)
    return np.append(np.asarray(texts, object), np.nan)[codes]


def assembled(blocks: Sequence[Block], strata: Sequence[str], columns: Sequence[sql.Column]) -> pd.DataFrame:
    """Join the blocks one after another into a table that starts with the strata. The blocks are emptied."""
    blocks = [block for block in blocks if block.sizes] or [Block({}, {})]
    keys = [key for block in blocks for key in block.sizes]
    stratum = np.repeat(np.arange(len(keys)), [size for block in blocks for size in block.sizes.values()])
    index = pd.RangeIndex(len(stratum))
    data: dict[str, Any] = {
        name: pd.array([k[at] for k in keys], "str").take(stratum) for at, name in enumerate(strata)
    }
    for column in columns:
        name, parts = sql.column_beside(strata, column.name), [block.take(column) for block in blocks]
        if column.type in _NULLABLE:
            data[name] = type(parts[0])._concat_same_type(parts)
        else:
            data[name] = pd.Series(np.concatenate(parts), index, parts[0].dtype, copy=False)
    return pd.DataFrame(data, index, copy=False)
