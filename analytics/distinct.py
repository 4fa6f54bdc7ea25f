"""Rows as whole numbers, so that they are compared and sorted in one pass, and work is done once for equal ones."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Ints = NDArray[np.int64]
_ROOM = 2**62


def row_codes(columns: Iterable[Any]) -> Ints:
    """Give each row a number that sorts as the row does, and is equal for equal rows. Null sorts first.

    The columns are arrays or series of one length. A categorical one sorts as its categories do.
    """
    codes, count = np.zeros(1, np.int64), 1
    for column in columns:
        own, width = _ranks(column.array if isinstance(column, pd.Series) else column)
        if count * width > _ROOM:
            codes, count = _dense_ranks(codes)
        if width > 1 or len(codes) != len(own):
            codes, count = codes * width + own, count * width
    return codes


def _ranks(values: Any) -> tuple[Any, int]:
    """Number the values in order from 0, perhaps with gaps, and give a number above all of those."""
    if isinstance(values, pd.Categorical):
        return values.codes + np.int8(1) if values.isna().any() else values.codes, len(values.categories) + 1
    if isinstance(values, np.ndarray | pd.arrays.NumpyExtensionArray):
        values = np.asarray(values)
        if values.dtype.kind in "if" and len(values) and -(2**20) < (low := values.min()) <= values.max() < 2**20:
            whole = values.astype(np.int64, copy=False)
            if values.dtype.kind == "i" or (whole == values).all():
                return whole - int(low), int(values.max()) - int(low) + 1
    return _dense_ranks(values)


def _dense_ranks(values: Any) -> tuple[Ints, int]:
    codes, found = pd.factorize(values, sort=True)
    return codes + 1, len(found) + 1


def in_order(codes: Ints) -> Ints | slice:
    """Find the positions that sort the codes, with equal ones in their own order. A slice stands for no change."""
    if (codes[1:] >= codes[:-1]).all():
        return slice(None)
    # Narrow integers are sorted in linear time.
    return np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")


def run_starts(codes: NDArray[Any]) -> Ints:
    """Find where each run of equal codes starts."""
    return np.flatnonzero(np.concatenate([np.ones(min(len(codes), 1), bool), codes[1:] != codes[:-1]]))


def run_edges(keys: NDArray[Any]) -> Ints:
    """Find where each run of equal columns of a matrix starts, and add the number of columns. NaN equals NaN."""
    edge = np.ones(keys.shape[1] + 1, bool)
    keys = np.fmin(keys, np.inf) if keys.dtype == float else keys
    edge[1:-1] = (keys[:, 1:] != keys[:, :-1]).any(axis=0)
    return edge.nonzero()[0]


def distinct_rows(*columns: Any) -> tuple[Ints, Ints]:
    """Find the first position of each distinct row, in order, and each row's number among those."""
    which = pd.factorize(row_codes(columns))[0]
    return run_starts(np.maximum.accumulate(which)), which


def positions(starts: Ints, sizes: Ints) -> Ints:
    """List the positions in some runs, one run after another."""
    return np.repeat(starts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
