"""A completed series, brought into line with its rounded counts."""

import numpy as np

from lexisdb.quality.disclosure import significant
from lexisdb.rounding.counts import Rows
from lexisdb.rounding.original import floats
from lexisdb.rounding.treatment import Treatment


class CompletedSeries(Treatment):
    first = ("results.completion_series",)

    def completion_series(self, rows: Rows) -> None:
        """Move each rate and its limits with the rounded count.

        A modelled count is rounded too, since it may hold the observed deaths of some ages.
        """
        true = rows.true
        rate, se = self.rounding.rate(rows, "rate", rows.counts, "se")
        rows.fill(rate=rate, se=se)
        for name in ("pi_lower", "pi_upper", "rate_pi_lower", "rate_pi_upper"):
            rows.fill(**{name: significant(np.asarray(floats(true[name]) * rows.counts.moved), 3)})
        self.rounding.remember(true.rate, rows.counts, rate, se)
        self.rounding.remember_series(rows, true.analysis, true.year)


TREATMENT = CompletedSeries
