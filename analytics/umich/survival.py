"""Survival without radical treatment in each state, from the men who were diagnosed before testing began."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexisdb.analytics.cell_errors import root
from lexisdb.analytics.intervals import Floats
from lexisdb.errors import FitError

TERMS = ("scale", "shape", "age")
FEWEST_DEATHS = 10
_LOW, _HIGH = np.array([-3, -2, -3]), np.array([8, 2, 3])


@dataclass(frozen=True)
class Weibull:
    """`coefficients` are the log scale, the log shape, and the log hazard ratio for ten years of age after 70.

    The columns of `errors` are their independent errors.
    """

    coefficients: Floats
    errors: Floats


def fit_weibull(patients: pd.DataFrame, hazard_ratio: float, name: str) -> Weibull:
    """Fit one state's patients, who have `time`, `event`, `age`, `treated` and `other_hazard`.

    Their survival already holds the treatment of their day. So each counts as treated, with the hazard ratio, by his
    chance `treated`, and what is fitted is survival without it. For cause-specific survival an event is a death from
    the cancer, and `other_hazard` is 0. For relative survival it is any death, with the population's hazard then.
    """
    from scipy.optimize import minimize

    time, event, age, treated, other = (
        patients[column].to_numpy(float) for column in ("time", "event", "age", "treated", "other_hazard")
    )
    if event.sum() < FEWEST_DEATHS:
        raise FitError(f"fewer than {FEWEST_DEATHS} of the men diagnosed before testing died in the state {name}.")
    log_time, age, ratios = np.log(time), (age - 70) / 10, np.array([[1], [hazard_ratio]])

    def terms(coefficients: Floats) -> tuple[float, Floats]:
        """Compute the log likelihood, and each patient's score."""
        shape = np.exp(coefficients[1])
        power = shape * (log_time - coefficients[0])
        wear = ratios * np.exp(np.minimum(power + coefficients[2] * age, 6))
        alive, hazard = np.array([1 - treated, treated]) * np.exp(-wear), wear * shape / time
        parts = alive * np.where(event, other + hazard, 1)
        chance = np.maximum(parts.sum(axis=0), 1e-300)
        by_hazard = event * (alive * hazard).sum(axis=0) / chance
        by_wear = by_hazard - (parts * wear).sum(axis=0) / chance
        return np.log(chance).sum(), np.array([-shape * by_wear, power * by_wear + by_hazard, age * by_wear])

    def loss(coefficients: Floats) -> tuple[float, Floats]:
        value, scores = terms(coefficients)
        return -value / len(time), -scores.mean(axis=1)

    start, bounds = np.array([np.log(time.sum() / event.sum()), 0, 0]), list(zip(_LOW, _HIGH, strict=True))
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-14, "gtol": 1e-9})
    scores = terms(found.x)[1]
    if ((found.x <= _LOW) | (found.x >= _HIGH)).any() or np.linalg.cond(scores @ scores.T) > 1e10:
        raise FitError(f"the men diagnosed before testing do not determine survival in the state {name}.")
    return Weibull(found.x, root(np.linalg.inv(scores @ scores.T).astype(float)))
