"""What `piamod` and `miamod` are both held against: simulated lives, and the demo."""

from functools import cache

import lives
import pandas as pd

import lexisdb

from . import registries
from .findings import PERCENT, Basis, Comparison, Coverage, Finding, Replicates, compared

CANCERS = {"lung": lives.LUNG, "colon": lives.COLON, "prostate": lives.PROSTATE}
EVENT_LIMITS = ["events_ci_lower", "events_ci_upper"]
COUNTS = {"piamod": "cases", "miamod": "deaths"}


@cache
def simulated_lives(name: str) -> pd.DataFrame:
    return lives.simulate(CANCERS[name], 160_000, seed=1)


def settings(name: str) -> dict[str, object]:
    """The true survival. Settings count in completed years, so the centres are half a year lower."""
    survival = CANCERS[name].survival | {"age_centre": 69.5, "year_centre": 1996.5}
    rules = {"survival_type": "net", "survival_before": "trend", "scenarios": "trend"}
    return {"survival": survival, **rules, "degrees": [4, 0, 2], "durations": [5], "backtest_years": 0}


@cache
def fitted(method: str, name: str) -> pd.DataFrame:
    cells = simulated_lives(name)[["age", "year", "person_years", COUNTS[method]]]
    return getattr(lexisdb, method)(cells, **settings(name)).burden


def against_lives(method: str, measure: str, column: str, allowed: float) -> Comparison:
    pairs = [
        (
            fitted(method, name).query(f"measure == '{measure}'").events,
            simulated_lives(name).groupby("year")[column].sum(),
        )
        for name in CANCERS
    ]
    what = f"Lives in continuous time with three kinds of cancer, true survival given: each year's {measure}"
    return compared(Basis.SIMULATION, what, pairs, PERCENT, allowed)


def in_the_demo(analysis: str, measure: str) -> pd.Series:
    query = f"FROM results.burden WHERE analysis = '{analysis}' AND scenario = 'cautious' AND measure = '{measure}'"
    return registries.demo().query(f"{query} AND year <= 2020").set_index("year").events.sort_index()


def coverage(method: str, measure: str, runs: Replicates, stepwise: bool = False) -> Coverage:
    """Counts about a fit to the colon-like lives, at a tenth of their size. The truth is the fit to their means."""
    fit, column = getattr(lexisdb, method), COUNTS[method]
    cells = simulated_lives("colon").query("30 <= age < 90")
    cells = (
        cells.assign(age=cells.age // 5 * 5).groupby(["year", "age"], as_index=False)[["person_years", column]].sum()
    )
    given = settings("colon") | {"degrees": [2, 0, 1], "survival_type": "relative"}
    means = fit(cells, **given).residuals.sort_values(["year_from", "age_from"]).events.to_numpy()
    cells = cells.assign(person_years=cells.person_years / 10, **{column: means / 10})
    truth = fit(cells, **given).burden.query(f"measure == '{measure}'")
    given |= {"degrees": None} if stepwise else {}
    found = fit(runs.counts(cells, column), **given).burden.query(f"measure == '{measure}'")
    known = "survival known and the degrees chosen, as by default" if stepwise else "survival and the degrees known"
    what = f"{measure.capitalize()} from Poisson counts of {column}, with {known}"
    last = found[found.year == lives.LAST]
    return runs.coverage(f"{what}: the last year", last, truth.events.iloc[-1], EVENT_LIMITS)


def in_the_united_states(method: str, measure: str, what: str) -> Finding:
    """The counts contradict these figures, so a run that gave them would be at fault."""
    project = registries.united_states()
    rows = project.query(f"FROM results.burden WHERE analysis = '{method}' AND measure = '{measure}'")
    if len(given := rows.dropna(subset=["events", "observed_events"])):
        return compared(Basis.PUBLISHED, what, [(given.events, given.observed_events)], PERCENT, 20)
    return (
        f"{what}: the run gives no figure, because relative survival is too near 100% and the observed counts "
        "contradict it. The [worked example](../how-to/example-us-prostate.md) has its message."
    )
