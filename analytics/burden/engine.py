"""From incidence and survival to prevalence and mortality, for relative or net survival.

The cell of completed age i in year t belongs to the cohort t - i, which is taken to be exactly i on 1 January.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lexisdb.analytics.burden.kernel import follow
from lexisdb.analytics.burden.survival import Survivors
from lexisdb.analytics.burden.window import Window
from lexisdb.analytics.intervals import Floats


@dataclass(frozen=True)
class Burden:
    """Rates per person-year and shares of the population, by age and year, each followed by its derivatives.

    `exact` is prevalence at exact ages on each 1 January, with one more age and year than the window. Its third axis
    has the part within each limited duration, then the whole, the cured and the uncured.
    """

    incidence: Floats
    mortality: Floats
    exact: Floats

    @cached_property
    def mid_year(self) -> Floats:
        return (self.exact[:-1, :-1] + self.exact[1:, 1:]) / 2

    @cached_property
    def january_1(self) -> Floats:
        """It has the 1 January after the last year too."""
        return (self.exact[:-1] + self.exact[1:]) / 2

    @property
    def prevalence(self) -> Floats:
        """Complete, in the middle of the year."""
        return self.mid_year[:, :, WHOLE]


WHOLE = -3


def run(window: Window, incidence: Floats, survivors: Survivors, durations: Sequence[int] = ()) -> Burden:
    """Derive mortality and prevalence from incidence and survival. `incidence` is by the window's cohorts and ages, per
    person-year of the whole population.

    `durations` ascend.
    """
    mortality, bands = _follow(window, incidence, survivors, durations)
    within = np.cumsum(bands[:, :, :-1], axis=2)
    # Durations that no life reaches leave bands out.
    within = within[:, :, np.minimum(np.arange(len(durations) + 1), within.shape[2] - 1)]
    cured = bands[:, :, -1:]
    exact = np.concatenate([within, cured, within[:, :, -1:] - cured], axis=2)
    return Burden(window.by_year(incidence), mortality, exact)


def by_duration(window: Window, incidence: Floats, survivors: Survivors) -> Floats:
    """Compute prevalence by exact age, 1 January and completed years since diagnosis, without derivatives."""
    return _follow(window, incidence[..., :1], survivors, range(1, window.ages + 1))[1][:, :, :-1, 0]


def implied_mortality(window: Window, incidence: Floats, survivors: Survivors) -> Floats:
    """Compute only the mortality that `run` gives. It is NaN if there would be more patients than people."""
    mortality, bands = _follow(window, incidence, survivors, ())
    return mortality if (bands[:, :, 0, 0] < 1).all() else np.full_like(mortality, np.nan)


def _follow(window: Window, incidence: Floats, survivors: Survivors, durations: Sequence[int]) -> tuple[Floats, Floats]:
    band_of = np.searchsorted(np.asarray(durations, dtype=int), np.arange(window.ages), side="right")
    rates = np.ascontiguousarray(incidence[: len(window.cohorts)], dtype=float)
    return follow(rates, survivors.alive, survivors.cured, survivors.row_of, band_of, survivors.net)
