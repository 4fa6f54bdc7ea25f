"""A stratum against its reference: rate ratios, and observed over expected events."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics import ages
from lexisdb.analytics.ages import NEARLY_OPEN, Bounds
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.rates import PER, Period, expected_events, incidence_ratio, rate_ratio
from lexisdb.errors import FitError
from lexisdb.inputs.base import Tables
from lexisdb.inputs.standards import by_class
from lexisdb.methods.rates.direct import Rated, rate_periods, years_of
from lexisdb.methods.rates.options import RatesOptions
from lexisdb.methods.rates.periods import Remarks, pool_periods, read_periods
from lexisdb.methods.rates.reference import CONTAINING, NAME, RELATION, SAME, SEPARATE


def against_rates(rated: Sequence[Rated], options: RatesOptions, remarks: Remarks) -> Tables:
    """Compare each period with the reference rates that the settings give."""
    assert options.reference_rates is not None
    classes, rates = by_class(options.reference_rates)
    rows = [_sir(each.given, classes, np.array(rates), options.alpha, remarks) for each in rated]
    return {"sir": pd.DataFrame(rows).assign(reference="given")}


def against_cells(rated: Sequence[Rated], cells: pd.DataFrame, options: RatesOptions, remarks: Remarks) -> Tables:
    """Compare each period with the reference's cells: those of the same period, or of `reference_years`."""
    if cells.empty:
        remarks.add("The reference has no data for this stratum, so it is not compared")
        return {}
    relation, name = cells[RELATION].iloc[0], cells[NAME].iloc[0]
    if relation == SAME and not options.reference_years:
        return {}
    try:
        references = _references(cells, [each.given.years for each in rated], options, remarks)
    except FitError as error:
        remarks.add(f"The reference cannot be used. {error}")
        return {}

    ratios, sirs = [], []
    for own, other in zip(rated, references, strict=True):
        period = own.given
        if other is None:
            remarks.add("No comparison where the reference does not cover the same years", period.years)
            continue
        years = other.given.years
        if relation == CONTAINING and years == period.years and _same_people(period, other.given):
            remarks.add("No comparison where the pooled strata have the same population as this one", period.years)
            continue
        head = {"reference": name, "reference_year": years[0], "reference_year_to": years[1]}
        classes = ages.merge_overlapping([*own.grouped.classes, *other.given.classes])
        theirs = other.given.regroup(classes)
        rates = PER * theirs.events / np.where(theirs.person_years > 0, theirs.person_years, np.nan)
        sirs.append(head | _sir(period, classes, rates * theirs.age_correction, options.alpha, remarks))
        if _age_range(period) != _age_range(other.given):
            remarks.add("The reference covers other ages: there is no rate ratio, and the SIR is rough", period.years)
        elif relation == SEPARATE or years[1] < period.years[0] or period.years[1] < years[0]:
            ratios.append(head | _ratio(own, other, options.alpha, remarks))
    return {"ratios": pd.DataFrame(ratios), "sir": pd.DataFrame(sirs)}


def _references(
    cells: pd.DataFrame, spans: Sequence[Bounds], options: RatesOptions, remarks: Remarks
) -> list[Rated | None]:
    """Find the reference of each of the stratum's periods. The reference's doubts become the stratum's."""
    doubts = Remarks()
    periods = read_periods(cells, options.ages, doubts)
    wanted = [options.reference_years] if options.reference_years else spans
    found = rate_periods(pool_periods(periods, wanted, doubts), options, doubts)
    said = remarks.notes()
    for note in (note for note in doubts.notes() if note not in said):
        remarks.add(f"In the reference: {note}")
    by_years = {each.given.years: each for each in found}
    return [found[0] if options.reference_years else by_years.get(span) for span in spans]


def _ratio(own: Rated, other: Rated, alpha: float, remarks: Remarks) -> dict[str, Any]:
    if other.rate.total == 0:
        remarks.add("No rate ratio where the reference has no events", own.given.years)
    ratio = rate_ratio(own.rate, other.rate, alpha)
    rates = {"rate": float(own.rate.total), "reference_rate": float(other.rate.total), "rate_ratio": ratio.value}
    return years_of(own.given) | rates | vars(ratio)


def _sir(period: Period, classes: Sequence[Bounds], rates: Floats, alpha: float, remarks: Remarks) -> dict[str, Any]:
    observed, expected = float(period.events.sum()), np.nan
    try:
        # Like the observed events, the expected ones are those of known age.
        expected = expected_events(period, classes, rates) / period.age_correction
    except FitError as error:
        remarks.add(f"{error}, so there is no SIR", period.years)
    if expected == 0:
        remarks.add("No SIR where no event is expected", period.years)
    ratio = incidence_ratio(observed, expected, alpha)
    return years_of(period) | {"observed": observed, "expected": expected, "sir": ratio.value} | vars(ratio)


def _age_range(period: Period) -> Bounds:
    return period.classes[0][0], min(period.classes[-1][1], NEARLY_OPEN)


def _same_people(period: Period, other: Period) -> bool:
    """Say whether two periods have the same person-years.

    That is true of sites, stages and other strata that divide tumours, not people.
    """
    return bool(np.isclose(period.person_years.sum(), other.person_years.sum(), rtol=1e-9))
