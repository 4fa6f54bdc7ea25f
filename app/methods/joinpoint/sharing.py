"""The observed rates beside a shared trend, brought into line with the rounded counts."""

import numpy as np

from lexisdb.rounding.counts import Rows
from lexisdb.rounding.original import floats
from lexisdb.rounding.treatment import Treatment


class ObservedRates(Treatment):
    def joinpoint_fitted(self, rows: Rows) -> None:
        """Round a trend's observed rates and errors by each year's count.

        That count is the one of the rate or series that the trend read, or else the sum of its cells.
        """
        true, keys = rows.true, self.rounding.keys
        read = {name: analysis.input for name, analysis in self.original.analyses.items()}
        wanted = true[[*self.original.strata, "year"]].assign(_input=true.analysis.map(read), _row=np.arange(len(true)))
        periods = keys.cells.table[["year_from", "year_to"]].drop_duplicates().sort_values("year_from")
        periods = periods.assign(year=(periods.year_from + periods.year_to) / 2).drop_duplicates("year", keep="last")
        counts, found = keys.summed(true.merge(periods, how="left").fillna({"year_from": 0, "year_to": 0}))
        for inputs in self.rounding.series:
            pairs = wanted.astype({"_input": object}).merge(inputs)
            gap = (pairs._rate - floats(true.observed)[pairs._row]).abs()
            pairs = pairs.assign(_gap=gap).sort_values("_gap").drop_duplicates("_row")
            counts[pairs._row], found[pairs._row] = pairs._count, pairs._key
        rows.counts = self.rounding.counts(np.where(true.observed.isna(), np.nan, counts), found)
        observed, se = self.rounding.rate(rows, "observed", rows.counts, "se")
        rows.fill(observed=observed, se=se)


TREATMENT = ObservedRates
