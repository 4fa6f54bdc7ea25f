"""A file's totals beside the sums of their parts."""

from collections.abc import Sequence

import ibis
import numpy as np
import pandas as pd
from ibis import _


def compare(
    totals: ibis.Table, parts: ibis.Table, keys: Sequence[str], values: Sequence[str], shown: Sequence[str]
) -> ibis.Table:
    """Set each total, with its keys, values and the `shown` columns, beside the rows that share its keys.

    `parts` is their number; for each value, `<value>_parts` is their sum and `<value>_unknown` how many of them have
    none.
    """
    sums = {f"{name}_parts": parts[name].cast("decimal(38, 12)").sum().cast("float64") for name in values}
    sums |= {f"{name}_unknown": parts[name].isnull().sum() for name in values}
    summed = parts.group_by(list(keys)).agg(parts=parts.count(), **sums)
    joined = totals.left_join(summed, [totals[key].identical_to(summed[key]) for key in keys])
    return joined.select(*dict.fromkeys([*shown, *keys, *values]), *sums, parts=_.parts.fill_null(0))


def columns(values: Sequence[str]) -> list[str]:
    """List the columns of a comparison that `excess` reads."""
    return ["parts", *(name + ending for name in values for ending in ("", "_parts", "_unknown"))]


def exhausted(compared: ibis.Table, parts: ibis.Table, keys: Sequence[str], value: str) -> ibis.Table:
    """Select the parts whose total is used up by those that have a value, so that nothing is left for the rest."""
    met = compared.filter(_[value] == _[f"{value}_parts"].fill_null(0))
    return parts.semi_join(met, [parts[key].identical_to(met[key]) for key in keys])


def excess(compared: pd.DataFrame, value: str, estimated: bool) -> np.ndarray:
    """Compute by how much a total misses its parts beyond rounding; zero if it agrees or cannot be judged.

    Whole counts must agree exactly. Fractional counts may be off by their rounding, and `estimated` values such as
    populations by half a unit a part or 0.1%. If a part is suppressed or missing, the total may exceed the rest.
    """
    parts, stated = compared.parts.to_numpy(), compared[value].to_numpy(float)
    summed = compared[f"{value}_parts"].fillna(0).to_numpy(float)
    if estimated:
        slack = np.maximum(parts * 0.5, stated * 0.001)
    else:
        slack = np.where((stated % 1 == 0) & (summed % 1 == 0), 0, (parts + 1) * 0.05)
    gap = np.where(compared[f"{value}_unknown"] > 0, summed - stated, np.abs(summed - stated))
    return np.where((parts > 0) & (gap > slack), gap, 0.0)
