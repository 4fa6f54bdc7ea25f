"""The method `peak`: the year with the highest crude rate."""

import pandas as pd

from lexisdb.analytics.peak import find_peak
from lexisdb.inputs.base import Inputs, Selection
from lexisdb.methods.base import Fit, Method
from lexisdb.methods.peak.options import PeakOptions


class Peak(Method[PeakOptions]):
    """Finds the year with the highest crude rate in a table of `age`, `year`, `cases` and `person_years`."""

    options = PeakOptions
    reads = ("cells",)
    sql_arguments = ("year_from", "events", "person_years")
    sql_required = 3

    def select(self, inputs: Inputs, options: PeakOptions) -> Selection:
        return inputs.cells(options)

    def fit(self, frame: pd.DataFrame, options: PeakOptions, extra: None) -> Fit:
        years = frame.groupby("year_from")[["events", "person_years"]].sum(skipna=False)
        peak = find_peak(years.events.to_numpy(), years.person_years.to_numpy(), options.per)
        row = {"year": years.index[peak.position], "events": years.events.iloc[peak.position]}
        return Fit({"peak": pd.DataFrame([row | {"height": peak.rate, "se": peak.se}])})

    def describe(self, subject: str, options: PeakOptions) -> str:
        return f"{subject}: the highest crude rate per {options.per:,} person-years."


METHOD = Peak()
