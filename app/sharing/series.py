"""Ready-made series of rates, brought into line with their rounded counts."""

from lexisdb.analytics.rates import PER
from lexisdb.rounding.counts import Rows
from lexisdb.rounding.original import floats
from lexisdb.rounding.treatment import Treatment


class Series(Treatment):
    first = ("lexis.series",)

    def series(self, rows: Rows) -> None:
        """Round the counts, rates and errors of a series.

        Where a row has no count, its rate and person-years imply one, or else its rate and standard error.
        """
        true = rows.true
        implied = (true.rate * true.person_years / PER).fillna((true.rate / true.se.where(true.se > 0)) ** 2)
        counts = floats(true.events.fillna(implied).mask(true.events.isna() & (true.rate == 0), 0)).round(6)
        rows.counts = self.rounding.counts(counts, self.rounding.keys.of_labels(true, counts))
        rate, se = self.rounding.rate(rows, "rate", rows.counts, "se")
        rows.fill(rate=rate, se=se)
        self.rounding.remember(true.rate, rows.counts, rate, se)
        self.rounding.remember_series(rows, true.source, true.year_from)
