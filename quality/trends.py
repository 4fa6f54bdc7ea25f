"""Great Expectations suites on yearly totals: jumps, an unfinished last year, and the registry indicators."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.quality.catalogue import Outcome
from lexisdb.quality.gx import Rule, between, validate
from lexisdb.quality.places import number, place

COUNT_JUMP, POPULATION_JUMP, LAST_YEAR_DROP = 0.30, 0.10, 0.20
# A move counts only beyond this many Poisson standard errors, or small strata would warn every year.
JUMP_ERRORS, DROP_ERRORS = 4.0, 3.0


def count_trends(source: str, totals: pd.DataFrame, strata: Sequence[str]) -> list[Outcome]:
    """`totals` has the `amount` of events in every covered stratum and period, zeros included."""
    steps = _steps(totals, strata)
    errors = (steps.amount / steps.width - steps.before / steps.width_before).abs() / np.sqrt(
        steps.amount / steps.width**2 + steps.before / steps.width_before**2
    )
    steps["jump"] = steps.move.abs().where((errors > JUMP_ERRORS) & (steps.width == 1), 0.0)
    steps["drop"] = (-steps.move).where(errors > DROP_ERRORS, 0.0)
    jumps = {"count_jump": Rule(between("jump", high=COUNT_JUMP), lambda row: _describe(row, strata))}
    drops = {"last_year_incomplete": Rule(between("drop", high=LAST_YEAR_DROP), lambda row: _describe(row, strata))}
    return validate(source, steps, jumps) + validate(source, steps[steps.is_last], drops)


def population_trend(source: str, totals: pd.DataFrame, strata: Sequence[str]) -> list[Outcome]:
    steps = _steps(totals, strata)
    steps["jump"] = (steps.move.abs() / steps.width).where(steps.amount + steps.before > 0, 0.0)
    rule = Rule(between("jump", high=POPULATION_JUMP), lambda row: _describe(row, strata))
    return validate(source, steps, {"population_jump": rule})


def _steps(totals: pd.DataFrame, strata: Sequence[str]) -> pd.DataFrame:
    """Each period beside the one before it, with the relative `move` of the yearly amount."""
    steps = totals.sort_values([*strata, "year_from"], ignore_index=True)
    steps["width"] = steps.year_to - steps.year_from + 1
    groups = steps.groupby(list(strata))
    steps["is_last"] = groups.cumcount(ascending=False) == 0
    steps[["before", "width_before"]] = groups[["amount", "width"]].shift()
    steps = steps[(steps.amount >= 0) & (steps.before >= 0)].copy()
    steps["move"] = (steps.amount / steps.width) / (steps.before / steps.width_before) - 1
    return steps


def _describe(row: Any, strata: Sequence[str]) -> str:
    return f"{place(row, strata)}: {number(row['amount'])} after {number(row['before'])}"


def indicators(table: pd.DataFrame) -> list[Outcome]:
    """Judge each stratum of agg.quality_indicators over all its years, and report the figure for the whole."""
    strata = ["area", "sex", "site"]
    outcomes = []
    for code, column, limits in (
        ("microscopic_verification", "microscopically_verified_pct", (75, None)),
        ("death_certificate_only", "dco_pct", (None, 10)),
        ("mortality_incidence_ratio", "mortality_incidence_ratio", (None, 1)),
    ):
        known = table[table[column].notna()].assign(weighted=table[column] * table.cases)
        pooled = known.groupby(strata, as_index=False)[["weighted", "cases"]].sum()
        pooled["value"] = (pooled.weighted / pooled.cases).round(9)

        def describe(row: Any, unit: str = "%" if column.endswith("pct") else "") -> str:
            return f"{place(row, strata)}: {number(row['value'])}{unit} for {number(row['cases'])} cases"

        for outcome in validate("", pooled, {code: Rule(between("value", *limits), describe)}):
            outcomes.append(replace(outcome, observed=pooled.weighted.sum() / pooled.cases.sum()))
    return outcomes


def with_whole(totals: pd.DataFrame, strata: Sequence[str]) -> pd.DataFrame:
    """Add the sum over all strata, in which a lost delivery shows even if every stratum is small."""
    periods = totals.groupby(["year_from", "year_to"], as_index=False)
    whole = periods.agg(amount=("amount", lambda amounts: amounts.sum(skipna=False)), members=("amount", "size"))
    whole = whole[whole.members == whole.members.max()].drop(columns="members")
    return pd.concat([totals, whole.assign(**dict.fromkeys(strata, "all") | {strata[0]: "all strata together"})])
