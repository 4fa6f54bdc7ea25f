"""Summaries over simulated trials, each with its Monte Carlo standard error."""

import numpy as np
from numpy.typing import NDArray

from lexisdb.analytics.intervals import Floats

# Fewer values than this are not summarised, since the errors would themselves be unsure.
FEWEST = 30
_QUANTILES = {"p5": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
_Z = 1.96


def share(flags: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Estimate the share of rows in which each column is true, with its binomial error."""
    value = flags.mean(0)
    return value, np.sqrt(value * (1 - value) / len(flags))


def summary(values: Floats, truth: float) -> dict[str, float]:
    """Summarise the estimates of a truth. No error supposes that they are normal, which knots are far from being."""
    count = len(values)
    if count < FEWEST:
        return {}
    mean, sd = values.mean(), values.std(ddof=1)
    found = {"mean": mean, "bias": mean - truth, "mean_se": sd / np.sqrt(count)}
    found |= {"sd": sd, "sd_se": _error_of_root((values - mean) ** 2)}
    found |= {"rmse": np.sqrt(np.mean((values - truth) ** 2)), "rmse_se": _error_of_root((values - truth) ** 2)}
    for name, level in _QUANTILES.items():
        # The ranks that hold the true quantile between them are binomial.
        reach = _Z * np.sqrt(level * (1 - level) / count)
        if reach <= min(level, 1 - level):
            lower, found[name], upper = np.quantile(values, [level - reach, level, level + reach])
            found[f"{name}_se"] = (upper - lower) / (2 * _Z)
    return found


def _error_of_root(squares: Floats) -> float:
    """Estimate the error of the root of a mean of squares, by the delta method."""
    mean = squares.mean()
    return float(squares.std(ddof=1) / (2 * np.sqrt(len(squares) * mean))) if mean else 0.0
