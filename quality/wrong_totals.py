"""Totals that are plainly wrong, where those that are only doubtful get a warning from `trends`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lexisdb.quality.catalogue import Outcome, found
from lexisdb.quality.places import number, place
from lexisdb.quality.plausible import beyond_chance
from lexisdb.quality.trends import WHOLE, earlier, expected_if_empty, in_series

COLLAPSE, UNIT_STEP, UNREPORTED, DEATHS_PER_CASE = 1 / 3, 100, 50, 2
# A population in thousands that is smaller than this in its own unit is too small to tell from a handful of people.
_FEWEST_PEOPLE = 1000


def collapsed_last_year(
    source: str, totals: pd.DataFrame, strata: Sequence[str], complete: Sequence[int]
) -> list[Outcome]:
    """Check for a collapse in the last period of each area, and of all areas together.

    It is compared with the lower of the two periods before, in the same strata.
    """
    steps, positions = in_series(totals, strata)
    amount, width = steps.amount.to_numpy(float), (steps.year_to - steps.year_from + 1).to_numpy()
    one, two = (earlier(amount / width, positions, periods) * width for periods in (1, 2))
    two = np.where(np.isnan(two), one, two)
    year = steps.year_to.to_numpy()
    is_last = (year == steps.year_to.groupby(steps.area).transform("max").to_numpy()) & ~np.isin(year, complete)
    last = steps.assign(one=one, two=two)[is_last & (amount >= 0) & (one >= 0) & (two >= 0)]
    if last.area.nunique() > 1:
        last = pd.concat([last, last.assign(area=WHOLE)])
    sums = last.groupby(["area", "year_from", "year_to"], as_index=False)[["amount", "one", "two"]].sum()
    sums["before"] = np.minimum(sums.one, sums.two)
    # Both counts vary by chance, so that this is five errors of their difference.
    wrong = sums[(sums.amount < (1 - COLLAPSE) * sums.before) & beyond_chance(sums.before, sums.amount, 7)]
    places = [
        f"{place(row, ['area'])}: {number(row['amount'])} after {number(row['one'])}"
        for row in wrong.to_dict("records")
    ]
    return found("last_year_collapsed", source, len(sums), places)


def population_units(totals: pd.DataFrame, strata: Sequence[str]) -> list[Outcome]:
    """Find where a population steps by a unit. `totals` has the `amount` by period, of sources that follow on."""
    steps, positions = in_series(totals[totals.amount > 0], strata, "source")
    people = (steps.amount / (steps.year_to - steps.year_from + 1)).to_numpy(float)
    before = earlier(people, positions)
    small, large = np.minimum(people, before), np.maximum(people, before)
    steps = steps.assign(people=people, before=before, wrong=(large > UNIT_STEP * small) & (large >= _FEWEST_PEOPLE))
    outcomes = []
    for source, own in steps[positions > 0].groupby("source"):
        places = [
            f"{place(row, strata)}: {number(row['people'])} people after {number(row['before'])}"
            for row in own[own.wrong].to_dict("records")
        ]
        outcomes += found("population_unit_change", str(source), len(own), places)
    return outcomes


def unreported_strata(source: str, totals: pd.DataFrame) -> list[Outcome]:
    """Find the sexes and sites for which an area has no row at all, though it should have many events.

    `totals` has the `amount` of every covered stratum and period, and whether the source has a row there (`seen`).
    """
    strata = ["area", "sex", "site"]
    sums = expected_if_empty(totals[totals.site != "unknown"], strata)
    if sums.empty:
        return []
    sums = sums.merge(totals.groupby(strata, as_index=False).seen.any())
    places = [
        f"{place(row, strata)}: no row, where the other areas suggest {row['expected']:,.0f} events"
        for row in sums[(sums.expected > UNREPORTED) & ~sums.seen].to_dict("records")
    ]
    return found("unreported_stratum", source, len(sums), places)


def deaths_far_above_cases(indicators: pd.DataFrame) -> list[Outcome]:
    """Judge each area of agg.quality_indicators with all its sites together: an ill-defined one can pass any limit."""
    known = indicators[indicators.mortality_incidence_ratio.notna()]
    areas = known.groupby("area", as_index=False)[["cases", "deaths"]].sum()
    if len(areas) > 1:
        areas.loc[len(areas)] = {"area": WHOLE, **areas[["cases", "deaths"]].sum()}
    places = [
        f"{place(row, ['area'])}: {number(row['deaths'])} deaths for {number(row['cases'])} cases"
        for row in areas[beyond_chance(areas.deaths / DEATHS_PER_CASE, areas.cases)].to_dict("records")
    ]
    return found("deaths_far_above_cases", "", len(areas), places)
