"""Runs of equal keys in sorted arrays."""

import numpy as np
from numpy.typing import NDArray


def run_edges(keys: np.ndarray) -> NDArray[np.intp]:
    """Find where each run of equal columns starts, and add the number of columns. NaN equals NaN."""
    edge = np.ones(keys.shape[1] + 1, bool)
    keys = np.fmin(keys, np.inf) if keys.dtype == float else keys
    edge[1:-1] = (keys[:, 1:] != keys[:, :-1]).any(axis=0)
    return edge.nonzero()[0]
