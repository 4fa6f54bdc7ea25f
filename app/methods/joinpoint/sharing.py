"""The observed rates beside a shared trend, brought into line with the rounded counts."""

import numpy as np
import pandas as pd

from lexisdb.cells import AGES
from lexisdb.quality.disclosure import Floats
from lexisdb.rounding.counts import Rows
from lexisdb.rounding.original import floats
from lexisdb.rounding.treatment import Treatment


class ObservedRates(Treatment):
    def joinpoint_fitted(self, rows: Rows) -> None:
        """Round a trend's observed rates and errors by each year's count.

        That count is the one of the rate or series that the trend read, or else the sum of its cells. The trend of an
        age class has only the count of its own ages.
        """
        true = rows.true
        read = {name: analysis.input for name, analysis in self.original.analyses.items()}
        wanted = true[[*self.original.strata, "year"]].assign(
            _input=true.analysis.map(read).astype(object), _row=np.arange(len(true)), _own=_ages(true)
        )
        counts, found = self._of_cells(true.assign(_input=wanted._input))
        for inputs in self.rounding.series:
            pairs = wanted.merge(inputs.drop(columns=list(AGES)).assign(_theirs=_ages(inputs)))
            pairs = pairs[pairs._own.isna() | (pairs._own == pairs._theirs)]
            gap = (pairs._rate - floats(true.observed)[pairs._row]).abs()
            pairs = pairs.assign(_gap=gap).sort_values("_gap").drop_duplicates("_row")
            counts[pairs._row], found[pairs._row] = pairs._count, pairs._key
        rows.counts = self.rounding.counts(np.where(true.observed.isna(), np.nan, counts), found)
        observed, se = self.rounding.rate(rows, "observed", rows.counts, "se")
        rows.fill(observed=observed, se=se)

    def _of_cells(self, true: pd.DataFrame) -> tuple[Floats, Floats]:
        """Sum the events and keys of each row's cells, in the period of the rates that it read, or else the data's."""
        keys, strata = self.rounding.keys, self.original.strata
        periods = keys.cells.table[["year_from", "year_to"]].drop_duplicates().sort_values("year_from")
        periods = periods.assign(year=(periods.year_from + periods.year_to) / 2).drop_duplicates("year", keep="last")
        rows = true.merge(periods, how="left")
        for inputs in self.rounding.series:
            pooled = true.merge(
                inputs[["_input", *strata, "year", "_last"]].drop_duplicates(["_input", *strata, "year"]), how="left"
            )
            rows["year_to"] = pooled._last.fillna(rows.year_to)
        rows = rows.assign(year_from=2 * rows.year - rows.year_to).fillna({"year_from": 0, "year_to": 0})
        counts, found = np.zeros((2, len(rows)))
        aged = rows.age_from.notna().to_numpy()
        counts[~aged], found[~aged] = keys.summed(rows[~aged].drop(columns=list(AGES)))
        counts[aged], found[aged] = keys.summed(rows[aged])
        return counts, found


def _ages(rows: pd.DataFrame) -> Floats:
    """Give each row one number for its class of ages, or NaN if it has none."""
    return floats(rows.age_from) + np.nan_to_num(floats(rows.age_to) + 1) / 1000


TREATMENT = ObservedRates
