"""Prevalence that is counted, or that a model ties to the count."""

from functools import cached_property

import numpy as np
import pandas as pd

from lexisdb.analytics.intervals import poisson_limits
from lexisdb.quality.disclosure import keyed, significant
from lexisdb.sharing.counts import Rounding, Rows
from lexisdb.sharing.original import floats


class Prevalence:
    """Each method treats the table of its name."""

    def __init__(self, rounding: Rounding) -> None:
        self.rounding, self.original = rounding, rounding.original
        self._fit = ["analysis", *self.original.strata]

    def counted_prevalence(self, rows: Rows) -> None:
        """Complete prevalence is the count over an index, and moves as the count does."""
        true, step = rows.true, np.full(len(rows.true), float(self.rounding.rule.round_to))
        index = floats(true.completeness.fillna(1))
        alive = floats(true.events) * index
        counts = rows.counts = self.rounding.counts(alive, self.rounding.keys.of(true, alive))
        events = keyed(counts.shown / index, step, counts.keys)
        lower, upper = poisson_limits(counts.shown, self.rounding.alpha(true))
        rows.fill(events=events, ci_lower=lower * events / counts.shown, ci_upper=upper * events / counts.shown)

    counted_prevalence_by_age = counted_prevalence

    def burden(self, rows: Rows) -> None:
        """Anchored prevalence is a count, as are the cases of a year in which the model keeps the observed total."""
        true = rows.true.assign(measure=rows.true.get("measure", "prevalence"))
        tied = _among(true, self._anchored) | _among(true, self._kept_years)
        events = np.where(tied, floats(true.events).round(), np.nan)
        counts = self.rounding.counts(events, self.rounding.keys.of(true, events))
        moved = np.where(tied, counts.shown / floats(true.events), 1)
        for role, digits in (("three", 3), ("two", 2)):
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
