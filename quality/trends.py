"""Great Expectations suites on yearly totals: jumps, an unfinished last year, and the registry indicators."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.quality.catalogue import Outcome
from lexisdb.quality.gx import Rule, between, validate
from lexisdb.quality.places import number, place, span

COUNT_JUMP, POPULATION_JUMP, LAST_YEAR_DROP = 0.30, 0.10, 0.20
# A move counts only beyond this many Poisson standard errors, or small strata would warn every year.
JUMP_ERRORS, DROP_ERRORS, INDICATOR_ERRORS = 4.0, 3.0, 3.0
# With many strata those limits rise, so that chance alone sets off a check in this share of refreshes at most.
FALSE_ALARMS = 0.01
# A stratum without any event is suspect if it should have this many.
EMPTY_EXPECTED = 20
# With fewer events a year than this, an area can have a year without any.
SPARSE_EVENTS = 5
WHOLE = "all strata together"


def count_trends(source: str, totals: pd.DataFrame, strata: Sequence[str]) -> list[Outcome]:
    """Check the counts for jumps between years and for a drop in the last period.

    `totals` has the `amount` of events in every covered stratum and period, zeros included.
    """
    steps = _steps(totals, strata)
    errors = (steps.amount / steps.width - steps.before / steps.width_before).abs() / np.sqrt(
        steps.amount / steps.width**2 + steps.before / steps.width_before**2
    )
    steps["jump"] = steps.move.abs().where((errors > _limit(JUMP_ERRORS, 2 * len(steps))) & (steps.width == 1), 0.0)
    steps["drop"] = (-steps.move).where(errors > _limit(DROP_ERRORS, steps.is_last.sum()), 0.0)
    jumps = {"count_jump": Rule(between("jump", high=COUNT_JUMP), lambda row: _describe(row, strata))}
    drops = {"last_year_incomplete": Rule(between("drop", high=LAST_YEAR_DROP), lambda row: _describe(row, strata))}
    return validate(source, steps, jumps) + validate(source, steps[steps.is_last], drops)


def _limit(least: float, comparisons: int) -> float:
    return max(least, NormalDist().inv_cdf(1 - FALSE_ALARMS / max(comparisons, 1)))


def empty_strata(source: str, totals: pd.DataFrame, strata: Sequence[str]) -> list[Outcome]:
    """Warn of strata without any event that should have many."""
    rule = Rule(
        between("expected", high=EMPTY_EXPECTED),
        lambda row: f"{place(row, strata)}: no events, where the other areas suggest {row['expected']:,.0f}",
    )
    return validate(source, expected_if_empty(totals, strata), {"empty_stratum": rule})


def expected_if_empty(totals: pd.DataFrame, strata: Sequence[str]) -> pd.DataFrame:
    """Estimate the events `expected` in each stratum that has none.

    The estimate rests on its area's total and its share in the other areas.
    """
    if totals.area.nunique() < 2:
        return pd.DataFrame()
    sums = totals.groupby(list(strata), as_index=False).agg(amount=("amount", "sum"), periods=("amount", "count"))
    level = sums.groupby([name for name in strata if name != "area"]).amount.transform("sum")
    area = sums.groupby("area").amount.transform("sum")
    # The other areas' events at the levels that this area does report.
    beside = (level - sums.amount).where(sums.amount > 0, 0.0).groupby(sums.area).transform("sum")
    sums["expected"] = (area * level / beside).where((sums.amount == 0) & (sums.periods > 0) & (beside > 0), 0.0)
    return sums


def sparse_years(source: str, totals: pd.DataFrame) -> list[Outcome]:
    """Warn of areas taken to start late or end early, where chance could as well have left those years empty."""
    if totals.area.nunique() < 2:
        return []
    areas = totals.groupby("area", as_index=False).agg({"year_from": "min", "year_to": "max", "amount": "sum"})
    first, last, years = areas.year_from.min(), areas.year_to.max(), areas.year_to - areas.year_from + 1
    areas["lacking"] = (last - first + 1 - years).where(areas.amount < SPARSE_EVENTS * years, 0)
    rule = Rule(between("lacking", high=0), lambda row: f"{place(row, ['area'])}: the source has {span(first, last)}")
    return validate(source, areas, {"sparse_years": rule})


def population_trend(source: str, totals: pd.DataFrame, strata: Sequence[str]) -> list[Outcome]:
    steps = _steps(totals, strata)
    steps["jump"] = (steps.move.abs() / steps.width).where(steps.amount + steps.before > 0, 0.0)
    rule = Rule(between("jump", high=POPULATION_JUMP), lambda row: _describe(row, strata))
    return validate(source, steps, {"population_jump": rule})


def _steps(totals: pd.DataFrame, strata: Sequence[str]) -> pd.DataFrame:
    """Set each period beside the one before it, with the relative `move` of the yearly amount."""
    steps, positions = in_series(totals, strata)
    amount, width = steps.amount.to_numpy(float), (steps.year_to - steps.year_from + 1).to_numpy()
    before, width_before = earlier(amount, positions), earlier(width, positions)
    with np.errstate(all="ignore"):
        move = (amount / width) / (before / width_before) - 1
    added = {"width": width, "before": before, "width_before": width_before, "move": move}
    added["is_last"] = np.roll(positions, -1) == 0
    return pd.concat([steps, pd.DataFrame(added)], axis=1)[(amount >= 0) & (before >= 0)]


def in_series(totals: pd.DataFrame, strata: Sequence[str], *then: str) -> tuple[pd.DataFrame, np.ndarray]:
    """Sort the rows by stratum, period and `then`, and give each one's position in its stratum."""
    levels = np.array([pd.factorize(totals[name], sort=True)[0] for name in (*strata, "year_from", *then)])
    order = np.lexsort(levels[::-1])
    starts, rows = np.diff(levels[: len(strata), order], prepend=-1).any(axis=0), np.arange(len(order))
    return totals.take(order).reset_index(drop=True), rows - np.maximum.accumulate(np.where(starts, rows, 0))


def earlier(values: np.ndarray, positions: np.ndarray, periods: int = 1) -> np.ndarray:
    """Give the value of some periods before in each row's stratum, or NaN. The rows are `in_series`."""
    return np.where(positions >= periods, np.roll(values, periods), np.nan)


def _describe(row: Any, strata: Sequence[str]) -> str:
    return f"{place(row, strata)}: {number(row['amount'])} after {number(row['before'])}"


def indicators(table: pd.DataFrame) -> list[Outcome]:
    """Judge agg.quality_indicators over all years: the whole as it stands, and each stratum beyond chance."""
    strata = ["area", "sex", "site"]
    outcomes = []
    for code, column, limits in (
        ("microscopic_verification", "microscopically_verified_pct", (75, None)),
        ("death_certificate_only", "dco_pct", (None, 10)),
        ("mortality_incidence_ratio", "mortality_incidence_ratio", (None, 1)),
    ):
        if table[column].isna().all():
            continue
        known = table[table[column].notna()].assign(weighted=table[column] * table.cases)
        pooled = known.groupby(strata, as_index=False)[["weighted", "cases"]].sum()
        whole = pooled[["weighted", "cases"]].sum()
        # The variance for one case at the limit: binomial for a percentage, of two Poisson counts for a ratio.
        limit = limits[0] or limits[1] or 0
        variance = limit * (100 - limit) if column.endswith("pct") else 2
        pooled["slack"] = _limit(INDICATOR_ERRORS, len(pooled)) * np.sqrt(variance / pooled.cases) * (len(pooled) > 1)
        if len(pooled) > 1:
            pooled.loc[len(pooled)] = {"area": WHOLE, "sex": "all", "site": "all", "slack": 0.0, **whole}
        pooled["value"] = (pooled.weighted / pooled.cases).round(9)
        pooled["judged"] = pooled.value + (pooled.slack if limits[0] else -pooled.slack)

        def describe(row: Any, unit: str = "%" if column.endswith("pct") else "") -> str:
            return f"{place(row, strata)}: {number(row['value'])}{unit} for {number(row['cases'])} cases"

        for outcome in validate("", pooled, {code: Rule(between("judged", *limits), describe)}):
            outcomes.append(replace(outcome, observed=whole.weighted / whole.cases))
    return outcomes


def with_whole(totals: pd.DataFrame, strata: Sequence[str]) -> pd.DataFrame:
    """Add the sum over all strata, in which a lost delivery shows even if every stratum is small."""
    periods = totals.groupby(["year_from", "year_to"]).amount
    members = periods.size().to_numpy()
    whole = periods.sum(skipna=False)[members == members.max()].reset_index()
    return pd.concat([totals, whole.assign(**dict.fromkeys(strata, "all") | {strata[0]: WHOLE})])
