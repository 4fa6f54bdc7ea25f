"""Levels that hold only some of the others, as one country of several does beside its provinces."""

from collections.abc import Sequence

import ibis
import numpy as np
import pandas as pd
from ibis import _

# Cells are added up into about this many piles, which keeps every sum among the levels true.
_PILES, _MOST_LEVELS = 300, 1500
# The search ends after this many levels that hold nothing.
_MISSES = 8
# A coincidence can make a sum in fewer piles or events than these.
_FEWEST_PILES, _FEWEST_EVENTS = 8, 100


def amounts(rows: ibis.Table, name: str, cell: Sequence[str], value: str, levels: int) -> pd.DataFrame:
    """Give a column for each level, from the cells in which no amount is missing."""
    if levels > _MOST_LEVELS:
        return pd.DataFrame()
    known = rows.mutate(known_=_[value].notnull().all().over(group_by=list(cell))).filter(_.known_)
    text = ibis.literal("|").join([known[key].cast("string").fill_null("") for key in cell])
    pile = (text.hash() % (_PILES + 2 * levels)).abs()
    sums = known.group_by(level_=_[name], pile_=pile).agg(amount_=_[value].sum()).to_pandas()
    return sums.pivot(index="pile_", columns="level_", values="amount_").fillna(0).sort_index()


def holders(table: pd.DataFrame, near: float) -> dict[str, list[str]]:
    """Find the columns that are the sum of two or more others, or exceed it by at most the share `near`."""
    table = table[table.sum().sort_index().sort_values(kind="stable").loc[lambda sums: sums > 0].index]
    if len(table) < _FEWEST_PILES or table.shape[1] < 3:
        return {}
    values, names = table.to_numpy(float), list(map(str, table.columns))
    # The diagonal of R is what the smaller levels leave unexplained of each.
    left = np.zeros(len(names))
    left[: len(values)] = np.abs(np.diag(np.linalg.qr(values, mode="r")))
    left /= np.maximum(np.linalg.norm(values, axis=0), 1e-300)
    found: dict[str, list[str]] = {}
    misses = 0
    for at in sorted(np.flatnonzero(left <= near), key=lambda at: (round(float(left[at]), 6), -at)):
        if parts := _parts(values[:, at], values[:, :at], near):
            found[names[at]] = [names[part] for part in parts]
        elif (misses := misses + 1) == _MISSES:
            break
    return found


def _parts(whole: np.ndarray, others: np.ndarray, near: float) -> list[int]:
    from scipy.optimize import nnls

    # Rounding may take a sum this far past its total.
    slack = np.minimum(2 + 1e-4 * whole, 0.01 * whole)
    inside = np.flatnonzero((others <= (whole + slack)[:, None]).all(axis=0))
    piles = int((whole > 0).sum())
    if len(inside) < 2 or piles < _FEWEST_PILES or whole.sum() < _FEWEST_EVENTS:
        return []
    scale = np.sqrt(np.maximum(whole, 1))
    try:
        weights, _norm = nnls(others[:, inside] / scale[:, None], whole / scale)
    except RuntimeError:
        return []
    parts = inside[weights > 0.5]
    rest = whole - others[:, parts].sum(axis=1)
    if not 2 <= len(parts) <= piles / 2 or (rest < -slack).any() or rest.sum() > near * whole.sum():
        return []
    # In fixed proportions, one coincidence would make a sum in every cell.
    columns = np.column_stack([others[:, parts], rest])
    moved = np.abs(columns - np.outer(whole, columns.sum(axis=0)) / whole.sum()).sum(axis=0)
    return list(parts) if moved[:-1].max() > 2 * moved[-1] + piles / 2 else []
