"""Observed incidence by stratum, each with the incidence expected of it and its PSA testing rate."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from ibis import _

from lexisdb.analytics.cell_errors import CellErrors
from lexisdb.analytics.rates import PER
from lexisdb.cells import YEARS
from lexisdb.errors import InputError, SettingsError
from lexisdb.inputs.base import ERRORS, Inputs, Selection
from lexisdb.inputs.earlier import Earlier, earlier, is_result, with_bounds
from lexisdb.inputs.frames import FrameInputs
from lexisdb.inputs.matching import Matcher
from lexisdb.inputs.options import Options
from lexisdb.inputs.warehouse import WarehouseInputs

if TYPE_CHECKING:
    from lexisdb.methods.excess_incidence.options import ExcessOptions

_TESTING = "psa_testing"
# From this many men tested a year per 100,000, a year counts as one with screening.
_WIDELY_TESTED = 5000
_ASSUMED = {
    "projection": "It carries on the trend of the years before screening, so any other change counts as excess.",
    "miamod": "It is worked back from deaths and survival. Survival measured during screening already holds lead time "
    "and overdiagnosed cases, which hides excess; fatality set 10% too low raises the expectation by about 11%.",
    "umich": "It is that model's incidence without screening, and is only as good as its fit and its testing history.",
}


@dataclass(eq=False)
class Expectation:
    """One stratum's expected `cells`, with `se`, or the `fault` that leaves it without. `testing` is a series."""

    cells: pd.DataFrame
    assumptions: str = "The expectation is the user's own."
    notes: list[str] = field(default_factory=list)
    fault: str = ""
    testing: pd.DataFrame | None = None


def select(inputs: Inputs, options: "ExcessOptions") -> Selection:
    """Observed cells, with each stratum's `Expectation` in the column `expectation`."""
    assert isinstance(inputs, FrameInputs | WarehouseInputs)
    if isinstance(inputs, FrameInputs):
        if "observed" in inputs.data and "events" not in inputs.source.columns:
            inputs = FrameInputs(inputs.data, options, _reading(inputs, "observed"))
        source = _of_frame(inputs, options)
        selection = inputs.cells(options)
    else:
        source = earlier(inputs, "expected", options.expected, list(_ASSUMED))
        selection = _observed(inputs, options, without_autopsy=source.method == "miamod")
    strata = list(inputs.selector.strata)
    groups = selection.frame.groupby(strata)
    levels = [dict(zip(strata, key, strict=True)) for key, _rows in groups]
    found = [_expectation(source, stratum) for stratum in levels]
    for expectation, testing in zip(found, _testing(inputs, options, levels), strict=True):
        expectation.testing = testing
        if source.method == "projection" and testing is not None and not expectation.fault:
            _check_base_years(expectation, testing)
    return replace(selection, frame=selection.frame.assign(expectation=np.array(found, object)[groups.ngroup()]))


def _check_base_years(expectation: Expectation, testing: pd.DataFrame) -> None:
    """A trend through years with testing carries that testing forward, so it is not incidence without it."""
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


def _reading(inputs: FrameInputs, events: str) -> dict[str, object]:
    return {**inputs.reading, "columns": inputs.source.columns | {"events": events}}


def _of_frame(inputs: FrameInputs, options: "ExcessOptions") -> Earlier:
    """A method's result, or the user's own expected cases, which are chosen and pooled as the observed are."""
    given = options.expected
    if given is None and "expected" in inputs.data:
        given = inputs.data
    if isinstance(given, str | None) or is_result(given):
        return earlier(inputs, "expected", given, list(_ASSUMED))
    reading = _reading(inputs, "expected") if "expected" in given.columns else inputs.reading
    try:
        cells = FrameInputs(given, options, reading).cells(options).frame
    except InputError as error:
        raise InputError(f"In `expected`: {error}") from None
    fits = cells[inputs.strata].drop_duplicates().assign(message=None)
    return Earlier("own", "the expected cases", {"cells": cells.assign(se=np.nan), "fits": fits})


def _observed(inputs: WarehouseInputs, options: Options, without_autopsy: bool) -> Selection:
    inputs.name = inputs.analysis.input or "incidence"
    measure, names = inputs.measure()
    if measure.name != "incidence":
        raise SettingsError(f"its input '{inputs.name}' is not incidence.")
    frame, people = inputs.squares(inputs.analysis.population)
    subject, keys = measure.title, ["source", *inputs.context.strata]
    if without_autopsy:
        # Tumours found only at autopsy never reach the statistics of deaths, so deaths cannot lead one to expect them.
        for source in (each for each in inputs.sources if each.name in names and each.has("diagnosis_basis")):
            source.require_records()
        cases = inputs.context.store.table("records.cases")
        cases = cases.filter(_.diagnosis_basis == "autopsy", _.source.isin(names), _.reason.isnull())
        found = cases.group_by(*keys, "age", year=_.diagnosis_date.year()).agg(found=_.count()).to_pandas()
        pairs = frame.reset_index().merge(found, on=keys)
        pairs = pairs[
            pairs.year.between(pairs.year_from, pairs.year_to) & pairs.age.between(pairs.age_from, pairs.age_to)
        ]
        frame = frame.assign(
            events=frame.events - pairs.groupby("index").found.sum().reindex(frame.index, fill_value=0)
        )
        subject += " without cases found at autopsy" * bool(len(pairs))
    return inputs.noted(inputs.selector.cells(frame, options, people, subject), frame)


def _expectation(source: Earlier, stratum: dict[str, str]) -> Expectation:
    if source.method == "own":
        rows = source.of_stratum("cells", stratum)
        return Expectation(rows, fault=source.absence(stratum) * rows.empty)
    if source.method == "projection":
        rows = source.of_stratum("by_age", stratum).query("projected")
    elif source.method == "miamod":
        rows = source.of_stratum("burden_by_age", stratum).query("measure == 'incidence'")
        rows = rows[rows.scenario.isin(rows.scenario.head(1))].assign(se=lambda rows: rows.events_se)
    else:
        rows = source.of_stratum("by_age", stratum)
        rows = rows[rows.scenario.isin(rows.scenario.head(1))]
        rows = rows.assign(events=rows.events_without_screening, se=rows.events_without_screening_se)
    if rows.events.isna().all():
        return Expectation(rows, fault=f"There is no expected incidence. {source.absence(stratum)}")
    if source.method == "miamod" and not source.of_stratum("models", stratum).trusted.all():
        return Expectation(rows, fault=f"The expectation cannot be trusted: see the warnings of {source.title}.")
    warned = (source.of_stratum("fits", stratum).status == "warning").any()
    notes = [f"The expectation comes with warnings: see those of {source.title}."] if warned else []
    cells = CellErrors.unpacked(source.of_stratum(ERRORS, stratum)[ERRORS].iloc[0]).joined(with_bounds(rows))
    return Expectation(cells, f"The expectation is from {source.title}. {_ASSUMED[source.method]}", notes)


def _testing(
    inputs: FrameInputs | WarehouseInputs, options: "ExcessOptions", levels: list[dict[str, str]]
) -> list[pd.DataFrame | None]:
    """Each stratum's testing rate. Unless it was asked for, it is left out where none is clearly the stratum's own."""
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


def _testing_rows(inputs: FrameInputs | WarehouseInputs, options: "ExcessOptions") -> tuple[pd.DataFrame | None, bool]:
    """Rates, or else cells of men tested at the analysis's ages."""
    given = options.testing
    if isinstance(given, str) and given == "none":
        return None, False
    if isinstance(inputs, FrameInputs):
        if isinstance(given, str):
            raise SettingsError("in Python, `testing` is a result of rates, or a data frame of year and rate.")
        given = given.main if is_result(given) else given
        return (None if given is None else FrameInputs(given, Options(), {}).series(Options()).frame), False
    other = replace(inputs, analysis=replace(inputs.analysis, input=given or _TESTING, population=None))
    rates = [each.name for each in inputs.context.settings.analyses if each.method.name == "rates"]
    if given in (*rates, *inputs.series_names):
        return other.series(Options()).frame, False
    if given not in (None, _TESTING):
        choices = ", ".join([_TESTING, *rates, *inputs.series_names, "none"])
        raise SettingsError(f"`testing` must name a rates analysis or a series. Choose from: {choices}.")
    try:
        cells = other.cells(Options()).frame
    except SettingsError:
        if given:
            raise
        return None, True
    first, last = options.ages or (0, np.inf)
    return cells[(cells.age_from >= 0) & (cells.age_to >= first) & (cells.age_from <= last)], True
