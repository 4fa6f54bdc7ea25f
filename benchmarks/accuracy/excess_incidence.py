"""`excess_incidence` against a published table, the demo's true excess and simulated registries."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from projects import grid
from umich_cohort import cells_of
from umich_lives import TESTING

import lexisdb
from lexisdb.analytics.umich.fit import FREE

from . import SHARED, backtests, registries
from .findings import POINTS, Basis, Finding, Replicates, compared, covered

NOT_REPRODUCED: list[str] = []
# CI5plus's numbers of the rectum and the thyroid.
SCREENED = {6, 25}
IN_THE_DEMO = {
    "excess_over_trend": ("a projection from 1970-1989", (50, 200)),
    "excess_over_miamod": ("`miamod` on 1970-1989", (50, 200)),
    "excess_over_umich": ("`umich`", (50, 84)),
}


def findings() -> Iterator[Finding]:
    printed = pd.read_csv(SHARED / "published/fvg_prostate_observed_expected.csv").dropna()
    rates = pd.DataFrame({"year": printed.year, "observed": printed.observed_rate, "expected": printed.expected_rate})
    ours = lexisdb.excess_incidence(rates.assign(person_years=1e5)).excess_incidence
    pairs = [(100 * ours.excess_share, printed.excess_percent_of_observed)]
    yield compared(Basis.PUBLISHED, "Zucchetto (2014), from its printed rates: excess shares", pairs, POINTS, 0.05)
    pairs = [(ours.observed_to_expected, printed.ratio)]
    yield compared(Basis.PUBLISHED, "The same: observed over expected", pairs, "in the ratio", 0.006)

    for analysis, (over, ages) in IN_THE_DEMO.items():
        share = registries.estimated_overdiagnosis(analysis).estimate.all_cases
        pairs = [(100 * share, 100 * registries.true_overdiagnosis(ages)["excess"])]
        yield compared(Basis.SIMULATION, f"The demo's true excess share in 1990-2014, over {over}", pairs, POINTS, 2.5)

    for part in (over_a_trend, over_deaths, over_natural_history, without_screening):
        yield from part()
    yield "The coverage over `umich` with its defaults, where that model is wrong, is in [its section](#umich)."


def totals(runs: Replicates, what: str, rows: pd.DataFrame, truth: Any) -> Iterator[Finding]:
    """`truth` is one share, or the rows of an analysis of exact counts."""
    rows = rows.query("denominator == 'all_cases'")
    if isinstance(truth, pd.DataFrame):
        keys = ["denominator", "overall", "year", "year_to", "age_from"]
        truth = rows[keys].merge(truth, how="left").estimate.to_numpy()
    rows, yearly = rows.assign(truth=truth), rows.year == rows.year_to
    parts = {f"{what}: the overall share": rows.overall, "The same: each year": yearly}
    for name, chosen in (parts | {"The same: each age class": ~rows.overall & ~yearly}).items():
        yield runs.coverage(name, rows[chosen], rows.truth[chosen].to_numpy())


def over_a_trend() -> Iterator[Finding]:
    runs, share = Replicates(400), 0.2
    cells = grid(year=range(1980, 2005), age=range(50, 85, 5)).assign(person_years=2e4)
    trend = cells.person_years * np.exp(-6 + 0.08 * (cells.age - 65) + 0.01 * (cells.year - 1990))
    tables = runs.counts(cells.assign(cases=trend / np.where(cells.year < 2000, 1, 1 - share)))
    settings = {"link": "log", "damping": [0], "trend": "average", "standard": "none", "backtest_years": 0}
    result = lexisdb.excess_incidence(tables, expected=lexisdb.projection(tables, years=[1980, 1999], **settings))
    yield from totals(runs, "Five years, over a projection that has the true form", result.overdiagnosis, share)


def over_deaths() -> Iterator[Finding]:
    runs, share = Replicates(200), 0.2
    cells = grid(year=range(1985, 2005), age=range(0, 85, 5)).assign(person_years=1e5)
    given = {
        "survival": {"cure_fraction": 0.3, "rate": 0.5},
        "degrees": [2, 0, 1],
        "ages": [0, 84],
        "backtest_years": 0,
    }
    exact = lexisdb.miamod(cells.assign(deaths=np.exp(cells.age / 20)), **given)
    deaths = exact.residuals.sort_values(["year_from", "age_from"]).events.to_numpy()
    cases = exact.burden_by_age.query("measure == 'incidence'").drop_duplicates(["year", "age_from"]).events.to_numpy()
    model = lexisdb.miamod(runs.counts(cells.assign(deaths=deaths), "deaths"), **given)
    observed = Replicates(runs.runs, seed=2).counts(cells.assign(cases=cases / (1 - share)))
    result = lexisdb.excess_incidence(observed, expected=model, years=[1995, 2004], ages=[50, 84])
    yield from totals(runs, "Ten years, over `miamod` with survival and the degrees known", result.overdiagnosis, share)


def over_natural_history() -> Iterator[Finding]:
    runs, exact = Replicates(200), cells_of(range(1975, 2010)).table.rename(columns={"events": "cases"})
    exact = (
        exact.assign(age=exact.age // 5 * 5).groupby(["year", "age"], as_index=False)[["cases", "person_years"]].sum()
    )
    given = TESTING | {"refits": False, "model_error": False, "free": FREE}
    truth, found = (
        lexisdb.excess_incidence(cells, expected=lexisdb.umich(cells, **given), years=[1990, 2009]).overdiagnosis
        for cells in (exact, runs.counts(exact))
    )
    yield from totals(runs, "Twenty years, over `umich` on its own counts, with `model_error = false`", found, truth)


def without_screening() -> Iterator[Finding]:
    """Cancers that nobody is screened for, so that any excess is an error of the expectation."""
    hits = []
    for case in product(backtests.LONG, backtests.OTHER_SITES.keys() - SCREENED, (1992, 2000)):
        cells, cut = backtests.Case(*case).cells, case[-1]
        trend = lexisdb.projection(cells, years=[int(cells.year.min()), cut], backtest_years=0)
        row = lexisdb.excess_incidence(cells, expected=trend).overdiagnosis.iloc[0]
        hits.append(row.ci_lower <= 0 <= row.ci_upper)
    yield covered(
        "Defaults, on real series of CI5plus without screening: the excess of ten years, which should be none", hits
    )
