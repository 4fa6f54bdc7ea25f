"""A stratum's rows as a series with its errors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lexisdb.analytics import ages
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.joinpoint import JoinpointOptions, Series
from lexisdb.analytics.joinpoint.likelihood import MOST_OBSERVATIONS
from lexisdb.analytics.joinpoint.options import LIKELIHOOD, PAIRWISE
from lexisdb.analytics.joinpoint.placement import most_by_length
from lexisdb.analytics.rates import PER
from lexisdb.errors import FitError, SettingsError
from lexisdb.methods.joinpoint.options import TrendOptions

# A series with a year without events is sparse if it has fewer events a year than this.
_SPARSE_EVENTS = 10
# Sparse counts do not support more joinpoints than this, and the search for more is slow.
_SPARSE_JOINPOINTS = 3
COLUMNS = ("year_from", "year_to", "rate", "se", "events", "person_years")


@dataclass(frozen=True)
class Reading:
    """`omitted` has the years and the observed rates of the rows that `omit_years` names."""

    series: Series
    errors: str
    options: JoinpointOptions
    omitted: tuple[Floats, Floats]
    notes: list[str]


class _Rows:
    def __init__(self, columns: Mapping[str, Floats], kept: np.ndarray) -> None:
        self.first, last, self.rate, self.se, self.events, self.time = (columns[name][kept] for name in COLUMNS)
        self.year, self.zero = (self.first + last) / 2, self.rate == 0
        self.counted = ~np.isnan(self.events) & (self.time > 0)

    @property
    def crude(self) -> bool:
        return bool(self.counted.all()) and np.allclose(
            self.rate, PER * self.events / self.time, rtol=0, atol=_rounding(self.rate)
        )

    def require(self, usable: np.ndarray, errors: str, needs: str) -> None:
        if not usable.all():
            years = ages.runs(self.first[~usable & ~np.isnan(self.first)])
            raise FitError(f'errors = "{errors}" needs {needs} for {years}. Supply that, or set errors = "constant".')

    def as_counts(self) -> tuple[Floats, Floats] | None:
        """Find counts and person-years that give the rates, with their variance on average.

        Return None if that variance is unknown.
        """
        if self.crude:
            return self.events, self.time
        own = ~self.zero
        with np.errstate(divide="ignore", invalid="ignore"):
            variance = (self.rate**2 / self.events if np.isnan(self.se[own]).all() else self.se**2)[own]
        if not (own.any() and np.all(np.isfinite(variance) & (variance > 0) & (self.rate[own] > 0))):
            return None
        size = self.time if np.all(self.time > 0) else np.ones(len(own))
        size = size * (self.rate @ size) / (variance @ size[own] ** 2)
        return self.rate * size, PER * size


def read_series(columns: Mapping[str, Floats], options: TrendOptions) -> Reading:
    """Read the years that have a rate, weighted by standard errors if there are any, else by counts, else equally."""
    first, last, rate = columns["year_from"], columns["year_to"], columns["rate"]
    named = ((first[:, None] <= options.omit_years) & (last[:, None] >= options.omit_years)).any(axis=1)
    omitted, notes = ((first + last)[named] / 2, rate[named]), []
    if (absent := np.isnan(rate) & ~named).any():
        notes.append(f"Years without a rate are left out: {ages.runs(first[absent & ~np.isnan(first)])}.")
    if (absent | named).all():
        raise FitError("No year has a rate" + (" but those in `omit_years`." if named.any() else "."))
    after = options.jump_after
    if after is not None and (cut := (first <= after) & (after < last) & ~(absent | named)).any():
        period = ages.label(int(first[cut][0]), int(last[cut][0]))
        raise FitError(f"jump_after = {after:g} lies inside the period {period}. Use periods that end there.")
    rows, settings = _Rows(columns, ~(absent | named)), options
    if options.covariance:
        given = _Rows(columns, ~np.isnan(rate))
        series = Series.with_covariance(given.year, given.rate, options.covariance)
        return Reading(series.without(omitted[0]), "covariance", settings, omitted, notes)

    errors = options.errors or (
        "se" if not np.isnan(rows.se).all() else "poisson" if rows.counted.any() else "constant"
    )
    if options.errors or not _has_empty_years(rows, errors, options):
        return Reading(_series(rows, errors), errors, settings, omitted, notes)
    counts = rows.as_counts()
    if counts and counts[0].mean() < _SPARSE_EVENTS and _likelihood_suits(options, len(rows.year)):
        if settings.max_joinpoints is None:
            most = max(settings.min_joinpoints, most_by_length(len(rows.year), _SPARSE_JOINPOINTS))
            settings = settings.model_copy(update={"max_joinpoints": most})
        return Reading(Series.counts(rows.year, *counts), "poisson_likelihood", settings, omitted, notes)
    return Reading(_with_half_events(rows, errors, counts), errors, settings, omitted, notes)


def _has_empty_years(rows: _Rows, errors: str, options: TrendOptions) -> bool:
    """Say whether a rate of zero stands in the way of least squares."""
    weighable = errors == "constant" or (errors == "se" and np.all(rows.se[rows.zero] > 0))
    if not rows.zero.any() or (rows.rate < 0).any() or (options.scale == "linear" and weighable):
        return False
    if rows.zero.all():
        raise FitError("Every rate is zero. There is no trend to fit: pool this series with others.")
    return True


def _likelihood_suits(options: TrendOptions, observations: int) -> bool:
    try:
        options.refuse_unsupported(LIKELIHOOD, *([PAIRWISE] if options.pairwise else []))
    except SettingsError:
        return False
    return observations <= MOST_OBSERVATIONS


def _with_half_events(rows: _Rows, errors: str, counts: tuple[Floats, Floats] | None) -> Series:
    """Build the series with half an event in each year without any.

    With nothing else to go by, the least rate is taken for one event.
    """
    if errors == "poisson":
        return _series(rows, errors)
    event = PER / counts[1] if counts else rows.rate[~rows.zero].min()
    rows.rate, rows.se = np.where(rows.zero, event / 2, rows.rate), np.where(rows.zero, event / np.sqrt(2), rows.se)
    series = _series(rows, errors)
    return replace(series, adjusted=np.isin(series.x, rows.year[rows.zero]))


def _series(rows: _Rows, errors: str) -> Series:
    if errors == "constant":
        return Series.constant(rows.year, rows.rate)
    if errors == "se":
        rows.require(~np.isnan(rows.se), errors, "a standard error")
        return Series.with_se(rows.year, rows.rate, rows.se)
    if errors == "poisson_likelihood" and (counts := rows.as_counts()):
        return Series.counts(rows.year, *counts)
    rows.require(rows.counted, errors, "a count and a population")
    if errors == "poisson_likelihood":
        raise FitError(
            'errors = "poisson_likelihood" needs events per 100,000 person-years, or else rates with standard errors '
            "above zero. Check the rates against their counts."
        )
    # Keep the given rates, and weigh each by its count: the person-years are those at which the two agree.
    with np.errstate(divide="ignore", invalid="ignore"):
        time = rows.time if rows.crude else np.where(rows.events > 0, PER * rows.events / rows.rate, rows.time)
    return Series.poisson(rows.year, rows.events, time)


def _rounding(values: np.ndarray) -> float:
    """Estimate the rounding error: half a unit in the last decimal place that the values use."""
    places = next((n for n in range(9) if np.allclose(values, values.round(n), rtol=1e-13, atol=0)), 9)
    return 0.51 * 10.0**-places
