"""apc and projection as steps of a refresh, in SQL and in the report. The registry is synthetic."""

import numpy as np
import pandas as pd
import pytest
from projects import grid
from pytest import approx

import lexisdb

AREAS = {"north": 1.0, "south": 2.0}
SETTINGS = """
source = [
  { kind = "population", path = "population.csv", basis = "january_1" },
  { kind = "population", name = "forecast", path = "forecast.csv", basis = "mid_year", projected = true },
  { kind = "cases", path = "cases.csv" },
  { kind = "deaths", name = "own", path = "deaths.csv", year_width = 5 },
]
analysis = [
  { name = "triangles", method = "apc", input = "incidence", by = [], triangles = true },
  { name = "own", method = "apc", input = "own", knots = 3 },
  { name = "uneven", method = "apc", input = "incidence", basis = "factor", period_width = 5 },
  { name = "pooled", method = "projection", input = "incidence", by = [], until = 2019, population = "forecast" },
  { name = "each", method = "projection", input = "incidence", until = 2020 },
  { name = "too_far", method = "projection", input = "incidence", by = [], until = 2020 },
]
"""


def people(years):
    cells = grid(area=AREAS, sex=["male"], year=years, age=range(50, 70))
    return cells.assign(population=cells.area.map(AREAS) * (9000 - 90 * (cells.age - 50) + 30 * (cells.year - 1995)))


@pytest.fixture(scope="module")
def registry(new_project):
    project, rng = new_project("apc"), np.random.default_rng(1)
    halves = grid(area=AREAS, sex=["male"], year=range(1995, 2015), age=range(50, 70), upper=[0, 1])
    mean = halves.area.map(AREAS) * np.exp(1 + 0.07 * (halves.age - 50) + 0.02 * (halves.year - 1995))
    cases = halves.assign(cohort=halves.year - halves.age - halves.upper, cases=rng.poisson(mean)).drop(columns="upper")
    deaths = grid(sex=["male"], year=range(1995, 2015, 5), age=range(50, 70, 5), upper=[0, 5])
    deaths = deaths.assign(cohort=deaths.year - deaths.age - deaths.pop("upper"), person_years=2e5 + 99 * deaths.index)
    forecast = people(range(2015, 2021)).query("area == 'north' or year < 2020")
    files = {"population": people(range(1995, 2016)), "forecast": forecast, "cases": cases[cases.cases > 0]}
    for name, frame in (files | {"deaths": deaths.assign(deaths=rng.poisson(deaths.age))}).items():
        project.write(f"{name}.csv", frame)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LEXISDB_DEBUG", "1")
        project.refresh(SETTINGS)
    return project


def fitted(registry, name):
    return registry.query(f"FROM results.apc_fitted WHERE analysis = '{name}' ORDER BY year_from, age_from, cohort")


def test_triangles_have_their_own_events_and_person_years(registry):
    cells, cases = fitted(registry, "triangles"), pd.read_csv(registry.root / "cases.csv")
    counts = cases.groupby(["year", "age", "cohort"]).cases.sum()
    assert len(cells) == 800
    assert cells.events.tolist() == [counts.get((c.year_from, c.age_from, c.cohort), 0) for c in cells.itertuples()]
    size = people(range(1995, 2016)).groupby(["age", "year"]).population.sum()
    upper, lower = cells.query("age_from == 60 and year_from == 2000").itertuples()
    assert (upper.mean_age, upper.mean_year) == approx((60 + 2 / 3, 2000 + 1 / 3))
    assert upper.person_years == approx(size[60, 2000] / 3 + size[61, 2001] / 6)
    assert lower.person_years == approx(size[59, 2000] / 6 + size[60, 2001] / 3)
    drifts = registry.query("FROM results.apc_models").set_index("analysis").annual_change_pct
    assert drifts["triangles"] == approx(1.65, abs=0.4)

    small = cells[["age_from", "age_to", "year_from", "year_to", "cohort", "events", "person_years"]]
    large = lexisdb.apc(small, triangles=True, age_group_width=5, period_width=5).fitted.query(
        "age_from == 60 and year_from == 2000"
    )
    inside = cells.query("60 <= age_from < 65 and 2000 <= year_from < 2005")
    sums = inside.groupby(inside.cohort >= 1940)[["events", "person_years"]].sum()
    assert large.cohort.tolist() == [1935, 1940]
    assert large[["events", "person_years"]].to_numpy() == approx(sums.to_numpy())


def test_a_file_of_triangles_is_fitted_alike_in_a_refresh_in_python_and_in_sql(registry):
    python = lexisdb.apc(pd.read_csv(registry.root / "deaths.csv"), year_width=5, knots=3)
    stored = registry.query("FROM results.apc_effects WHERE analysis = 'own' ORDER BY term = 'cohort', term, midpoint")
    assert python.models.cell_shape[0] == "triangles"
    assert stored.estimate.tolist() == approx(python.effects.estimate.tolist(), rel=1e-9)
    lists = "list(age_from), list(age_to), list(year_from), list(year_to), list(deaths), list(person_years)"
    knots = "{'age': 3, 'period': 3, 'cohort': 3}"
    query = f"SELECT apc({lists}, cohort := list(cohort), knots := {knots}) FROM lexis.deaths"
    [fit] = lexisdb.connect(registry.root).raw_sql(query).fetchone()
    assert [row["estimate"] for row in fit["effects"]] == approx(stored.estimate.tolist(), rel=1e-9)
    assert fit["convention"] == python.models.convention[0]


def test_a_projection_is_alike_in_a_refresh_in_python_and_in_sql(registry):
    stored = registry.query("FROM results.projections WHERE analysis = 'pooled' AND projected")
    forecast = pd.read_csv(registry.root / "forecast.csv")
    assert stored.person_years.tolist() == approx(forecast.groupby("year").population.sum()[:5].tolist())
    cells = registry.query("FROM agg.rates WHERE measure = 'incidence'").drop(columns="cohort")
    python = lexisdb.projection(cells, population=forecast, by=[], until=2019)
    assert python.projections.events.dropna().tolist() == approx(stored.events.tolist(), rel=1e-9)
    query = """
        SELECT projection(list(a), list(a), list(y), list(y), list(events), list(time),
                          damping := [0, 0.25], future := 'median') FROM (
            SELECT age_from a, year_from y, sum(events) events, sum(person_years) AS time FROM (
                FROM agg.rates WHERE measure = 'incidence'
                UNION ALL BY NAME FROM lexis.population WHERE projected AND year_from < 2020
            ) GROUP BY ALL)"""
    [fit] = lexisdb.connect(registry.root).raw_sql(query).fetchone()
    assert [row["events"] for row in fit["projections"][-5:]] == approx(stored.events.tolist(), rel=1e-9)
    assert fit["backtest"][0]["base_year_to"] == 2009


def test_failures_are_rows_with_reasons(registry):
    failed = registry.rows(
        "SELECT analysis, area, message FROM results.fits WHERE status = 'failed' ORDER BY analysis <> 'uneven', 1, 2"
    )
    assert [row[:2] for row in failed] == [
        ("uneven", "north"),
        ("uneven", "south"),
        ("each", "south"),
        ("too_far", "all"),
    ]
    assert all("unequal widths" in message for _name, _area, message in failed[:2])
    assert all("no population for 2020" in message for _name, _area, message in failed[2:])
    assert registry.rows("SELECT area, max(year) FROM results.projections WHERE analysis = 'each' GROUP BY 1") == [
        ("north", 2020)
    ]


def test_the_report_shows_both_methods(registry):
    page = (registry.root / "report.html").read_text(encoding="utf-8")
    for words in ("Lexis surface", "Analysis of deviance", "age rates are for the period", "events are projected"):
        assert words in page
