"""A hash of any plain Python data by its content, whatever the identity or the memory layout of its parts."""

import hashlib
import pickle
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd


def content_hash(value: Any) -> str | None:
    """Hash a value's content, or return None if it cannot be pickled and so nothing can be known of it."""
    try:
        return _hash(value)
    except (pickle.PicklingError, AttributeError, RecursionError, TypeError, ValueError):
        return None


def _hash(value: Any) -> str:
    digest = hashlib.sha256()
    pickler = _Walker(SimpleNamespace(write=digest.update), protocol=5)
    pickler.fast = True  # no references to equal objects that happen to be the same one
    pickler.dump(value)
    return digest.hexdigest()


class _Walker(pickle.Pickler):
    """Pickle reaches every attribute of every object. Nothing that it writes is ever read back."""

    def persistent_id(self, value: Any) -> str | None:
        if isinstance(value, pd.DataFrame):
            return _hash(("frame", value.index, [(n, _values(each)) for n, each in value.items()], value.attrs))
        if isinstance(value, pd.RangeIndex):
            return _hash(("range", value.name, value.start, value.stop, value.step))
        if isinstance(value, pd.MultiIndex):
            return _hash(("levels", [value.get_level_values(level) for level in range(value.nlevels)]))
        if isinstance(value, pd.Index):
            return _hash(("index", value.name, _values(value)))
        if isinstance(value, pd.Series):
            return _hash(("series", value.name, value.index, _values(value)))
        if isinstance(value, np.ndarray) and type(value) is np.ndarray:
            return _hash(("array", str(value.dtype), value.shape, _elements(value)))
        if isinstance(value, set | frozenset):
            return _hash(("set", sorted(map(_hash, value))))
        return None


def _values(column: pd.Series | pd.Index) -> Any:
    if isinstance(column.dtype, np.dtype):
        return np.asarray(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.codes, column.array.categories, column.array.ordered
    codes, distinct = pd.factorize(column)
    return str(column.dtype), codes, distinct.tolist()


def _elements(array: np.ndarray) -> Any:
    flat = array.ravel()
    if array.dtype != object:
        return hashlib.sha256(flat.view(np.uint8).data).digest()
    # Many rows may hold one large object, which is hashed once.
    _ids, first, place = np.unique(np.fromiter(map(id, flat), np.intp), return_index=True, return_inverse=True)
    distinct, codes = np.unique([_hash(flat[at]) for at in first], return_inverse=True)
    return distinct.tolist(), codes[place]
