"""A survival curve, and what follows from it: limits, conditional survival, crude probabilities and standardisation."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Literal

import numpy as np
from scipy.special import ndtri

from lexisdb.analytics.division import ratio

Columns = dict[str, np.ndarray]
COUNTS = ("at_risk", "deaths", "withdrawn", "person_years", "expected_deaths")


@dataclass(frozen=True)
class Curve:
    """A value for each interval; NaN where it is not known. Survival is cumulative, to the interval's `end`.

    `expected_interval` is the interval's own expected survival among those at risk. `variance` is that of the log of
    `estimate`. `heaviest` is the largest share of Pohar Perme's weights that one patient has.
    """

    end: np.ndarray
    at_risk: np.ndarray
    deaths: np.ndarray
    withdrawn: np.ndarray
    person_years: np.ndarray
    expected_deaths: np.ndarray
    expected_interval: np.ndarray
    cumulative_hazard: np.ndarray
    observed: np.ndarray
    observed_se: np.ndarray
    estimate: np.ndarray
    se: np.ndarray
    variance: np.ndarray
    heaviest: np.ndarray
    median: float = np.nan

    @classmethod
    def of(cls, end: np.ndarray, median: float = np.nan, **columns: np.ndarray) -> "Curve":
        """Build the curve as far as anyone is at risk without a gap. Columns that are not given are NaN."""
        empty = columns["at_risk"] == 0
        size = int(empty.argmax()) if empty.any() else len(end)
        unknown = {field.name: np.full(len(end), np.nan) for field in fields(cls)[1:-1] if field.name not in columns}
        return cls(end[:size], median=median, **{name: values[:size] for name, values in (unknown | columns).items()})

    def __len__(self) -> int:
        return len(self.end)

    @property
    def extinct(self) -> bool:
        """Whether everyone who entered the last interval died in it."""
        return bool(len(self) and self.deaths[-1] == self.at_risk[-1])

    def head(self, size: int) -> "Curve":
        """Cut the curve to its first intervals."""
        return Curve(median=self.median, **{f.name: getattr(self, f.name)[:size] for f in fields(self)[:-1]})

    def then_zero(self, end: np.ndarray) -> "Curve":
        """Carry an extinct curve on over all the intervals in `end`, with nobody at risk and nobody alive.

        An estimate from the hazard never reaches zero by itself.
        """
        unknown = ("expected_interval", "cumulative_hazard")
        names = [field.name for field in fields(self)[1:-1]]
        more = {name: np.full(len(end) - len(self), np.nan if name in unknown else 0.0) for name in names}
        return Curve(end, median=self.median, **{name: np.append(getattr(self, name), more[name]) for name in names})

    def conditional(self, at: int) -> Columns:
        """Compute survival to each later time, of those who lived to the end of the interval `at`."""
        estimate = ratio(self.estimate[at + 1 :], self.estimate[at])
        return {
            "estimate": estimate,
            "se": estimate * np.sqrt(np.maximum(self.variance[at + 1 :] - self.variance[at], 0)),
        }

    def crude(self, cancer_share: np.ndarray | None = None) -> Columns:
        """Compute the crude probabilities of having died of the cancer and of other causes.

        They add up to one less observed survival.

        From expected survival (Cronin and Feuer 2000), or from the cancer's share of each interval's deaths.
        """
        before = np.append(1, self.observed[:-1])
        died = before - self.observed
        # `own` is the derivative of an interval's cancer deaths by the log of its observed survival.
        if cancer_share is None:
            own = -self.observed / self.expected_interval * (1 + self.expected_interval) / 2
            cancer, split = before * (1 + self.expected_interval) / 2 + own, np.zeros(len(self))
        else:
            own, cancer = -self.observed * cancer_share, died * cancer_share
            split = np.nan_to_num(ratio(died**2 * cancer_share * (1 - cancer_share), self.deaths))
        total = np.cumsum(cancer)
        step = np.maximum(np.diff(ratio(self.observed_se, self.observed) ** 2, prepend=0), 0)
        shift = own - total
        variance = np.cumsum(step * shift**2 + split) + 2 * total * np.cumsum(step * shift) + total**2 * np.cumsum(step)
        se = np.sqrt(np.maximum(variance, 0))
        return {"crude_cancer": total, "crude_cancer_se": se, "crude_other": np.cumsum(died) - total}


def limits(
    estimate: np.ndarray, se: np.ndarray, scale: Literal["log_log", "log"], alpha: float, relative: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Compute confidence limits. Where `relative` survival could be 1 or more, they are on the log scale.

    There log(-log) is undefined, or gives a lower limit near 0 however precise the estimate is.
    """
    spread = ndtri(1 - alpha / 2) * ratio(se, estimate)
    with np.errstate(all="ignore"):
        plain = estimate * np.exp(-spread), estimate * np.exp(spread)
        power = np.exp(-spread / np.log(estimate))
        inside = ((plain[1] if relative else estimate) < 1) & (scale == "log_log")
        return np.where(inside, estimate**power, plain[0]), np.where(inside, estimate ** (1 / power), plain[1])


def standardised(classes: Sequence[Columns], weights: Sequence[float]) -> Columns:
    """Take weighted means over age classes, as far as every class is followed. Counts are added.

    A class whose patients have all died goes on as it ended, with nobody at risk.
    """
    ended = [len(each["estimate"]) for each in classes if not len(each["estimate"]) or each["estimate"][-1] != 0]
    size = min(ended, default=max(len(each["estimate"]) for each in classes))
    shares = np.asarray(weights, float)[:, None] / sum(weights)
    result = {}
    for name in classes[0]:
        rows = [each[name][:size] for each in classes]
        values = np.array(
            [np.append(row, [0 if name in COUNTS else v for v in row[-1:]] * (size - len(row))) for row in rows]
        )
        if name in COUNTS:
            result[name] = values.sum(axis=0)
        elif name == "se" or name.endswith("_se"):
            result[name] = np.sqrt(((shares * values) ** 2).sum(axis=0))
        else:
            result[name] = (shares * values).sum(axis=0)
    return result


def median(end: np.ndarray, survival: np.ndarray) -> float:
    """Find when survival first falls to a half, by a straight line inside the interval, or NaN if it never does."""
    if not (below := survival <= 0.5).any():
        return np.nan
    at = int(below.argmax())
    start, before = (end[at - 1], survival[at - 1]) if at else (0, 1)
    return float(start + (end[at] - start) * (before - 0.5) / (before - survival[at]))
