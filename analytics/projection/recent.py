"""A projection held in check by the recent past: the median of three futures, with limits that let the trend change."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from lexisdb.analytics.grid import Cells, column
from lexisdb.analytics.intervals import Floats

Future = Literal["median", "model"]
SLOPE_YEARS = 5
# The share of the recent slope that is left after each year.
FADING = 0.9
# How far the five-year slope of a log rate usually strays. It counts as much as five years of a series' own slopes.
USUAL_SPREAD = 0.02
# The errors that `Recent.restrain` adds: in the level, in the trend, and in departing from the model.
ERRORS = 3


@dataclass(frozen=True)
class Recent:
    """The log of the observed rate over the model's last rates, at equal ages: its `level` at the `date` in the middle
    of the last period, and its yearly `slope`. `spread` is how far past slopes strayed, beyond chance."""

    date: float
    level: float
    level_se: float
    slope: float
    slope_se: float
    spread: float

    @classmethod
    def of_cells(cls, cells: Cells) -> Self:
        """Estimate the recent level and slope from bounded cells.

        The cells have their `events`, and those that are `expected` at the model's last rates.
        """
        first, last, *counts = (column(cells, name, float) for name in ("year_from", "year_to", "events", "expected"))
        dates, period = np.unique((first + last + 1) / 2, return_inverse=True)
        events, expected = (np.bincount(period, np.where(np.isnan(each), 0, each)) for each in counts)
        dates, events, expected = (each[expected > 0] for each in (dates, events, expected))
        # Half an event gives an empty period a logarithm.
        events = np.maximum(events, 0.5)
        logs, noise = np.log(events / expected), 1 / events
        if len(dates) < 2:
            return cls(float(dates[-1]), float(logs[-1]), float(np.sqrt(noise[-1])), 0.0, USUAL_SPREAD, USUAL_SPREAD)
        # A row for each run of five years, or of two periods if they are longer.
        ends = np.arange(1, len(dates))
        ends = ends[(dates[ends] - dates[0] >= SLOPE_YEARS - 1) | (ends == ends[-1])]
        before = dates[ends, None] - dates
        runs = (before >= 0) & ((before < SLOPE_YEARS) | (np.arange(len(dates)) == ends[:, None] - 1))
        means = runs / runs.sum(axis=1, keepdims=True)
        offsets = runs * (dates - (means @ dates)[:, None])
        weights = offsets / (offsets**2).sum(axis=1, keepdims=True)
        slopes, chance = weights @ logs, weights**2 @ noise

        own = max(slopes.var(ddof=1) - chance.mean(), 0) if len(ends) > 1 else 0
        known = (dates[-1] - dates[ends[0]]) / SLOPE_YEARS
        spread = np.sqrt((known * own + USUAL_SPREAD**2) / (known + 1))
        # A slope is shrunk by the share of it that is likely to be chance.
        kept = 1 / (1 + chance[-1] / max(spread, USUAL_SPREAD) ** 2)
        ending = means[-1] + kept * weights[-1] * offsets[-1, -1]
        level_se, slope_se = np.sqrt([ending**2 @ noise, kept * chance[-1]])
        slope = kept * slopes[-1]
        level = np.log(runs[-1] @ events / (runs[-1] @ (expected * np.exp(-slope * before[-1] * runs[-1]))))
        return cls(*map(float, (dates[-1], level, level_se, slope, slope_se, spread)))

    def restrain(self, last: Floats, later: Floats, people: Floats, date: float) -> Floats:
        """Restrain the model's rates by age at a date by the recent level and slope.

        The result is made from the model's `last` rates and its `later` ones, with `people` as the standard.

        Each rate is followed by its derivatives. The result has `ERRORS` more, by independent errors of variance 1.
        The standardised rate is the median of the model's, the recent level, and that level with its slope fading.
        The pattern by age is halfway between the last and the later one.
        """
        ahead, model = date - self.date, people @ later[:, 0]
        reach = FADING * (1 - FADING**ahead) / (1 - FADING)
        level = people @ last[:, 0] * np.exp(self.level)
        total = np.median([model, level, level * np.exp(self.slope * reach)])
        rates = total * (_pattern(last, people) + _pattern(later if model > 0 else last, people)) / 2
        # The median follows the slope about half of the time.
        trend = np.hypot(self.spread * ahead, self.slope_se * reach / 2)
        value = rates[:, 0]
        apart = (later[:, 0] - value) / np.maximum(later[:, 0] + value, np.finfo(float).tiny)
        return np.column_stack([rates, value * self.level_se, value * trend, value * apart])


def _pattern(rates: Floats, people: Floats) -> Floats:
    """Divide rates by their standardised rate, and give the derivatives of that ratio."""
    total = people @ rates
    shares = rates / total[0]
    shares[:, 1:] -= np.outer(shares[:, 0], total[1:] / total[0])
    return shares
