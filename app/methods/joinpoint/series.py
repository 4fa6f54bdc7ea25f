"""A stratum's rows as a series with its errors."""

import numpy as np
import pandas as pd

from lexisdb.analytics import ages
from lexisdb.analytics.joinpoint import Series
from lexisdb.analytics.rates import PER
from lexisdb.errors import FitError
from lexisdb.methods.joinpoint.options import TrendOptions


def read_series(frame: pd.DataFrame, options: TrendOptions) -> tuple[Series, str, list[str]]:
    """The years that have a rate, weighted by standard errors if there are any, else by counts, else equally."""
    frame = frame.assign(year=(frame.year_from + frame.year_to) / 2)
    notes = []
    if frame.rate.isna().any():
        notes.append(f"Years without a rate are left out: {ages.runs(frame.year_from[frame.rate.isna()].dropna())}.")
        frame = frame[frame.rate.notna()]
    if frame.empty:
        raise FitError("No year has a rate.")
    after = options.jump_after
    if after is not None and len(cut := frame[(frame.year_from <= after) & (after < frame.year_to)]):
        period = ages.label(int(cut.year_from.iloc[0]), int(cut.year_to.iloc[0]))
        raise FitError(f"jump_after = {after:g} lies inside the period {period}. Use periods that end there.")
    if options.covariance:
        return Series.with_covariance(frame.year, frame.rate, options.covariance), "covariance", notes
    counted = frame.events.notna() & (frame.person_years > 0)
    errors = options.errors or ("se" if frame.se.notna().any() else "poisson" if counted.any() else "constant")
    if errors == "constant":
        return Series.constant(frame.year, frame.rate), errors, notes
    usable, needs = (frame.se.notna(), "a standard error") if errors == "se" else (counted, "a count and a population")
    if not usable.all():
        years = ages.runs(frame.year_from[~usable].dropna())
        raise FitError(f'errors = "{errors}" needs {needs} for {years}. Supply that, or set errors = "constant".')
    if errors == "se":
        return Series.with_se(frame.year, frame.rate, frame.se), errors, notes
    crude = PER * frame.events / frame.person_years
    if np.allclose(frame.rate, crude, rtol=0, atol=_rounding(frame.rate)):
        build = Series.poisson if errors == "poisson" else Series.counts
        return build(frame.year, frame.events, frame.person_years), errors, notes
    if errors == "poisson_likelihood":
        raise FitError(
            'errors = "poisson_likelihood" fits crude rates, but these are not events per 100,000 person-years. '
            'Set standard = "none" where the rates are computed, or use errors = "poisson".'
        )
    # Keep the given rates, and weigh each by its count: the person-years are those at which the two agree.
    notes.append("The rates are not events over person-years, so weights from the counts are approximate.")
    time = (PER * frame.events / frame.rate).where(frame.events > 0, frame.person_years)
    return Series.poisson(frame.year, frame.events, time), errors, notes


def _rounding(values: pd.Series) -> float:
    """Half a unit in the last decimal place that the values use."""
    places = next((n for n in range(9) if np.allclose(values, values.round(n), rtol=1e-13, atol=0)), 9)
    return 0.51 * 10.0**-places
