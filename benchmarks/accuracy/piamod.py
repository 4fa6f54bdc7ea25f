"""`piamod` against counted and published prevalence, real back-tests, a closed form, simulated lives and the demo."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from projects import grid
from references import finnish_listing, slovene_listing

import lexisdb

from . import SHARED, backtests, burden, registries
from .findings import PERCENT, RELATIVE, Basis, Finding, Replicates, compared

NOT_REPRODUCED = [
    "The output of the original PIAMOD program, which was not available, and the Connecticut projections of Verdecchia "
    "et al. (2002), whose input is not printed.",
]


def findings() -> Iterator[Finding]:
    yield closed_form()
    yield from listings()
    yield from united_states()
    yield from backtests.findings(hidden_years, partial(hidden_years, future="model"), everywhere=False)
    yield from lives_ahead()
    yield burden.against_lives("piamod", "prevalence", "patients", 3)
    yield burden.against_lives("piamod", "mortality", "deaths", 6)

    ours = burden.in_the_demo("prevalence", "prevalence")
    pairs = [(ours, [registries.truly_prevalent(year + 0.5) for year in ours.index])]
    what = "The demo, with survival estimated from its patients: each year's prevalence"
    yield compared(Basis.SIMULATION, what, pairs, PERCENT, 5)
    for analysis, kind in (("prevalence", "relative"), ("prevalence_by_cause", "cause-specific")):
        pairs = [(burden.in_the_demo(analysis, "mortality").sum(), registries.true_counts().deaths.sum())]
        yield compared(Basis.SIMULATION, f"The same: the deaths of all years, from {kind} survival", pairs, PERCENT, 5)
    yield (
        "The demo's prevalence differs most in its first years, when nearly all patients were diagnosed before the "
        "registry began, so that neither their incidence nor their survival was observed. "
        "Its deaths fall short with relative survival and not with cause-specific survival, so that gap lies in "
        "the estimate of survival: its excess deaths are a small difference between many observed and expected deaths."
    )
    yield burden.coverage("piamod", "prevalence", Replicates(200))
    yield burden.coverage("piamod", "prevalence", Replicates(100), stepwise=True)
    yield "These limits take survival as known. The coverage of `bootstrap`, which does not, was not measured."


def within(result: lexisdb.Result, year: int, durations: pd.Series) -> pd.DataFrame:
    rows = result.prevalence.query(f"scenario == 'cautious' and timing == 'january_1' and year == {year}")
    return rows[rows.part == "limited"].set_index("duration").loc[durations]


def listings() -> Iterator[Finding]:
    for name, read in (("Finnish rectal", finnish_listing), ("Slovene colorectal", slovene_listing)):
        patients, life_table, cells = read(SHARED)
        counted = lexisdb.counted_prevalence(patients).prevalence
        given = {"survival": lexisdb.survival(patients, life_table=life_table), "durations": counted.duration.tolist()}
        for anchor, how in ((True, "default settings"), (False, "`anchor = false`")):
            ours = within(lexisdb.piamod(cells, anchor=anchor, **given), cells.year.max() + 1, counted.duration)
            what = f"{name} cancer, a default `survival` analysis, {how}: the count within each duration"
            yield compared(Basis.PUBLISHED, what, [(ours.events, counted.events)], PERCENT, 3 if anchor else 5)
    yield (
        "Under default settings the counts are matched by construction. With `anchor = false` the model is alone. "
        "Its incidence is smooth, so it cannot follow a year like the Slovene 2000, whose cases lie 8% under the "
        "fitted ones. The Slovene patients are real, but their population is synthetic."
    )

    patients, life_table, cells = finnish_listing(SHARED)
    survival = lexisdb.survival(patients, life_table=life_table, follow_up_end="2007-12-31")
    ahead = lexisdb.piamod(cells, survival=survival, years=[1993, 2007], durations=[1, 5, 10, 15], backtest_years=0)
    counts = {
        year: lexisdb.counted_prevalence(patients, index_date=year).prevalence.head(4) for year in range(2008, 2013)
    }
    pairs = [(within(ahead, year + 1, rows.duration).events, rows.events) for year, rows in counts.items()]
    what = (
        "The Finnish listing closed in 2007: projected prevalence within 1 to 15 years, against the counts of 2008-2012"
    )
    yield compared(Basis.PUBLISHED, what, pairs, PERCENT, 10)


def hidden_years(cells: pd.DataFrame, years: list[int], **settings: str) -> pd.DataFrame:
    """Incidence does not depend on the survival."""
    given = {"survival": {"cure_fraction": 0.5, "rate": 0.3}, "durations": [5], "backtest_years": 0}
    rows = lexisdb.piamod(cells, years=years, **given, **settings).burden.query("projected and measure == 'incidence'")
    rows = rows[rows.scenario == "cautious"]
    return rows.assign(lower=rows.events_ci_lower, upper=rows.events_ci_upper)


def lives_ahead() -> Iterator[Finding]:
    """Their incidence rises steadily, so the default's fading trend is mildly wrong."""
    for measure, column in (("prevalence", "patients"), ("mortality", "deaths")):
        pairs, hits = [], []
        for name in burden.CANCERS:
            lives, given = burden.simulated_lives(name), burden.settings(name) | {"degrees": None}
            rows = lexisdb.piamod(lives[["age", "year", "person_years", "cases"]], years=[1985, 1999], **given).burden
            rows = rows[rows.projected & (rows.measure == measure)]
            truth = lives.groupby("year")[column].sum()[rows.year].to_numpy()
            pairs.append((rows.events, truth))
            hits += [*((rows.events_ci_lower <= truth) & (truth <= rows.events_ci_upper))]
        what = f"Simulated lives with a steady trend, projected for ten years: each year's {measure}"
        yield compared(Basis.SIMULATION, f"{what} (the limits hold {sum(hits)} of {len(hits)})", pairs, PERCENT, 10)


def closed_form() -> Finding:
    """A constant rate of incidence, and fatal cases who die at a constant rate."""
    incidence, cured, rate, size = 0.002, 0.4, 0.2, 1e6
    cells = grid(year=range(2000, 2005), age=range(100)).assign(person_years=size, cases=incidence * size)
    survival = {"cure_fraction": cured, "rate": rate, "shape": 1}
    rows = lexisdb.piamod(cells, survival=survival, degrees=[0, 0, 0], class_width=1, backtest_years=0).burden_by_age
    rows = rows.query("measure == 'prevalence' and year == 2002 and 40 <= age_from < 90")
    lived = 1 - np.exp(-rate * rows.age_from) * -np.expm1(-rate) / rate
    formula = incidence * (cured * (rows.age_from + 0.5) + (1 - cured) * lived / rate)
    what = "Constant incidence and exponential survival with cure: prevalence at ages 40-89"
    return compared(Basis.CLOSED_FORM, what, [(rows.events / size, formula)], RELATIVE, 1e-6)


def united_states() -> Iterator[Finding]:
    project, table = registries.united_states(), pd.read_csv(SHARED / "files/published/us_prostate_prevalence.csv")
    table = table[table.measure == "count"].assign(year=lambda rows: rows.date.str[:4].astype(int))
    theirs = table.pivot(index="year", columns="years_since_diagnosis", values="value")
    ours = project.query(
        "FROM results.prevalence WHERE analysis = 'piamod' AND scenario = 'cautious' AND timing = 'january_1'"
    ).set_index("year")
    for year, printed in theirs.iterrows():
        rows = ours.loc[year]
        what = f"SEER Cancer Statistics Review, US prostate cancer in {year}, default settings: complete prevalence"
        yield compared(
            Basis.PUBLISHED, what, [(rows.events[rows.part == "complete"].item(), printed.complete)], PERCENT, 10
        )
        limited = rows[rows.part == "limited"].set_index("duration").events[[5, 10, 15, 20]]
        pairs = [(limited, printed[["0-<5", "5-<10", "10-<15", "15-<20"]].cumsum())]
        yield compared(Basis.PUBLISHED, "The same within 5, 10, 15 and 20 years of diagnosis", pairs, PERCENT, 10)
    yield burden.in_the_united_states("piamod", "mortality", "Each year's US deaths, as those files imply them")
