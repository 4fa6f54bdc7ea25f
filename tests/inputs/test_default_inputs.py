"""What analyses find unasked in a synthetic project of cases, cancer deaths, all-cause deaths and population."""

import numpy as np
import pytest
from projects import grid

import lexisdb

SETTINGS = """
source = [
    { kind = "population", path = "population.csv" },
    { kind = "cases", path = "cases.csv" },
    { kind = "deaths", path = "cancer.csv" },
    { kind = "deaths", path = "all_causes.csv", cause = "all_causes" },
]

[[analysis]]
method = "piamod"
survival = { cure_fraction = 0.45, rate = 0.4, shape = 0.9 }
degrees = [2, 0, 1]
backtest_years = 0
until = 2010

[[analysis]]
method = "fhcrc"
men = 20000
calibrate = false

[[analysis]]
method = "umich"
refits = false
free = ["onset_median"]
first_test.by_year = { 2001 = 0, 2004 = 0.1 }
repeat_test.by_year = { 2001 = 0.3 }
"""
CELLS = grid(sex=["male"], age=range(0, 90, 5), year=range(2000, 2006)).assign(
    person_years=100_000,
    cases=lambda rows: np.exp(0.09 * (rows.age - 10)).round(),
    deaths=lambda rows: (10 * np.exp(0.083 * rows.age)).round(),
    age=lambda rows: [f"{age}-{age + 4}" if age < 85 else "85+" for age in rows.age],
)
KEYS = ["sex", "age", "year"]


@pytest.fixture(scope="module")
def project(new_project):
    project = new_project("defaults")
    project.write("population.csv", CELLS[[*KEYS, "person_years"]])
    project.write("cases.csv", CELLS[[*KEYS, "cases"]])
    project.write("cancer.csv", CELLS[KEYS].assign(deaths=CELLS.cases // 2))
    project.write("all_causes.csv", CELLS[[*KEYS, "deaths"]])
    project.refresh_bare(SETTINGS)
    return project


def test_the_models_of_natural_history_take_incidence(project):
    assert project.rows("SELECT DISTINCT input FROM meta.analyses") == [("incidence",)]
    assert project.rows("SELECT DISTINCT method FROM results.overdiagnosis ORDER BY 1") == [("fhcrc",), ("umich",)]


def test_piamod_projects_with_all_cause_deaths_as_with_their_life_table(project):
    given = lexisdb.piamod(
        CELLS.drop(columns="deaths"),
        life_table=CELLS[KEYS].assign(hazard=CELLS.deaths / CELLS.person_years),
        survival={"cure_fraction": 0.45, "rate": 0.4, "shape": 0.9},
        degrees=[2, 0, 1],
        backtest_years=0,
        until=2010,
    ).burden
    both = project.query("FROM results.burden WHERE projected").merge(given, on=["scenario", "measure", "year"])
    assert set(both.year) == set(range(2006, 2011))
    assert list(both.events_x) == pytest.approx(list(both.events_y), rel=1e-8)
