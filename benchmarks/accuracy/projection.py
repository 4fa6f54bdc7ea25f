"""`projection` against nordpred's published predictions, real back-tests, known futures and the demo."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from projects import grid
from references import nordpred_table

import lexisdb

from . import SHARED, backtests, registries
from .findings import PERCENT, RELATIVE, Basis, Finding, Replicates, compared

NOT_REPRODUCED = ["The limits of a projection: nordpred's published predictions have none."]
LINKS = {"power5": lambda eta: (0.25 + eta) ** 5, "log": lambda eta: np.exp(-7 + 20 * eta)}
MODEL = '`future = "model"`'
UNDAMPED = {"year_width": 5, "ages": [40, 84], "damping": [0], "backtest_years": 0}


def findings() -> Iterator[Finding]:
    def read(name: str, first_year: int, column: str) -> pd.DataFrame:
        return nordpred_table(SHARED / "files/nordpred" / name, first_year, column)

    data = read("colon-men-Norway.txt", 1958, "cases").merge(read("men-Norway.txt", 1958, "pyr"))
    future = read("men-Norway-pred.txt", 1998, "person_years")
    ages = {"first_fitted_age": 20, "first_projected_age": 25}
    ours = lexisdb.projection(data, population=future, future="model", **ages).by_age
    pairs = [(ours.events[ours.projected], read("published_predictions.csv", 1998, "cases").cases)]
    what = f"nordpred's predictions of colon cancer in Norwegian men, by age and period, with {MODEL}"
    yield compared(Basis.PUBLISHED, what, pairs, "cases", 0.05)

    pairs = []
    for link in LINKS:
        past, future = steady_drift(link)
        ours = lexisdb.projection(past, population=future.drop(columns="cases"), link=link, **UNDAMPED).by_age
        pairs.append((ours.events[ours.projected], future.cases))
    yield compared(Basis.CLOSED_FORM, "A steady drift without noise, on both links", pairs, RELATIVE, 1e-6)
    for link in LINKS:
        yield from simulated(link)

    runs, (past, future) = Replicates(100), steady_drift("log")
    people = runs.of(lambda _random: future.drop(columns="cases"))
    rows = lexisdb.projection(runs.counts(past), population=people, year_width=5, ages=[40, 84], backtest_years=0)
    what = "Default settings, whose trend fades, where it truly goes on at 1.6% a year: cases three periods ahead"
    yield runs.coverage(what, rows.projections.query("year == 2020"), future.cases[future.year == 2020].sum())

    query = "SELECT sum(events) FROM results.projections WHERE analysis = '{}' AND projected"
    truth = registries.true_counts(years=(1990, 2014)).cases_without_screening.sum()
    for analysis, how in (("default_without_screening", "default settings"), ("incidence_without_screening", MODEL)):
        what = f"The demo: cases of 1990-2014 without screening, projected from 1970-1989, {how}"
        yield compared(Basis.SIMULATION, what, [(registries.demo().value(query.format(analysis)), truth)], PERCENT, 5)

    published = partial(hidden_years, future="model")
    yield from backtests.findings(hidden_years, published, everywhere=True)
    far = [backtests.Case("Norway", site, cut, 25) for site in backtests.OTHER_SITES for cut in (1975, 1987)]
    scores = {"Default": backtests.scored(hidden_years, far), MODEL: backtests.scored(published, far)}
    yield backtests.table("The same for 25 years ahead: the 16 other sites in Norway, cut in 1975 and 1987.", scores)


def hidden_years(cells: pd.DataFrame, years: list[int], **settings: str) -> pd.DataFrame:
    rows = lexisdb.projection(cells, years=years, backtest_years=0, **settings).projections.query("projected")
    return rows.assign(lower=rows.pi_lower, upper=rows.pi_upper)


def steady_drift(link: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Expected counts, past and future."""
    cells = grid(year=range(1980, 2025, 5), age=range(40, 85, 5)).assign(person_years=3e5)
    cells["cases"] = cells.person_years * LINKS[link](0.002 * (cells.age - 60) + 0.0008 * (cells.year - 2005))
    return cells[cells.year < 2010], cells[cells.year >= 2010]


def simulated(link: str) -> Iterator[Finding]:
    runs, (past, future) = Replicates(300), steady_drift(link)
    tables, truth = runs.counts(past), future.cases[future.year == 2020].sum()
    settings = UNDAMPED | {"link": link, "population": runs.of(lambda _random: future.drop(columns="cases"))}
    rows = lexisdb.projection(tables, **settings, trend="average").projections.query("year == 2020")
    what = f'Cases three periods ahead, link `{link}`, `trend = "average"`, no damping: confidence limits'
    yield runs.coverage(what, rows, truth)
    observed = np.random.default_rng(2).poisson(truth, len(rows))
    yield runs.coverage("The same: prediction limits", rows, observed, ["pi_lower", "pi_upper"])
    if link == "power5":
        rows = lexisdb.projection(tables, **settings).projections.query("year == 2020")
        yield runs.coverage("The same with the trend chosen by test: confidence limits", rows, truth)
