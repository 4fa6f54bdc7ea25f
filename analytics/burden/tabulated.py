"""Survival from a table by age class, period of diagnosis and duration."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lexisdb.analytics import grid
from lexisdb.analytics.ages import label
from lexisdb.analytics.burden.survival import Tail
from lexisdb.analytics.intervals import Floats
from lexisdb.errors import FitError

# A trend is that of the log cumulative hazard at this duration, over this many years at the table's edge.
_TREND_DURATION, _TREND_YEARS = 5, 10
# Survival of zero has no logarithm.
_LEAST = 1e-6


@dataclass(frozen=True, eq=False)
class SurvivalTable:
    """`steps` is the excess hazard of each interval by class and period, NaN where it was not seen.

    Log survival is linear between durations, and between the middles of periods. An interval that a period has not
    reached takes the hazard of the nearest period that has.
    """

    starts: Floats
    dates: Floats
    durations: Floats
    steps: Floats
    variances: Floats
    tail: Tail = "no_excess"
    ages: tuple[float, float] = (-np.inf, np.inf)

    @classmethod
    def of(cls, rows: pd.DataFrame, tail: Tail = "no_excess") -> Self:
        """Build the survival model from bounded cells with `years_since_diagnosis`, `survival` and `se`."""
        rows = rows[rows.survival.notna() & (rows.years_since_diagnosis > 0)]
        if rows.empty:
            raise FitError("The survival table has no figures.")
        if (rows.survival < 0).any() or rows.survival.median() > 1.5:
            raise FitError("Survival must be a share, such as 0.85, not a percentage.")
        for axis in ("age", "year"):
            for before, after in pairwise(grid.spans(rows, axis)):
                if after[0] <= before[1]:
                    raise FitError(
                        f"The survival table's {axis}s {label(*before)} and {label(*after)} overlap. Keep one of them."
                    )
        if rows.duplicated(["age_from", "year_from", "years_since_diagnosis"]).any():
            raise FitError("The survival table has two figures for one age, period and duration. Keep strata apart.")
        starts, age = np.unique(rows.age_from.to_numpy(float), return_inverse=True)
        dates, period = np.unique((rows.year_from + rows.year_to + 1).to_numpy(float) / 2, return_inverse=True)
        since, share = rows.years_since_diagnosis.to_numpy(float), np.maximum(rows.survival.to_numpy(float), _LEAST)
        durations = np.unique(np.append(since, 0.0))
        values = np.array([-np.log(share), np.nan_to_num(rows.se.to_numpy(float) / share) ** 2])
        steps = np.full((2, len(starts), len(dates), len(durations) - 1), np.nan)
        for a, p in set(zip(age, period, strict=True)):
            at = np.flatnonzero((age == a) & (period == p))
            at = at[np.argsort(since[at])]
            for kind, value in enumerate(values):
                curve = np.interp(durations, np.append(0, since[at]), np.append(0, value[at]), right=np.nan)
                steps[kind, a, p] = np.diff(curve)
        return cls(starts, dates, durations, steps[0], np.clip(np.nan_to_num(steps[1]), 0, 1), tail)

    @property
    def years(self) -> tuple[float, float]:
        return float(self.dates[0]), float(self.dates[-1])

    @property
    def rises(self) -> bool:
        return bool((self.steps < -1e-12).any())

    def followed(self, age: Floats, year: Floats) -> Floats:
        """Look up the longest follow-up of each age's class, in any period."""
        longest = np.where(np.isfinite(self.steps), self.durations[1:], 0).max(axis=(1, 2))
        return longest[np.maximum(np.searchsorted(self.starts, age, side="right") - 1, 0)]

    def falling(self) -> Self:
        """Replace the curves by the nearest ones that never rise, nor pass 1."""
        from scipy.optimize import isotonic_regression

        steps = self.steps.copy()
        for curve in steps.reshape(-1, steps.shape[2]):
            if (seen := np.isfinite(curve)).any():
                curve[seen] = np.diff(np.maximum(isotonic_regression(np.cumsum(curve[seen])).x, 0), prepend=0)
        return replace(self, steps=steps)

    def survival(self, age: ArrayLike, year: ArrayLike, duration: ArrayLike) -> Floats:
        which = np.maximum(np.searchsorted(self.starts, np.asarray(age), side="right") - 1, 0)
        date, since = np.asarray(year, dtype=float), np.asarray(duration, dtype=float)
        place = np.interp(date, self.dates, np.arange(len(self.dates)))
        earlier, later = np.floor(place).astype(int), np.ceil(place).astype(int)
        step = np.clip(np.searchsorted(self.durations, since) - 1, 0, len(self.durations) - 1)
        (reached, slopes), further = self._curves, since - self.durations[step]
        first, second = (reached[which, p, step] + slopes[which, p, step] * further for p in (earlier, later))
        back, on = np.minimum(date - self.dates[0], 0), np.maximum(date - self.dates[-1], 0)
        theta = np.exp(self._trends[0, which] * back + self._trends[1, which] * on)
        return np.exp(-theta * (first + (place - earlier) * (second - first)))

    def cured_share(self, age: ArrayLike, year: ArrayLike) -> Floats:
        return np.full(np.broadcast(age, year).shape, np.nan)

    def draw(self, rng: np.random.Generator) -> Self:
        drawn = replace(self, steps=self.steps + np.sqrt(self.variances) * rng.standard_normal(self.steps.shape))
        return drawn if self.rises else drawn.falling()

    @cached_property
    def _filled(self) -> Floats:
        """Yearly hazards. They stay NaN only past the longest follow-up of the class."""
        seen = np.isfinite(self.steps)
        apart = np.abs(self.dates[:, None] - self.dates)[None, :, :, None]
        nearest = np.where(seen[:, None], apart, np.inf).argmin(axis=2)
        return np.take_along_axis(self.steps, nearest, axis=1) / np.diff(self.durations)

    @cached_property
    def _last_hazards(self) -> Floats:
        """Over the last interval, or the last year if intervals are shorter."""
        seen, ends = np.isfinite(self._filled), self.durations[1:]
        last = np.where(seen, ends, 0).max(axis=2, keepdims=True)
        widths = np.diff(self.durations) * (seen & (ends > last - 1 + 1e-6))
        hazard = (np.nan_to_num(self._filled) * widths).sum(axis=2, keepdims=True) / widths.sum(axis=2, keepdims=True)
        return np.maximum(hazard, 0)

    @cached_property
    def _curves(self) -> tuple[Floats, Floats]:
        """The cumulative hazard at each duration, and the hazard that follows it."""
        beyond = self._last_hazards * (self.tail == "last_hazard")
        slopes = np.concatenate([np.where(np.isnan(self._filled), beyond, self._filled), beyond], axis=2)
        reached = np.cumsum(slopes[:, :, :-1] * np.diff(self.durations), axis=2)
        return np.pad(reached, ((0, 0), (0, 0), (1, 0))), slopes

    @cached_property
    def _trends(self) -> Floats:
        """The yearly change in the log hazard of each class, at the first edge and at the last."""
        step = min(int(np.searchsorted(self.durations, _TREND_DURATION)), len(self.durations) - 1)
        hazards, trends = self._curves[0][:, :, step], np.zeros((2, len(self.starts)))
        for side, edge in enumerate(self.years):
            apart = np.abs(self.dates - edge)
            near = apart <= max(_TREND_YEARS, np.sort(apart)[:2].max())
            for number, hazard in enumerate(hazards):
                if (used := near & (hazard > 0)).sum() > 1:
                    weights = np.sqrt(hazard[used])
                    trends[side, number] = np.polyfit(self.dates[used] - edge, np.log(hazard[used]), 1, w=weights)[0]
        return trends
