"""Counted prevalence, brought into line with the rounded counts."""

import numpy as np

from lexisdb.analytics.intervals import poisson_limits
from lexisdb.quality.disclosure import keyed
from lexisdb.rounding.counts import Rows
from lexisdb.rounding.original import floats
from lexisdb.rounding.treatment import Treatment


class Counted(Treatment):
    def counted_prevalence(self, rows: Rows) -> None:
        """Round counted prevalence. Complete prevalence is the count over an index, and moves as the count does."""
        true, step = rows.true, np.full(len(rows.true), float(self.rounding.rule.round_to))
        index = floats(true.completeness.fillna(1))
        alive = floats(true.events) * index
        counts = rows.counts = self.rounding.counts(alive, self.rounding.keys.of(true, alive))
        events = keyed(counts.shown / index, step, counts.keys)
        lower, upper = poisson_limits(counts.shown, self.rounding.alpha(true))
        rows.fill(events=events, ci_lower=lower * events / counts.shown, ci_upper=upper * events / counts.shown)

    counted_prevalence_by_age = counted_prevalence


TREATMENT = Counted
