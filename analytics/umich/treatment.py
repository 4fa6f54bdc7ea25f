"""How men with local cancer are treated, by age, year and grade. Distant cancer has no treatment with an effect."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from scipy.special import softmax

from lexisdb.analytics.intervals import Floats

CONSERVATIVE, RADICAL = "conservative", "radical"
FEWEST_TREATED = 50
_KNOT_YEARS, _PRIOR_SD, _MOST_ROUNDS = 5, 5, 100


class Treatment(Protocol):
    """`names` are the treatments, of which the first is the conservative one."""

    @property
    def names(self) -> tuple[str, ...]: ...

    def shares(self, age: Floats, year: Floats, high: Floats) -> Floats:
        """Compute the shares on a new last axis, from the exact age, the calendar year and whether grade is high."""


@dataclass(frozen=True)
class Rule:
    """The share with radical treatment from an age and a year on, in one grade or in both."""

    share: float
    from_age: int = 0
    from_year: int = 0
    high: bool | None = None


@dataclass(frozen=True)
class Rules:
    """A later rule overrides an earlier one. Where none holds, nobody has radical treatment."""

    rules: Sequence[Rule]
    names: tuple[str, ...] = (CONSERVATIVE, RADICAL)

    def shares(self, age: Floats, year: Floats, high: Floats) -> Floats:
        share = np.zeros(np.broadcast(age, year, high).shape)
        for rule in self.rules:
            graded = True if rule.high is None else high == rule.high
            share = np.where((age >= rule.from_age) & (year >= rule.from_year) & graded, rule.share, share)
        return np.stack([1 - share, share], axis=-1)


class Fitted:
    """A multinomial logit in age, its square, grade, and a broken line in the year. It is level outside the data.

    `counts` has `age` (exact), `year`, `high`, `treatment` and `events`. A weak prior keeps the coefficients finite.
    """

    def __init__(self, counts: pd.DataFrame) -> None:
        self.names: tuple[str, ...] = (CONSERVATIVE, *sorted(set(counts.treatment) - {CONSERVATIVE}))
        wide = counts.pivot_table("events", ["age", "year", "high"], "treatment", "sum", fill_value=0)
        seen, (age, year, high) = (
            wide.reindex(columns=self.names, fill_value=0),
            wide.index.to_frame().to_numpy(float).T,
        )
        self._ages = age.min(), age.max()
        self._knots = np.unique(np.linspace(year.min(), year.max(), int(np.ptp(year)) // _KNOT_YEARS + 2))
        design, total, others = self._design(age, year, high), seen.to_numpy(float).sum(axis=1), len(self.names) - 1
        self._coefficients = np.zeros((others + 1, design.shape[1]))
        for _round in range(_MOST_ROUNDS if others else 0):
            shares = softmax(design @ self._coefficients.T, axis=1)[:, 1:]
            score = (seen.to_numpy(float)[:, 1:] - total[:, None] * shares).T @ design
            score = (score - self._coefficients[1:] / _PRIOR_SD**2).ravel()
            weights = total[:, None, None] * shares[:, :, None] * (np.eye(others) - shares[:, None])
            information = np.einsum("iab,ip,iq->apbq", weights, design, design, optimize=True).reshape(len(score), -1)
            step = np.linalg.solve(information + np.eye(len(score)) / _PRIOR_SD**2, score)
            self._coefficients[1:] += step.reshape(others, -1) / max(abs(step).max(), 1)
            if abs(step).max() < 1e-8:
                break

    def _design(self, age: Floats, year: Floats, high: Floats) -> Floats:
        age = (np.clip(age, *self._ages) - 70) / 10
        by_year = (np.interp(year, self._knots, each) for each in np.eye(len(self._knots)))
        return np.stack(np.broadcast_arrays(age, age**2, high, *by_year), axis=-1)

    def shares(self, age: Floats, year: Floats, high: Floats) -> Floats:
        return softmax(self._design(age, year, high) @ self._coefficients.T, axis=-1)


def treated_shares(treatment: Treatment, labels: pd.DataFrame, age: Floats, year: Floats) -> Floats:
    """Compute the share with radical treatment in each of the states that have these labels, on a new last axis."""
    high, local = (labels.grade == "high").to_numpy(float), (labels.stage == "local").to_numpy()
    return (1 - treatment.shares(age[..., None], year[..., None], high)[..., 0]) * local
