"""Projected rates at any date, and sums of them with their limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.poisson import LINKS
from lexisdb.analytics.projection.trend import Trend

# Each entry of `damping` holds for this many years, and the last for all that follow.
DAMPING_YEARS = 5
# A class that the model does not project keeps its mean rate over this many years, or the last two periods.
HELD_YEARS = 10


@dataclass(frozen=True)
class Prediction:
    """`ci_*` bound the expected value; `pi_*` the value that will be observed. Zero has no limits."""

    value: Floats
    se: Floats
    ci_lower: Floats
    ci_upper: Floats
    pi_lower: Floats
    pi_upper: Floats


class Forecast:
    """The rates of every age class of a trend's grid, at dates after the middle of its last period."""

    def __init__(self, trend: Trend, damping: Sequence[float], overdispersion: bool = True) -> None:
        self.trend, self.damping = trend, damping
        self.scale = trend.fit.variance_scale if overdispersion else 1.0
        grid = trend.base.grid
        first, last = grid.periods[-1]
        self.step, self.origin = last - first + 1, (first + last + 1) / 2
        self.held = np.setdiff1d(np.arange(len(grid.classes)), trend.projected)
        kept = max(2, HELD_YEARS // self.step)
        events, time = grid.events[self.held, -kept:], grid.person_years[self.held, -kept:]
        shares = np.divide(1 / time.shape[1], time, out=np.zeros_like(time), where=time > 0)
        self._held_rates, self._held_variance = (shares * events).sum(axis=1), (shares**2 * events).sum(axis=1)
        variances, axes = np.linalg.eigh(trend.fit.covariance)
        self._root = axes * np.sqrt(np.maximum(variances, 0))
        self._ahead: dict[int, tuple[Floats, Floats]] = {}

    def rates(self, date: float) -> tuple[Floats, Floats]:
        """Project the rates per person-year at a date, with their derivatives by the coefficients.

        Rates run straight between the middles of periods.
        """
        ahead, part = divmod((date - self.origin) / self.step, 1)
        (rates, gradient), (later, later_gradient) = self._at(int(ahead)), self._at(int(ahead) + 1)
        return rates + part * (later - rates), gradient + part * (later_gradient - gradient)

    def with_errors(self, date: float) -> Floats:
        """Project each class's rate at a date, followed by its derivatives by independent errors of variance 1."""
        rates, gradient = self.rates(date)
        held = np.eye(len(rates))[:, self.held] * np.sqrt(self._held_variance)
        return np.column_stack([rates, np.sqrt(self.scale) * np.hstack([gradient @ self._root, held])])

    def _at(self, ahead: int) -> tuple[Floats, Floats]:
        if ahead in self._ahead:
            return self._ahead[ahead]
        trend, link = self.trend, LINKS[self.trend.link]
        blocks = np.minimum(np.arange(ahead * self.step) // DAMPING_YEARS, len(self.damping) - 1)
        rows = trend.rows(ahead, float((1 - np.asarray(self.damping)[blocks]).sum()) / self.step)
        predictor = rows @ trend.fit.coefficients
        rates = np.empty(len(trend.base.grid.classes))
        gradient = np.zeros((len(rates), trend.fit.rank))
        # On the power link a falling trend can pass zero, where it stops.
        rates[self.held], rates[trend.projected] = self._held_rates, np.maximum(link.rate(predictor), 0)
        gradient[trend.projected] = (rates[trend.projected] * link.log_slope(predictor))[:, None] * rows
        self._ahead[ahead] = rates, gradient
        return rates, gradient


def predict(rates: Floats, person_years: Floats, weights: Floats, scale: float, alpha: float) -> Prediction:
    """Predict sums of the classes' events, one for each row of `weights`, from rates followed by their errors.

    Confidence limits are symmetric in the log. Prediction limits add the Poisson variance times `scale`. They are
    symmetric in the power that removes the skewness: 2/3 for a count, and nearer the log as its share in the variance
    falls. The arrays may all have a further first axis, of periods.
    """
    time = person_years[..., None, :]
    sums = (weights * time) @ rates
    value, estimation = sums[..., 0], np.square(sums[..., 1:]).sum(axis=-1)
    chance = scale * np.vecdot(weights**2 * time, rates[..., None, :, 0])
    z, size = ndtri(1 - alpha / 2), np.where(value > 0, value, np.nan)
    se = np.sqrt(estimation)
    with np.errstate(over="ignore", invalid="ignore"):
        power = 2 / 3 * chance / (estimation + chance)
        reach = power * z * np.sqrt(estimation + chance) / size
        observed = (size * np.maximum(1 + step, 0) ** (1 / power) for step in (-reach, reach))
        return Prediction(value, se, size * np.exp(-z * se / size), size * np.exp(z * se / size), *observed)


def split_change(old_rates: Floats, old_time: Floats, rates: Floats, time: Floats) -> tuple[float, float, float]:
    """Split the change in events into parts due to risk, the age structure and the population's size. They add up.

    Size scales the old events; the age structure is what else the new population changes at the old rates.
    """
    old, resized = old_rates @ old_time, old_rates @ old_time * time.sum() / old_time.sum()
    return float((rates - old_rates) @ time), float(old_rates @ time - resized), float(resized - old)
