"""Limits for figures that are followed by their independent errors, and rows of the table of parameters."""

from typing import Any

import numpy as np

from lexisdb.analytics.division import ratio
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.umich.fit import standard_errors

LIMITS = ("estimate", "ci_lower", "ci_upper")


def limits(values: Floats, z: float, names: tuple[str, ...] = LIMITS) -> dict[str, Any]:
    """Name the values and their limits, which are on the log scale."""
    value = values[..., 0]
    factor = np.exp(np.clip(z * np.nan_to_num(ratio(standard_errors(values), value)), -50, 50))
    return dict(zip(names, (value[()], value / factor, value * factor), strict=True))


def widened(values: Floats, *shares: Floats | float) -> Floats:
    """Add further errors, each of them a share of the value."""
    return np.concatenate([values, *((values[..., 0] * each)[..., None] for each in shares)], axis=-1)


def quotient(top: Floats, bottom: Floats) -> Floats:
    """Divide figures that have the same errors in the same order. The result is NaN unless `bottom` is above 0."""
    below = np.where(bottom[..., :1] > 0, bottom[..., :1], np.nan)
    value = top[..., :1] / below
    return np.concatenate([value, (top[..., 1:] - value * bottom[..., 1:]) / below], axis=-1)


def fitted_parameter(name: str, value: float, se: float, z: float, logged: bool) -> dict[str, Any]:
    """Build a parameter's row. If it was fitted as a logarithm, `se` is that of the logarithm."""
    reach = z * se * np.array([-1, 1])
    lower, upper = value * np.exp(reach.clip(-50, 50)) if logged else value + reach
    row = {"parameter": name, "estimate": value, "se": se * value if logged else se}
    return row | {"ci_lower": lower, "ci_upper": upper, "basis": "fitted"}


def given_parameter(name: str, value: float, default: float, basis: str = "assumed") -> dict[str, Any]:
    return {"parameter": name, "estimate": value, "basis": basis if value == default else "set"}
