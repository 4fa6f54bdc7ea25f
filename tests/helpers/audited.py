"""Three successive releases of a sparse synthetic registry, for the audit of disclosure control.

Each release adds a year, and late registrations for the years before. Patients who die do so within 36 days and in the
year of their diagnosis, and everyone is born on 1 January, so every published count is a sum of the cells of `truth`.
"""

import numpy as np
import pandas as pd
from projects import Project, bare_releases, grid

import lexisdb

LAST_YEARS = (2016, 2017, 2018)
WASHOUT, AGES = 2014, range(50, 75, 5)
# Each kind of event, and how many a cell of average size has. Patients die `early` or `later`, or stay `alive`.
KINDS = {"early": 0.6, "later": 0.5, "alive": 2.4, "first": 7.0, "repeat": 1.2}
SETTINGS = """
source = [
    { kind = "population", path = "population.csv", basis = "mid_year", synthetic = true },
    { kind = "cases", path = "cases.csv", synthetic = true },
    { kind = "deaths", path = "deaths.csv", synthetic = true },
    { kind = "psa_tests", path = "tests.csv", washout = 1, synthetic = true },
]
analysis = [
    { name = "plain", method = "rates", input = "incidence", ages = [50, 74], compare = { area = "A" } },
    { name = "older", method = "rates", input = "incidence", ages = [55, 74], standard = "world_segi" },
    { name = "areas", method = "rates", input = "incidence", ages = [50, 74], by = ["area"], standard = "world_segi" },
    { name = "whole", method = "rates", input = "incidence", ages = [50, 74], by = [], cumulative_ages = [50, 69] },
    { name = "sexes", method = "rates", input = "incidence", ages = [50, 69], by = ["sex"], age_breaks = [50, 60] },
    { name = "period", method = "rates", input = "incidence", ages = [50, 74], periods = [[2015, LAST]] },
    { name = "deaths", method = "rates", input = "mortality", ages = [50, 74], by = ["area"] },
    { name = "tested", method = "rates", input = "psa_testing", ages = [50, 74] },
    { name = "first", method = "rates", input = "first_psa", ages = [50, 74] },
    { name = "parts", method = "survival", estimator = "observed", calculation = "kaplan_meier", CURVE },
    { name = "pools", method = "survival", estimator = "observed", calculation = "kaplan_meier", CURVE, by = ["sex"] },
    { name = "pool", method = "survival", estimator = "observed", calculation = "kaplan_meier", CURVE, by = [] },
    { name = "alive", method = "counted_prevalence", index_date = "LAST-12-31", durations = [1, 2] },
    { name = "all_alive", method = "counted_prevalence", index_date = "LAST-12-31", durations = [1, 2], by = [] },
]
""".replace("CURVE", "breaks = [0, 0.05, 0.1]")


def simulated(random):
    """Each cell's `expected` and true `count`. `release` is the one in which its events are first registered."""
    years = range(WASHOUT, LAST_YEARS[-1] + 1)
    cells = grid(kind=list(KINDS), area=["A", "B"], sex=["female", "male"], year=years, age=AGES, release=range(3))
    tests, delay = cells.kind.isin(["first", "repeat"]), cells.release - (cells.year - LAST_YEARS[0]).clip(lower=0)
    cells = cells[(delay >= 0) & np.where(tests, (cells.sex == "male") & (delay == 0), cells.year > WASHOUT)].copy()
    size = cells.area.map({"A": 1.4, "B": 0.6}) * np.exp((cells.age - 60) / 14) * np.where(delay[cells.index], 0.04, 1)
    cells["expected"] = cells.kind.map(KINDS) * size * (cells.year > WASHOUT)
    cells["count"] = random.poisson(cells.expected)
    # Men who are tested again had their first test in the year of washout.
    again = cells[cells.kind == "repeat"].groupby(["area", "age"])[["expected", "count"]].sum()
    washed = (cells.kind == "repeat") & (cells.year == WASHOUT)
    cells.loc[washed, ["expected", "count"]] = again.loc[
        pd.MultiIndex.from_frame(cells[washed][["area", "age"]])
    ].values
    return cells[(cells.kind != "first") | (cells.year > WASHOUT)].reset_index(drop=True)


def releases(root, seed):
    """The project, refreshed three times, and its true cells."""
    random, project = np.random.default_rng(seed), Project(root)
    truth = simulated(random)
    people = truth.loc[truth.index.repeat(truth["count"].where(truth.year > WASHOUT, 0))].reset_index(drop=True)
    days = np.where(people.kind.isin(["early", "later"]), 300, 365) * random.random(len(people))
    tested = people.kind.isin(["first", "repeat"])
    people = people.assign(
        id=people.index,
        birth_date=pd.to_datetime((people.year - people.age - 4 * tested).astype(str)),
        date=pd.to_datetime(people.year.astype(str)) + pd.to_timedelta(days.astype(int), "D"),
    )
    population = grid(area=["A", "B"], sex=["female", "male"], year=range(WASHOUT, LAST_YEARS[-1] + 1), age=AGES)
    population["population"] = (population.area.map({"A": 70, "B": 30}) * (110 - population.age) + population.year) * 2
    for release, last in enumerate(LAST_YEARS):
        known, keys = people[people.release <= release], ["id", "area", "sex", "birth_date"]
        cases, tests = known[~tested[known.index]], known[tested[known.index]]
        died = cases.date + pd.to_timedelta(cases.kind.map({"early": 10, "later": 30}), "D")
        followed = {"exit_date": died.fillna(pd.Timestamp(last + 1, 6, 30)), "status": died.notna().astype(int)}
        project.write("cases.csv", cases[keys].assign(diagnosis_date=cases.date, **followed))
        deaths = truth[truth.kind.isin(["early", "later"]) & (truth.release <= release)]
        deaths = deaths.groupby(["area", "sex", "year", "age"], as_index=False)["count"].sum()
        project.write("deaths.csv", _classes(deaths.rename(columns={"count": "deaths"})))
        earlier = people[people.kind == "repeat"]
        earlier = earlier.assign(
            date=earlier.date - pd.to_timedelta((earlier.year - WASHOUT) * 365.25, "D").dt.floor("D")
        )
        earlier["date"] = earlier.date.clip(pd.Timestamp(WASHOUT, 1, 1), pd.Timestamp(WASHOUT, 12, 31))
        project.write("tests.csv", pd.concat([earlier, tests])[[*keys, "date"]].rename(columns={"date": "test_date"}))
        project.write("population.csv", _classes(population[population.year <= last]))
        project.configure(SETTINGS.replace("LAST", str(last)))
        with bare_releases():
            lexisdb.refresh(root, accept_revisions=True)
    return project, truth


def _classes(rows):
    return rows.assign(age=[f"{age}-{age + 4}" for age in rows.age])
