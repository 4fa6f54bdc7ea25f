"""Strata against their references: rate ratios, and observed over expected events."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics import ages
from lexisdb.analytics.ages import NEARLY_OPEN
from lexisdb.analytics.distinct import Ints, run_starts
from lexisdb.analytics.rates import PER, Periods, expected_events, incidence_ratio, rate_ratio
from lexisdb.analytics.rates.ratios import Reference
from lexisdb.errors import FitError
from lexisdb.inputs.standards import by_class
from lexisdb.methods.rates.direct import Rated, Rows, rate_periods, years_of
from lexisdb.methods.rates.options import RatesOptions
from lexisdb.methods.rates.periods import Cells, in_each_stratum, pool_periods, read_periods, year_keys
from lexisdb.methods.rates.reference import CONTAINING, NAME, RELATION, SAME, SEPARATE
from lexisdb.methods.rates.remarks import Remarks


def against_rates(periods: Periods, options: RatesOptions, remarks: Remarks) -> dict[str, Rows]:
    """Compare each period with the reference rates that the settings give."""
    assert options.reference_rates is not None
    (classes, rates), zeros = by_class(options.reference_rates), np.zeros(len(periods), int)
    reference = Reference([classes], zeros, np.array(rates), zeros)
    table = _sir(periods, np.arange(len(periods)), reference, options.alpha, remarks.about(periods))
    return {"sir": Rows(periods.stratum, table | {"reference": "given"})}


def against_cells(
    rated: Rated, cells: Cells, marks: pd.DataFrame, options: RatesOptions, remarks: Remarks
) -> dict[str, Rows]:
    """Compare each period with the reference's cells: those of the same period, or of `reference_years`.

    `marks` has the cells' `RELATION` and `NAME`.
    """
    own, firsts = rated.given, run_starts(cells.stratum)
    relation, name = np.full((2, own.stratum[-1] + 1), "", object)
    relation[cells.stratum[firsts]], name[cells.stratum[firsts]] = marks[[RELATION, NAME]].take(firsts).to_numpy().T
    for stratum in np.flatnonzero(relation == "").tolist():
        remarks.add(stratum, "The reference has no data for this stratum, so it is not compared")
    compared = (relation != "") & ((relation != SAME) | bool(options.reference_years))
    if not len(at := np.flatnonzero(compared[own.stratum])):
        return {}
    try:
        other = _references(cells.take(compared[cells.stratum]), own.take(at), options, remarks)
    except FitError as error:
        # The error must first be traced to its stratum.
        if len(compared) > 1:
            raise
        remarks.add(0, f"The reference cannot be used. {error}")
        return {}

    note, theirs = remarks.about(own), other.given
    if options.reference_years:
        match = np.searchsorted(theirs.stratum, own.stratum[at])
    else:
        match = np.searchsorted(year_keys(theirs.stratum, theirs.first), year_keys(own.stratum, own.first)[at])
        match = np.minimum(match, len(theirs) - 1)
    same = np.all([a[at] == b[match] for a, b in zip(_names(own), _names(theirs), strict=True)], axis=0)
    found = same | bool(options.reference_years)
    note("No comparison where the reference does not cover the same years", at[~found])
    # Sites, stages and other strata that divide tumours, not people, have the person-years of their pool.
    shared = same & (relation == CONTAINING)[own.stratum[at]]
    shared &= np.isclose(own.total_time[at], theirs.total_time[match], rtol=1e-9)
    note("No comparison where the pooled strata have the same population as this one", at[shared])
    at, match = at[found & ~shared], match[found & ~shared]
    if not len(at):
        return {}

    stratum, first, last = own.stratum[at], theirs.first[match], theirs.last[match]
    head = {"reference": name[stratum], "reference_year": first, "reference_year_to": last}
    sirs = head | _sir(own, at, _rates_of(theirs.take(match), rated.grouped.take(at)), options.alpha, note)
    alike = (_age_range(own)[:, at] == _age_range(theirs)[:, match]).all(axis=0)
    note("The reference covers other ages: there is no rate ratio, and the SIR is rough", at[~alike])
    apart = alike & ((relation == SEPARATE)[stratum] | (last < own.first[at]) | (own.last[at] < first))
    rate, reference = rated.rate.take(at[apart]), other.rate.take(match[apart])
    note("No rate ratio where the reference has no events", at[apart][reference.total == 0])
    ratio = rate_ratio(rate, reference, options.alpha)
    ratios = {column: sirs[column][apart] for column in (*head, "year", "year_to")} | vars(ratio)
    ratios |= {"rate": rate.total, "reference_rate": reference.total, "rate_ratio": ratio.value}
    return {"ratios": Rows(stratum[apart], ratios), "sir": Rows(stratum, sirs)}


def _names(periods: Periods) -> tuple[Ints, Ints, Ints]:
    return periods.stratum, periods.first, periods.last


def _references(cells: Cells, own: Periods, options: RatesOptions, remarks: Remarks) -> Rated:
    """Rate the references of the periods. The reference's doubts become its stratum's."""
    doubts = Remarks()
    periods = read_periods(cells, options.ages, doubts)
    wanted = in_each_stratum(own, [options.reference_years]) if options.reference_years else _names(own)
    found = rate_periods(pool_periods(periods, wanted, doubts), options, doubts)
    for stratum in np.unique(own.stratum).tolist():
        said = remarks.notes(stratum)
        for note in (note for note in doubts.notes(stratum) if note not in said):
            remarks.add(stratum, f"In the reference: {note}")
    return found


def _rates_of(theirs: Periods, own: Periods) -> Reference:
    """Work out the references' rates, in the finest classes that they and the strata's own periods can form."""
    common = theirs.by_layout(lambda data, at: tuple(ages.merge_overlapping([*own.layouts[at], *data])), own.layout)
    grouped = theirs.regroup(*common)
    rates = PER * grouped.events / np.where(grouped.person_years > 0, grouped.person_years, np.nan)
    return Reference(*common, rates * grouped.per_cell(grouped.age_correction), grouped.starts)


def _sir(periods: Periods, at: Ints, reference: Reference, alpha: float, note: Callable[..., None]) -> dict[str, Any]:
    """Compare the periods at these positions with their reference."""
    own = periods.take(at)
    expected, faults = expected_events(own, reference)
    for fault, where in faults.items():
        note(f"{fault}, so there is no SIR", at[where])
    # Like the observed events, the expected ones are those of known age.
    observed, expected = own.total_events, expected / own.age_correction
    note("No SIR where no event is expected", at[expected == 0])
    ratio = incidence_ratio(observed, expected, alpha)
    return years_of(own) | {"observed": observed, "expected": expected, "sir": ratio.value} | vars(ratio)


def _age_range(periods: Periods) -> Ints:
    low, high = periods.age_range
    return np.array([low, np.minimum(high, NEARLY_OPEN)])
