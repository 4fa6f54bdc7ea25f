"""Observed incidence by stratum, each with the incidence expected of it and its PSA testing rate."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from lexisdb import methods
from lexisdb.analytics.cell_errors import CellErrors
from lexisdb.analytics.rates import PER
from lexisdb.cells import YEARS
from lexisdb.errors import FitError, SettingsError
from lexisdb.inputs.base import ERRORS, Earlier, Inputs, Selection, errors_in, is_result
from lexisdb.inputs.data import with_bounds
from lexisdb.inputs.matching import Matcher
from lexisdb.inputs.options import Options
from lexisdb.methods import rates
from lexisdb.methods.excess_incidence.options import ExcessOptions

_TESTING = "psa_testing"
# From this many men tested a year per 100,000, a year counts as one with screening.
_WIDELY_TESTED = 5000


@dataclass(eq=False)
class Expectation:
    """One stratum's expected `cells`, with `se`, or the `fault` that leaves it without. `testing` is a series."""

    cells: pd.DataFrame
    assumptions: str = "The expectation is the user's own."
    notes: list[str] = field(default_factory=list)
    fault: str = ""
    testing: pd.DataFrame | None = None


def select(inputs: Inputs, options: ExcessOptions) -> Selection:
    """Select the observed cells, with each stratum's `Expectation` as its extra."""
    inputs = inputs.with_events("observed", unless_named=True) or inputs
    if own := _own(inputs, options):
        selection, trend = inputs.cells(options), False
        selection = selection.with_extras(inputs.strata, lambda stratum: _own_expectation(own, stratum))
    else:
        suppliers = [name for name in methods.names() if "expected_incidence" in methods.get(name).gives]
        source = inputs.result("expected", suppliers)
        expected = methods.get(source.method).expected_incidence(source)
        source, trend = replace(source, tables=source.tables | {"expected": expected.rows}), expected.trend
        inputs.default_measure("incidence")
        selection = inputs.cells(options) if expected.autopsy else inputs.cells_without_autopsies(options)
        selection = selection.with_extras(inputs.strata, lambda each: _expectation(source, expected.assumptions, each))
    levels = [dict(zip(inputs.strata, key, strict=True)) for key in selection.extras]
    for expectation, testing in zip(selection.extras.values(), _testing(inputs, options, levels), strict=True):
        expectation.testing = testing
        if trend and testing is not None and not expectation.fault:
            _check_base_years(expectation, testing)
    return selection


def _check_base_years(expectation: Expectation, testing: pd.DataFrame) -> None:
    """Record a fault or a note if men were tested before the projection starts.

    A trend through years with testing carries that testing forward, so it is not incidence without it.
    """
    before = testing[(testing.rate > 0) & (testing.year_to < expectation.cells.year_from.min())]
    if len(wide := before[before.rate >= _WIDELY_TESTED].sort_values("year_to")):
        expectation.fault = (
            f"The projection was fitted to years with testing ({wide.rate.iloc[0] / PER:.0%} of men in "
            f"{wide.year_to.iloc[0]:.0f}), so it is not incidence without screening. End its `years` earlier or, to "
            'compare with that trend all the same, set testing = "none".'
        )
    elif len(before):
        expectation.notes.append(
            f"Men were tested as early as {before.year_to.min():.0f}, before the projection starts."
        )


def _own(inputs: Inputs, options: ExcessOptions) -> Earlier | None:
    """Read the user's own expected cases, if there are any. They are chosen and pooled as the observed are."""
    if isinstance(options.expected, str) or is_result(options.expected):
        return None
    if options.expected is None:
        own = inputs.with_events("expected")
    else:
        own = inputs.other("expected", ["incidence"], "a result or a data frame").inputs
        own = own.with_events("expected") or own
    if own is None:
        return None
    with errors_in("expected"):
        cells = own.cells(options).frame
    fits = cells[inputs.strata].drop_duplicates().assign(message=None)
    return Earlier("own", "the expected cases", {"expected": cells.assign(se=np.nan), "fits": fits})


def _own_expectation(source: Earlier, stratum: dict[str, str]) -> Expectation:
    rows = source.of_stratum("expected", stratum)
    return Expectation(rows, fault=source.absence(stratum) if rows.empty else "")


def _expectation(source: Earlier, assumptions: str, stratum: dict[str, str]) -> Expectation:
    rows = source.of_stratum("expected", stratum)
    if rows.events.isna().all():
        return Expectation(rows, fault=f"There is no expected incidence. {source.absence(stratum)}")
    if "trusted" in rows and not rows.trusted.all():
        return Expectation(rows, fault=f"The expectation cannot be trusted: see the warnings of {source.title}.")
    notes = [f"The expectation comes with warnings: see those of {source.title}."] if source.warned(stratum) else []
    cells = CellErrors.unpacked(source.of_stratum(ERRORS, stratum)[ERRORS].iloc[0]).joined(with_bounds(rows))
    return Expectation(cells, f"The expectation is from {source.title}. {assumptions}", notes)


def _testing(inputs: Inputs, options: ExcessOptions, levels: list[dict[str, str]]) -> list[pd.DataFrame | None]:
    """Find each stratum's testing rate.

    Unless it was asked for, it is left out where none is clearly the stratum's own.
    """
    rows, counted = _testing_rows(inputs, options)
    if rows is None:
        return [None] * len(levels)
    single = [name for name in levels[0] if len({stratum[name] for stratum in levels}) == 1]
    matcher = Matcher(inputs.selector, single if options.testing is not None else (), ())
    rows = matcher.candidates(rows, "testing", options.testing_where)
    found: list[pd.DataFrame | None] = []
    for stratum in levels:
        try:
            people = {name: level for name, level in stratum.items() if name != "site" and name in rows}
            people = {name: level for name, level in people.items() if (rows[name] != "all").any()}
            own = matcher.match(rows, people, "testing", options.testing_where, counted).rows
        except SettingsError:
            if options.testing is not None:
                raise
            own = rows.head(0)
        if counted:
            sums = own.groupby(list(YEARS))[["events", "person_years"]].sum(skipna=False)
            own = (PER * sums.events / sums.person_years).rename("rate").reset_index()
        found.append(own[[*YEARS, "rate"]].dropna() if len(own) else None)
    return found


def _testing_rows(inputs: Inputs, options: ExcessOptions) -> tuple[pd.DataFrame | None, bool]:
    """Read rates, or else cells of men tested at the analysis's ages. Also says whether they are cells."""
    if options.testing is None:
        with suppress(SettingsError):
            return _men_tested(inputs.named(_TESTING), options), True
    if options.testing is None or (isinstance(options.testing, str) and options.testing == "none"):
        return None, False
    in_python = "a result of rates, or a data frame of year and rate"
    kind, tests, _earlier = inputs.other("testing", ["series", _TESTING], in_python, otherwise='"none"')
    if kind == _TESTING:
        return _men_tested(tests, options), True
    return tests.series(Options()).frame if tests.has_series() else _standardised(tests), False


def _men_tested(tests: Inputs, options: ExcessOptions) -> pd.DataFrame:
    cells, (first, last) = tests.cells(Options()).frame, options.ages or (0, np.inf)
    return cells[(cells.age_from >= 0) & (cells.age_to >= first) & (cells.age_from <= last)]


def _standardised(tests: Inputs) -> pd.DataFrame:
    """Turn counts by age into rates. A stratum that can have none keeps an empty row."""
    settings, parts = rates.series_options(Options()), []
    for key, cells in tests.cells(settings).frame.groupby(tests.strata):
        try:
            rows = rates.as_series(cells, settings)[0]
        except FitError:
            rows = pd.DataFrame(np.nan, [0], [*YEARS, "rate"])
        parts.append(rows.assign(**dict(zip(tests.strata, key, strict=True))))
    return pd.concat(parts, ignore_index=True)
