"""Survival from the counts of intervals."""

import numpy as np


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """NaN where there is nothing to divide by."""
    return np.divide(top, bottom, out=np.full(np.broadcast(top, bottom).shape, np.nan), where=bottom > 0)


def actuarial(effective: np.ndarray, deaths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cumulative survival and Greenwood's standard error. Both are NaN from the first interval with nobody in it."""
    survival = np.cumprod(1 - ratio(deaths, effective))
    # Once all have died the sum is infinite, and the error of a survival of 0 is 0.
    terms = np.where(deaths >= effective, 0, ratio(deaths, effective * (effective - deaths)))
    return survival, survival * np.sqrt(np.cumsum(terms))
