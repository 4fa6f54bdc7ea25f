"""Rows as whole numbers, so that they are compared and sorted in one pass, and work is done once for equal ones."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Ints = NDArray[np.int64]
# Codes stay below the first number. Whole numbers below the second are their own ranks.
_ROOM, _SMALL = 2**62, 2**30


def row_codes(columns: Iterable[Any]) -> Ints:
    """Give each row a number that sorts as the row does, and is equal for equal rows. Null sorts first.

    The columns are arrays or series of one length. A categorical one sorts as its categories do.
    """
    arrays = [
        np.asarray(each) if isinstance(each.dtype, np.dtype) else getattr(each, "array", each) for each in columns
    ]
    codes, count = np.zeros(len(arrays[0]), np.int64), 1
    for values in arrays:
        ranks, low, width = _ranks(values)
        if count * width > _ROOM:
            codes, count = _dense_ranks(codes)
        if width > 1:
            # In place, since fresh memory costs more than the sums.
            codes *= width
            codes += ranks
            codes -= low
            count *= width
    return codes


def _ranks(values: Any) -> tuple[Any, int, int]:
    """Give whole numbers that sort as the values do, the least that they may be, and how many they may be."""
    if isinstance(values, pd.Categorical):
        values = values.codes
    if isinstance(values, np.ndarray) and values.dtype.kind in "if" and len(values):
        low, high = float(values.min()), float(values.max())
        if low > -_SMALL and high < _SMALL:
            whole = values if values.dtype.kind == "i" else values.astype(np.int32)
            if whole is values or (whole == values).all():
                return whole, int(low), int(high - low) + 1
    ranks, width = _dense_ranks(values)
    return ranks, 0, width


def _dense_ranks(values: Any) -> tuple[Ints, int]:
    codes, found = pd.factorize(values, sort=True)
    return codes + 1, len(found) + 1


def in_order(codes: Ints) -> Ints | slice:
    """Find the positions that sort the codes, with equal ones in their own order. A slice stands for no change."""
    if (codes[1:] >= codes[:-1]).all():
        return slice(None)
    if (top := int(codes.max())) < 2**16:
        # Narrow integers are sorted in linear time.
        return np.argsort(codes.astype(np.uint16), kind="stable")
    if top * len(codes) < _ROOM:
        # With the position in its lowest digits, the quickest sort is stable too.
        return np.sort(codes * len(codes) + np.arange(len(codes))) % len(codes)
    return np.argsort(codes, kind="stable")


def run_starts(*columns: NDArray[Any]) -> Ints:
    """Find where each run of equal rows starts."""
    new = np.ones(len(columns[0]), bool)
    new[1:] = np.any([values[1:] != values[:-1] for values in columns], axis=0)
    return np.flatnonzero(new)


def run_edges(keys: NDArray[Any]) -> Ints:
    """Find where each run of equal columns of a matrix starts, and add the number of columns. NaN equals NaN."""
    edge = np.ones(keys.shape[1] + 1, bool)
    keys = np.fmin(keys, np.inf) if keys.dtype == float else keys
    edge[1:-1] = (keys[:, 1:] != keys[:, :-1]).any(axis=0)
    return edge.nonzero()[0]


def distinct_rows(*columns: Any) -> tuple[Ints, Ints]:
    """Find the first position of each distinct row, in order, and each row's number among those."""
    which = pd.factorize(row_codes(columns) if columns[1:] else columns[0], use_na_sentinel=False, size_hint=64)[0]
    return run_starts(np.maximum.accumulate(which)), which


def positions(starts: Ints, sizes: Ints) -> Ints:
    """List the positions in some runs, one run after another."""
    return np.repeat(starts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
