"""Modelled figures that are tied to a count, and must be rounded as that count is."""

from functools import cached_property

import numpy as np
import pandas as pd

from lexisdb.quality.disclosure import significant
from lexisdb.rounding.counts import Rounding, Rows
from lexisdb.rounding.original import floats
from lexisdb.rounding.treatment import Treatment


class Burden(Treatment):
    def __init__(self, rounding: Rounding) -> None:
        super().__init__(rounding)
        self._fit = ["analysis", *self.original.strata]

    def burden(self, rows: Rows) -> None:
        """Round modelled prevalence and cases, moving those that are tied to a count along with that count.

        Anchored prevalence is a count, as are the cases of a year in which the model keeps the observed total.
        """
        true = rows.true.assign(measure=rows.true.get("measure", "prevalence"))
        tied = _among(true, self._anchored) | _among(true, self._kept_years)
        events = np.where(tied, floats(true.events).round(), np.nan)
        counts = self.rounding.counts(events, self.rounding.keys.of(true, events))
        moved = np.where(tied, counts.shown / floats(true.events), 1)
        for role, digits in (("three_digits", 3), ("two_digits", 2)):
            rows.fill(**{name: significant(floats(true[name]) * moved, digits) for name in rows.policy.columns(role)})
        if "share_of_complete" in true:
            rows.fill(share_of_complete=np.where(tied, np.nan, floats(rows.shown.share_of_complete)))

    burden_by_age = prevalence = prevalence_by_age = burden

    @cached_property
    def _anchored(self) -> pd.DataFrame:
        models = self.original.frame("results.burden_models")
        return models[models.anchored.to_numpy(bool, na_value=False)][self._fit].assign(measure="prevalence")

    @cached_property
    def _kept_years(self) -> pd.DataFrame:
        years = self.original.frame("results.burden")
        kept = np.isclose(floats(years.events), floats(years.observed_events), rtol=1e-6)
        return years.loc[kept, [*self._fit, "measure", "year"]]


def _among(rows: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    return (rows[list(others)].merge(others.drop_duplicates(), how="left", indicator=True)._merge == "both").to_numpy()


TREATMENT = Burden
