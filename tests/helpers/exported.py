"""A small synthetic registry with awkward labels, and a bundle of tables, for the tests of exports."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd
from projects import Project, grid
from protecting import with_secret

from lexisdb.sql import Column, Table
from lexisdb.warehouse import engine
from lexisdb.warehouse.exports.bundle import Bundle

FORMULA, QUOTED = "=1+1", 'Sant\'Anna, "old" <script>'
FIRST, LAST = 2000, 2019
SETTINGS = """
title = "A synthetic registry"
strata = ["direction"]  # also the name of a column in a view
source = [
    { kind = "population", path = "population.csv", open_last_age = true, synthetic = true },
    { kind = "cases", path = "cases.csv", set = { sex = "male" }, synthetic = true },
    { kind = "deaths", path = "deaths.csv", set = { sex = "male" }, open_last_age = true, synthetic = true },
]
analysis = [
    { name = "incidence_rates", method = "rates", input = "incidence", standard = "world_segi", alpha = 0.1 },
    { name = "incidence_trend", method = "joinpoint", input = "incidence_rates", max_joinpoints = 0 },
    { name = "by_period", method = "rates", input = "cases", period_width = 5, standard = "none" },
    { name = "survival", method = "survival", estimator = "observed", calculation = "kaplan_meier", step = "year" },
    { name = "prevalence", method = "counted_prevalence", durations = [1, 5] },
    { name = "projection", method = "projection", input = "incidence", years = [2000, 2014], backtest_years = 15 },
    { name = "completed", method = "completion", degrees = [1, 0, 1], omit_years = [2010] },
    { name = "excess", method = "excess_incidence", expected = "projection", years = [2015, 2019] },
]
"""


@dataclass(frozen=True)
class Registry:
    project: Project
    population: pd.DataFrame
    cases: pd.DataFrame
    deaths: pd.DataFrame


def build(project):
    """Two areas, two sites and 20 years. The young have so few cases that many of their counts are small."""
    random = np.random.default_rng(8)
    population = grid(area=[FORMULA, QUOTED], year=range(FIRST, LAST + 1), age=range(0, 90, 5))
    population["person_years"] = 30_000.0 - 200 * population.age + 50 * (population.year - FIRST)
    population = population.assign(sex="male", direction="north")
    cells = population.merge(pd.DataFrame({"site": ["prostate", "brain_cns"], "growth": [1.04, 0.97]}), how="cross")
    mean = cells.person_years * 2e-5 * np.exp(cells.age / 22) * cells.growth ** (cells.year - FIRST)
    keys = ["area", "direction", "site", "year", "age"]
    deaths = cells[keys].assign(deaths=random.poisson(0.4 * mean))

    cases = cells.loc[cells.index.repeat(random.poisson(mean)), keys].reset_index(drop=True)
    size, end = len(cases), pd.Timestamp(f"{LAST}-12-31")
    diagnosed = pd.to_datetime(cases.year.astype(str)) + pd.to_timedelta(random.integers(1, 360, size), "D")
    died = diagnosed + pd.to_timedelta(1 + random.exponential(3000, size).astype(int), "D")
    cases = cases.assign(
        id=range(size),
        birth_date=diagnosed - pd.to_timedelta(((cases.age + random.uniform(0.1, 4.9, size)) * 365.25).round(), "D"),
        diagnosis_date=diagnosed,
        exit_date=died.clip(upper=end),
        status=(died <= end).astype(int),
        diagnosis_basis=random.choice([7, 2], size, p=[0.9, 0.1]),
    )
    project.write("population.csv", population)
    project.write("deaths.csv", deaths)
    project.write("cases.csv", cases.drop(columns=["year", "age"]))
    project.refresh(SETTINGS)
    with_secret(project.root, 1)
    return Registry(project, population, cases, deaths)


def table(name, **types):
    return Table(name, f"About {name}: it's 100% \\ true.", tuple(Column(c, t, f"The {c}.") for c, t in types.items()))


def bundle(rows_by_table, release=1):
    """What a writer is given, with these tables and rows."""
    connection = engine.connect()
    for each, rows in rows_by_table.items():
        connection.execute(f"CREATE SCHEMA IF NOT EXISTS {each.name.partition('.')[0]}; {each.definition()}")
        for row in rows:
            connection.execute(f"INSERT INTO {each.name} VALUES ({', '.join('?' * len(row))})", row)
    about = {"release": release, "name": None, "title": "=Synthetic", "created_at": datetime(2020, 1, 2, 3, 4)}
    about |= {"lexisdb_version": "0", "synthetic": True, "internal": False, "rule": "Counts are rounded."}
    return Bundle(connection, tuple(rows_by_table), about, {"results.withheld": "Withheld. Too small."}, "", None)


LABELS = [
    FORMULA,
    QUOTED,
    "5-9",
    "-3.5",
    "@SUM(A1)",
    "+A1",
    "-",
    "007",
    "Forlì\nnord",
    "<r><t>x</t></r>",
    "\\.",
    "NULL",
]
VALUES = [0.1 + 0.2, -1.5, 1e-9, 0.0, None, 12345678.9, 1 / 3, 2.0, -1e300, 5.0, 6.0, 7.0]
CELLS = table(
    "results.cells",
    n="INTEGER",
    area="VARCHAR",
    events="DOUBLE",
    count_status="VARCHAR",
    ok="BOOLEAN",
    seen="TIMESTAMP",
)
ROWS = [
    (n, label, value, "suppressed" if value is None else "observed", n % 2 == 0, datetime(2020, 1, 2, 3, 4, n))
    for n, (label, value) in enumerate(zip(LABELS, VALUES, strict=True))
] + [(99, None, None, "missing", None, None)]
