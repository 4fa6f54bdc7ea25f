"""Data frames of finished arrays."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.internals import create_dataframe_from_blocks


def frame_of(columns: Mapping[str, Any]) -> pd.DataFrame:
    """Make a data frame of NumPy and pandas arrays as they are: none is copied, and none changes its type.

    `pd.DataFrame` examines each column, which for a small table takes longer than working it out.
    """
    [length] = {len(values) for values in columns.values()}
    arrays = (values[np.newaxis] if isinstance(values, np.ndarray) else values for values in columns.values())
    blocks = [(values, np.array([at])) for at, values in enumerate(arrays)]
    return create_dataframe_from_blocks(blocks, pd.RangeIndex(length), _header(tuple(columns)).view())


@lru_cache(maxsize=256)
def _header(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)
