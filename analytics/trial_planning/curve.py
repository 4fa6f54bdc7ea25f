"""The assumed course of a trial, and the truth that follows from it."""

from dataclasses import dataclass

import numpy as np

from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.trial_excess import Arms


@dataclass(frozen=True)
class Curve:
    """Values at `years` of follow-up, which start with 1, joined by straight lines.

    Rates are per person-year, and `loss` is the share of those followed who leave in a year. After the last of the
    years the excess is zero, and the others stay as they are.
    """

    years: Floats
    excess: Floats
    control_rate: Floats
    loss: Floats

    @property
    def last_year(self) -> int:
        return int(np.ceil(self.years[-1]))

    def expected(self, follow_up: int, invited: float = 1, controls: float = 1) -> Arms:
        """Compute the expected yearly counts of a trial."""
        year = np.arange(1, follow_up + 1)
        control_rate, loss = (np.interp(year, self.years, each) for each in (self.control_rate, self.loss))
        # Rounding may take a rate of zero just below it.
        rate = np.maximum(control_rate + np.interp(year, self.years, self.excess, right=0), 0)
        lived = np.divide(-loss, np.log1p(-loss), out=np.ones(follow_up), where=loss > 0)
        time = lived * np.append(1, np.cumprod(1 - loss)[:-1])
        counts = invited * time * rate, invited * time, controls * time * control_rate, controls * time
        return Arms(*counts, np.full(follow_up, np.nan), invited, controls)

    def overdiagnosed(self) -> float:
        """Compute the excess cases that remain in the end, for each person invited."""
        arms = self.expected(self.last_year)
        return float((arms.cases - arms.control_cases).sum())

    def meeting_year(self, within: float) -> float:
        """Find the year from which the excess stays within a share of the controls' rate, or NaN if it ends outside."""
        allowed = within * self.control_rate
        apart = np.flatnonzero(np.abs(self.excess) > allowed)
        if not len(apart):
            return float(self.years[0])
        if (last := apart[-1]) == len(self.years) - 1:
            return np.nan
        before, after = (np.sign(self.excess[last]) * self.excess - allowed)[last : last + 2]
        return float(self.years[last + 1] + (self.years[last + 1] - self.years[last]) * after / (before - after))
