"""Each period's crude, age-specific, standardised and cumulative rates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics import ages
from lexisdb.analytics.ages import Bounds
from lexisdb.analytics.rates import PER, Grouping, Period, Standard, WeightedSum, crude_rate, group_ages
from lexisdb.cells import OPEN
from lexisdb.errors import FitError
from lexisdb.inputs.standards import as_standard, standard_name
from lexisdb.methods.rates.options import RatesOptions
from lexisdb.methods.rates.periods import Remarks

# Rates are cumulated in five-year classes. In classes wider than ten years the age structure would show.
_FIVE_YEARS, _WIDEST = range(0, 100, 5), 10


@dataclass(frozen=True)
class Rated:
    """A period as given and in the classes that were standardised. `events` are those behind its crude rate."""

    given: Period
    grouped: Period
    weights: tuple[float, ...]
    events: float
    rate: WeightedSum

    @property
    def is_crude(self) -> bool:
        """Tell whether the data have one class of all ages, which no standard can change."""
        return self.given.classes == ((0, OPEN),)


def rate_periods(periods: Sequence[Period], options: RatesOptions, remarks: Remarks) -> list[Rated]:
    standard, rated = _for_series(as_standard(options.standard), periods), []
    for period in periods:
        grouped, weights = _group(period, standard, options, remarks)
        events = float(period.events.sum()) + (0.0 if options.ages else period.unknown_age_events)
        if standard is None:
            rate = WeightedSum.of([events], [period.person_years.sum()], [1.0])
        else:
            scaled = period.age_correction * np.array(weights)
            rate = WeightedSum.of(grouped.events, grouped.person_years, scaled, options.interval)
        if standard and np.isnan(period.age_correction):
            remarks.add("No standardised rate where most events are of unknown age", period.years)
        elif standard and period.age_correction > 1:
            remarks.add("Standardised rates are scaled up for events of unknown age", period.years)
        elif period.unknown_age_events != 0:
            counted = "left out" if options.ages else "only in the count and the crude rate"
            remarks.add(f"Events of unknown age are {counted}", period.years)
        if np.isnan(period.events).any():
            remarks.add("No rate where a count is missing or suppressed", period.years)
        elif np.isnan(period.person_years).any() and not np.isnan(rate.total):
            remarks.add("No crude rate or upper limit where ages without events have no known population", period.years)
        elif not period.person_years.sum() > 0:
            remarks.add("No rate where the population is unknown or zero", period.years)
        rated.append(Rated(period, grouped, weights, events, rate))
    return rated


def _for_series(standard: Standard | None, periods: Sequence[Period]) -> Standard | None:
    """Keep the open class whole in every period, if in any of them nobody lives in one of its parts."""
    if standard is None or standard.oldest is None:
        return standard
    for period in periods:
        for first, last in standard.for_classes(period.classes).classes[len(standard.classes) - 1 :]:
            inside = [first <= low <= last for low, _high in period.classes]
            if any(inside) and period.person_years[inside].sum() == 0:
                return replace(standard, oldest=None)
    return standard


def years_of(period: Period) -> dict[str, Any]:
    return {"year": period.years[0], "year_to": period.years[1]}


def rates_table(rated: Sequence[Rated], options: RatesOptions) -> pd.DataFrame:
    rows = []
    for each in rated:
        period = each.given
        alone = len(period.status) == 1 and period.status[0] != "observed"
        status = period.status[0] if alone else "incomplete" if np.isnan(each.events) else "observed"
        row = {"age_from": period.classes[0][0], "age_to": period.classes[-1][1], "count_status": status}
        row |= {"events": each.events, "unknown_age_events": period.unknown_age_events}
        rows.append(years_of(period) | row | {"person_years": period.person_years.sum()})
    table: dict[str, Any] = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    crude = vars(crude_rate(table["events"], table["person_years"], options.alpha))
    rates = WeightedSum(*np.array([list(vars(each.rate).values()) for each in rated]).T).estimate(options.alpha)
    names = ["none" if each.is_crude else standard_name(options.standard) for each in rated]
    table |= {f"crude_{name}": values for name, values in crude.items()} | {"standard": names}
    return _with_open_ages(table | (crude if options.standard == "none" else vars(rates)))


def by_age_table(rated: Sequence[Rated], alpha: float) -> pd.DataFrame:
    periods = [each.grouped for each in rated]
    bounds = np.array([(*period.years, *bounds) for period in periods for bounds in period.classes])
    table = dict(zip(("year", "year_to", "age_from", "age_to"), bounds.T, strict=True)) | {
        "events": np.concatenate([period.events for period in periods]),
        "person_years": np.concatenate([period.person_years for period in periods]),
        "count_status": np.concatenate([period.status for period in periods]),
        "weight": np.concatenate([each.weights for each in rated]),
    }
    return _with_open_ages(table | vars(crude_rate(table["events"], table["person_years"], alpha)))


def cumulative_table(periods: Sequence[Period], options: RatesOptions, remarks: Remarks) -> pd.DataFrame:
    """Sum the rates over single years of age, and give the risk that follows if nobody dies of anything else."""
    assert options.cumulative_ages is not None
    (first, last), rows = options.cumulative_ages, []
    for period in periods:
        inside = [bounds for bounds in period.classes if bounds[1] >= first and bounds[0] <= last]
        if not inside or (inside[0][0], inside[-1][1]) != (first, last):
            remarks.add(f"No cumulative rate: the age classes do not make up {ages.label(first, last)}", period.years)
            continue
        grouped = period.regroup(ages.common_to(inside, ages.from_breaks([*_FIVE_YEARS, 100])))
        widths = np.diff(grouped.classes)[:, 0] + 1
        if widths.max() > _WIDEST:
            remarks.add(f"The cumulative rate is rough: an age class is {widths.max()} years wide")
        if (grouped.person_years == 0).any():
            remarks.add("No cumulative rate where an age class has no population", period.years)
        weights = period.age_correction * widths / PER
        total = WeightedSum.of(grouped.events, grouped.person_years, weights, options.interval)
        rate, se, lower, upper = map(float, vars(total.estimate(options.alpha)).values())
        row = {"age_from": first, "age_to": last, "events": grouped.events.sum(), "cumulative_rate_pct": 100 * rate}
        row |= {"rate_se": 100 * se, "rate_ci_lower": 100 * lower, "rate_ci_upper": 100 * upper}
        risks = -100 * np.expm1([-rate, -lower, -upper])
        rows.append(
            years_of(period) | row | dict(zip(("cumulative_risk_pct", "ci_lower", "ci_upper"), risks, strict=True))
        )
    return pd.DataFrame(rows)


def _group(
    period: Period, standard: Standard | None, options: RatesOptions, remarks: Remarks
) -> tuple[Period, tuple[float, ...]]:
    """Regroup the period into the classes to standardise, and give their weights.

    A class in which nobody lives joins a neighbour.
    """
    data, breaks = period.classes, options.age_breaks or []
    joined = ages.from_breaks(breaks) if breaks else []
    # The US standard keeps infants apart. That is followed only if the data have the class 1-4, as SEER's do.
    if not breaks and options.standard == "us_2000" and (1, 4) not in data:
        joined.append((0, 4))
    truncated = options.ages is not None and options.ages[1] != OPEN
    grouping = _grouping(data, standard, tuple(joined), truncated)
    # Absent ages form one class, which no break can split; such a period has no rate anyway.
    for age in breaks if not np.isnan(period.person_years).any() else ():
        if any(low < age <= high for low, high in grouping.classes):
            raise FitError(f"age_breaks has {age}, which splits a class of the data or of the standard. Move it.")
    grouped = period.regroup(grouping.classes)
    while standard and period.person_years.sum() > 0 and len(empty := np.flatnonzero(grouped.person_years == 0)):
        at = max(int(empty[-1]), 1)
        name = ages.label(*grouping.classes[empty[-1]])
        remarks.add(f"Ages {name} have no population and join the neighbouring class", period.years)
        joined.append((grouping.classes[at - 1][0], grouping.classes[at][1]))
        grouping = _grouping(data, standard, tuple(joined), truncated)
        grouped = period.regroup(grouping.classes)
    for note in grouping.notes:
        remarks.add(note)
    return grouped, grouping.weights


@lru_cache(maxsize=1024)
def _grouping(
    data: tuple[Bounds, ...], standard: Standard | None, joined: tuple[Bounds, ...], truncated: bool
) -> Grouping:
    if standard is not None:
        return group_ages(data, standard, joined, truncated)
    classes = ages.common_to(data, joined)
    return Grouping(tuple(classes), (np.nan,) * len(classes), ())


def _with_open_ages(table: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(table | {"age_to": np.where(table["age_to"] == OPEN, np.nan, table["age_to"])})
