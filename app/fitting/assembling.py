"""The rows of many strata as one result table, with the declared columns and types."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lexisdb import sql
from lexisdb.cells import BUILT_IN_STRATA
from lexisdb.inputs.data import Key
from lexisdb.methods.base import Columns, Stacked, row_count

_NOT_A_RESULT = ("analysis", *BUILT_IN_STRATA)
_NULLABLE = ("INTEGER", "BIGINT", "BOOLEAN")
_PANDAS = (pd.Series, pd.Index, pd.api.extensions.ExtensionArray)


def result_columns(table: str) -> list[sql.Column]:
    return [column for column in sql.tables()[table].columns if column.name not in _NOT_A_RESULT]


@dataclass(frozen=True)
class Block:
    """Some strata's rows of a table: how many each has, and an array for each column that any of them gave."""

    sizes: dict[Key, int]
    arrays: dict[str, Any]

    @classmethod
    def of(cls, parts: Mapping[Key, pd.DataFrame | Columns], columns: Sequence[sql.Column]) -> "Block":
        """Join the tables of single strata."""
        sizes = {key: size for key, rows in parts.items() if (size := row_count(rows))}
        tables, lengths = [parts[key] for key in sizes], list(sizes.values())
        if tables[1:] and all(isinstance(each, pd.DataFrame) for each in tables):
            tables, lengths = [pd.concat(tables, ignore_index=True)], [sum(lengths)]  # type: ignore[arg-type]
        arrays = {
            column.name: _typed([each.get(column.name) for each in tables], lengths, column)
            for column in columns
            if any(column.name in each for each in tables)
        }
        return cls(sizes, arrays)

    @classmethod
    def of_stacked(cls, table: Stacked, keys: Sequence[Key | None], columns: Sequence[sql.Column]) -> "Block":
        """Take the table of a batch, without the rows of the strata whose key is None."""
        given, counts = table.columns, np.asarray(table.sizes).tolist()
        arrays = {each.name: _typed([given[each.name]], [sum(counts)], each) for each in columns if each.name in given}
        sizes = {key: size for key, size in zip(keys, counts, strict=True) if size and key is not None}
        if sum(sizes.values()) < sum(counts):
            kept = np.repeat([key is not None for key in keys], counts)
            arrays = {name: values[kept] for name, values in arrays.items()}
        return cls(sizes, arrays)

    def take(self, column: sql.Column) -> Any:
        """Hand over a column, so that a large table is never held twice. One that no stratum gave is null."""
        if column.name in self.arrays:
            return self.arrays.pop(column.name)
        return _typed([None], [sum(self.sizes.values())], column)


def _typed(parts: Sequence[Any], lengths: Sequence[int], column: sql.Column) -> Any:
    """Join the parts of a column, each an array, a list or one value, into an array of its declared type."""
    text = column.type != "DOUBLE" and column.type not in _NULLABLE
    values, start = np.empty(sum(lengths), object if text else float), 0
    for part, length in zip(parts, lengths, strict=True):
        if text:
            values[start : start + length] = _texts(part)
        else:
            values[start : start + length] = (
                part.to_numpy(float, na_value=np.nan) if isinstance(part, _PANDAS) else part
            )
        start += length
    if column.type not in _NULLABLE:
        return values
    null = np.isnan(values)
    values[null] = 0
    whole = values.astype(bool if column.type == "BOOLEAN" else np.int64)
    if (whole != values).any():
        raise TypeError(f"The column {column.name} is {column.type}, and cannot hold {values[whole != values][0]}.")
    return (pd.arrays.BooleanArray if column.type == "BOOLEAN" else pd.arrays.IntegerArray)(whole, null)


def _texts(part: Any) -> Any:
    """Make equal texts share one object, and null NaN."""
    if not pd.api.types.is_list_like(part):
        return np.nan if pd.isna(part) else part
    if isinstance(part, pd.Categorical):
        codes, texts = part.codes, part.categories
    else:
        codes, texts = pd.factorize(part if isinstance(part, _PANDAS) else np.asarray(part, object))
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
