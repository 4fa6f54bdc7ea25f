"""Survival from the counts of intervals."""

import numpy as np

from lexisdb.analytics.division import ratio


def actuarial(effective: np.ndarray, deaths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Compute cumulative survival and Greenwood's standard error, along the last axis.

    Both are NaN from the first interval with nobody in it.
    """
    survival = np.cumprod(1 - ratio(deaths, effective), axis=-1)
    # Once all have died the sum is infinite, and the error of a survival of 0 is 0.
    terms = np.where(deaths >= effective, 0, ratio(deaths, effective * (effective - deaths)))
    return survival, survival * np.sqrt(np.cumsum(terms, axis=-1))
