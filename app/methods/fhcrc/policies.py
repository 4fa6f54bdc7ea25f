"""The tables that compare policies."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics import fhcrc
from lexisdb.analytics.fhcrc.batches import Run, Window
from lexisdb.analytics.fhcrc.comparison import OUTCOMES, Comparison, compare
from lexisdb.errors import FitError
from lexisdb.methods.base import Fit
from lexisdb.methods.fhcrc.history import FEWEST_SIMULATED, limits
from lexisdb.methods.fhcrc.options import NO_SCREENING, FhcrcOptions

PER = 1000
_RATIO = "overdiagnoses_per_death_averted"


def tables(
    parameters: fhcrc.Parameters,
    testing: fhcrc.Opportunistic | None,
    options: FhcrcOptions,
    run: Run,
    labels: dict[str, str],
) -> Fit:
    """Simulate the policies, and tabulate their outcomes. The fit's `detail` is the number of men counted."""
    if testing is None and any(each.opportunistic for each in options.policies):
        raise FitError('A policy has opportunistic = true, but testing = "none". Change one of them.')
    names = [NO_SCREENING, *(each.name for each in options.policies)]
    policies = [fhcrc.NO_SCREENING, *(each.policy(testing, options.threshold) for each in options.policies)]
    window, reference = _window(options), names.index(options.reference)
    found = compare(policies, parameters, (options.births[0], options.births[1] + 1), window, run)
    outcomes = pd.DataFrame(
        {"policy": name, "reference": options.reference} | row
        for number, name in enumerate(names)
        for row in _outcomes(found, number, reference, options.alpha)
    )
    notes = []
    if unsure := outcomes.policy[(outcomes.outcome == _RATIO) & outcomes.estimate.isna()].tolist():
        notes.append(
            f"The deaths averted by {', '.join(unsure)} are within Monte Carlo error of none, so there is no ratio to "
            "them. Raise `men`."
        )
    place = {"age_from": window.ages[0], "age_to": window.ages[1], "year": window.years[0], "year_to": window.years[1]}
    shares = [
        labels | place | {"scenario": name, "overall": True} | row
        for number, name in enumerate(names)
        for row in _overdiagnosis(found, number, options.alpha)
    ]
    results = {
        "policies": outcomes,
        "policy_cells": _cells(found, names, window),
        "overdiagnosis": pd.DataFrame(shares),
    }
    return Fit(results, tuple(notes), found.men)


def _window(options: FhcrcOptions) -> Window:
    ages = options.policy_ages[0], min(options.policy_ages[1], fhcrc.MAX_AGE - 1)
    lived, asked = (options.births[0] + ages[0], options.births[1] + ages[1] + 1), options.policy_years or (0, 9999)
    years = max(lived[0], asked[0]), min(lived[1], asked[1])
    if years[0] > years[1]:
        raise FitError("Nobody born in `births` is of `policy_ages` in `policy_years`. Change one of them.")
    return Window(ages, years)


def _outcomes(found: Comparison, policy: int, reference: int, alpha: float) -> Iterator[dict[str, Any]]:
    def row(outcome: str, value: float, se: float) -> dict[str, Any]:
        return {"outcome": outcome, "estimate": value, "se": se} | limits(value, se, alpha)

    for outcome in OUTCOMES:
        difference = found.mean(PER * found.term(policy, outcome, reference))
        paired = dict(zip(("difference", "difference_se"), difference, strict=True)) if policy != reference else {}
        yield row(outcome, *found.mean(PER * found.term(policy, outcome))) | paired
    if policy != reference:
        averted = found.term(reference, "cancer_deaths", policy)
        yield (deaths := row("deaths_averted", *found.mean(PER * averted)))
        yield row("life_years_gained", *found.mean(PER * found.term(policy, "person_years", reference)))
        sure = deaths["ci_lower"] > 0 or deaths["ci_upper"] < 0
        ratio = found.ratio(found.term(policy, "overdiagnoses", reference), averted) if sure else (np.nan, np.nan)
        yield row(_RATIO, *ratio)


def _overdiagnosis(found: Comparison, policy: int, alpha: float) -> Iterator[dict[str, Any]]:
    over = found.term(policy, "overdiagnoses")
    if found.men * found.mean(found.term(policy, "screen_detected"))[0] < FEWEST_SIMULATED:
        return
    for denominator, outcome in (("screen_detected", "screen_detected"), ("all_cases", "cases")):
        share, se = found.ratio(over, cases := found.term(policy, outcome))
        counts = {"excess_cases": PER * found.mean(over)[0], "denominator_cases": PER * found.mean(cases)[0]}
        yield {"denominator": denominator, "estimate": share} | counts | limits(share, se, alpha, share=True)


def _cells(found: Comparison, names: list[str], window: Window) -> pd.DataFrame:
    """Tabulate each policy's outcomes by five-year age class and single year."""
    ages, years = (np.arange(first, last + 1) for first, last in (window.ages, window.years))
    edges = np.flatnonzero(np.diff(ages // 5, prepend=-1))
    grids = np.add.reduceat(found.grids, edges, axis=2) * PER / found.men
    policy, column, row = np.nonzero(grids[:, OUTCOMES.index("person_years")].transpose(0, 2, 1))
    return pd.DataFrame(grids[policy, :, row, column], columns=list(OUTCOMES)).assign(
        policy=np.array(names)[policy],
        year=years[column],
        age_from=ages[edges][row],
        age_to=np.append(ages[edges][1:] - 1, ages[-1])[row],
    )
