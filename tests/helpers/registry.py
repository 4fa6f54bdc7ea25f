"""A small synthetic registry whose files a test can revise: every kind of source that depends on another."""

from contextlib import closing

import numpy as np
import pandas as pd
from projects import Project, grid

from lexisdb.warehouse.layout import Layout
from lexisdb.warehouse.session import open_warehouse

YEARS, AGES, AREAS = range(2000, 2010), range(50, 90, 5), ["North", "South"]
SOURCES = """
[[source]]
kind = "population"
path = "population.csv"
basis = "mid_year"
synthetic = true

[[source]]
kind = "cases"
path = "cases_*.csv"
set = { site = "prostate", sex = "male" }
synthetic = true

[[source]]
kind = "deaths"
path = "deaths.csv"
set = { site = "prostate", sex = "male" }
synthetic = true

[[source]]
kind = "psa_tests"
path = "tests.csv"
exclude_diagnosed = true
washout = 1
synthetic = true

[[source]]
kind = "life_table"
path = "life.csv"
synthetic = true
"""
ANALYSES = """
[[analysis]]
name = "incidence"
method = "rates"
input = "cases"
ages = [50, 89]
standard = "standard.csv"

[[analysis]]
name = "trend"
method = "joinpoint"
input = "incidence"
max_joinpoints = 1

[[analysis]]
name = "mortality"
method = "rates"
input = "deaths"
ages = [50, 89]

[[analysis]]
name = "survival"
method = "survival"
follow_up_years = 3
step = "year"
"""


def _classes(rows):
    return rows.assign(age=[f"{age}-{age + 4}" for age in rows.age])


def _people(random, ids, years, column):
    dates = pd.to_datetime([f"{year}-01-01" for year in random.choice(years, len(ids))])
    dates += pd.to_timedelta(random.integers(0, 365, len(ids)), "D")
    # A man's birth and area follow from his id, so that they agree between the listings.
    births = pd.Timestamp("1925-01-01") + pd.to_timedelta(ids * 7919 % 8000, "D")
    return pd.DataFrame({"id": ids, "area": np.take(AREAS, ids % 2), "birth_date": births, column: dates})


def cases(random, years=YEARS, count=400, first_id=0):
    rows = _people(random, first_id + np.arange(count), years, "diagnosis_date")
    death = rows.diagnosis_date + pd.to_timedelta(random.integers(1, 5000, count), "D")
    end = pd.Timestamp("2014-12-31")
    return rows.assign(exit_date=death.clip(upper=end), status=(death < end).astype(int))


def psa_tests(random):
    return _people(random, random.integers(0, 900, 1500), YEARS, "test_date").drop_duplicates(["id", "test_date"])


def population(random, years=range(2000, 2014)):
    rows = grid(area=AREAS, sex=["male"], year=years, age=AGES)
    return _classes(rows.assign(population=random.integers(9900, 10100, len(rows))))


def deaths(random):
    rows = grid(area=AREAS, year=YEARS, age=AGES)
    return _classes(rows.assign(deaths=random.poisson(4, len(rows))))


def life_table(random):
    rows = grid(sex=["male"], year=range(2000, 2015), age=range(101))
    return rows.assign(hazard=np.exp(-10 + random.uniform(0.08, 0.09) * rows.age))


def standard(random):
    return _classes(pd.DataFrame({"age": AGES, "weight": random.integers(1, 99, len(AGES))}))


FILES = {
    "population.csv": population,
    "cases_1.csv": cases,
    "deaths.csv": deaths,
    "tests.csv": psa_tests,
    "life.csv": life_table,
    "standard.csv": standard,
}


def registry(root, seed=1):
    project, random = Project(root), np.random.default_rng(seed)
    for name, make in FILES.items():
        project.write(name, make(random))
    return project.configure(SOURCES + ANALYSES)


def contents(root):
    """Every row of the current release and its listings, by table, except what depends on earlier releases."""
    with closing(open_warehouse(Layout(root), records=True)) as connection:
        tables = connection.sql("SELECT database_name, schema_name, table_name FROM duckdb_tables()").fetchall()
        names = [".".join(parts) for parts in tables if parts[2] not in ("releases", "revisions")]
        own = {"checks": "WHERE code NOT LIKE '%revision%'", "check_cells": "WHERE code NOT LIKE '%revision%'"}
        found = {
            name: connection.sql(f"FROM {name} {own.get(name.split('.')[2], '')} ORDER BY ALL").fetchall()
            for name in names
        }
        macros = "SELECT function_name, macro_definition FROM duckdb_functions() WHERE NOT internal ORDER BY ALL"
        return found | {"macros": connection.sql(macros).fetchall()}
