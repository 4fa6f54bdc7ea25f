"""The protected copy of a small demo, which has listings, models and survival, and of data with no small count."""

from contextlib import closing

import duckdb
import numpy as np
import pandas as pd
import pytest
from projects import Project, grid
from protecting import shared_tables, small_counts, tables_of

from lexisdb import sql
from lexisdb.demo.registry import write_registry
from lexisdb.settings.disclosure import Disclosure
from lexisdb.sharing.protect import protected
from lexisdb.warehouse.layout import Layout
from lexisdb.warehouse.session import open_warehouse

DEMO = """
source = [
    { kind = "population", path = "data/synthetic_population.csv", basis = "january_1" },
    { kind = "cases", path = "data/synthetic_cases.csv" },
    { kind = "deaths", path = "data/synthetic_deaths.csv" },
    { kind = "life_table", path = "data/synthetic_life_table.csv" },
    { kind = "psa_tests", path = "data/synthetic_psa_tests.parquet", exclude_diagnosed = true },
    { kind = "series", name = "stated", path = "series.csv" },
]
analysis = [
    { name = "rates", method = "rates", input = "incidence" },
    { name = "trend", method = "joinpoint", input = "rates", max_joinpoints = 1 },
    { name = "young_rates", method = "rates", input = "incidence", ages = [40, 54], standard = "none" },
    { name = "young", method = "joinpoint", input = "young_rates", errors = "poisson", max_joinpoints = 0 },
    { name = "stated_trend", method = "joinpoint", input = "stated", max_joinpoints = 0 },
    { name = "testing", method = "rates", input = "psa_testing", ages = [40] },
    { name = "smooth", method = "apc", input = "incidence", ages = [50, 84] },
    { name = "factors", method = "apc", input = "incidence", ages = [50, 84], basis = "factor" },
    { name = "net", method = "survival", ages = [55, 89], standard = "icss1", conditional_on = [1] },
    { name = "few", method = "survival", ages = [0, 45], estimator = "observed" },
    { name = "alive", method = "counted_prevalence" },
]
"""
CLEAN = """
source = [{ kind = "cases", path = "cases.csv" }]
analysis = [
    { name = "rates", method = "rates", input = "incidence", ages = [50, 74], compare = { area = "A" } },
    { name = "pooled", method = "rates", input = "incidence", ages = [50, 69], by = [], cumulative_ages = [50, 69] },
    { name = "trend", method = "joinpoint", input = "rates", max_joinpoints = 1 },
    { name = "effects", method = "apc", input = "incidence", knots = 3 },
]
"""


def opened(project, settings):
    project.refresh(settings)
    return closing(open_warehouse(Layout(project.root), records=True))


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("demo"))
    write_registry(project.root, births_per_year=1000, seed=1, years=(1998, 2007))
    series = grid(area=["big", "tiny"], year=range(2000, 2008)).assign(population=50_000)
    series["cases"] = [60, 62, 70, 66, 71, 75, 74, 80, 9, 7, 3, 8, 6, 9, 12, 10]
    whole = series.groupby("year", as_index=False)[["cases", "population"]].sum().assign(area="both")
    project.write("series.csv", pd.concat([series, whole]))
    with opened(project, 'areas = { both = ["big", "tiny"] }' + DEMO) as connection:
        yield connection


@pytest.fixture(scope="module")
def true(demo):
    return tables_of(demo)


@pytest.fixture(scope="module")
def copy(demo):
    with protected(demo, Disclosure()) as connection:
        yield connection


@pytest.fixture(scope="module")
def shown(copy):
    return tables_of(copy)


def of(tables, table, analysis):
    return tables[table][tables[table].analysis == analysis].reset_index(drop=True)


def test_no_count_anywhere_is_small(true, shown):
    assert len(small_counts(true)) > 15
    assert small_counts(shown) == set()


def test_only_the_copy_can_be_reached_and_it_has_its_comments(copy, demo, shown):
    assert demo.sql("SELECT count(*) FROM records.cases").fetchone()[0] > 0
    assert copy.sql("SELECT count(*) FROM duckdb_databases() WHERE path IS NOT NULL").fetchone() == (0,)
    assert copy.sql("SELECT count(*) FROM duckdb_views() WHERE NOT internal").fetchone() == (0,)
    assert set(shown) == {name for name in sql.tables() if not name.startswith("records.")} | {"meta.disclosure"}
    assert copy.sql("FROM duckdb_columns() WHERE NOT internal AND comment IS NULL").fetchall() == []
    assert copy.sql("FROM duckdb_tables() WHERE comment IS NULL").fetchall() == []


def test_the_statement_is_true_of_every_table(true, shown):
    statement = shown["meta.disclosure"].set_index("table_name")
    assert set(statement.index) == set(true) and set(statement.treatment) == {"whole", "protected", "withheld"}
    for name, row in statement.iterrows():
        assert row.rows_shared == len(shown[name])
        if row.treatment == "withheld":
            assert shown[name].empty
        else:
            assert shown[name].equals(true[name]) == (row.treatment == "whole"), name


def test_no_path_and_no_number_in_a_message_leaves(true, shown):
    def text(tables):
        return " ".join(rows.select_dtypes(exclude="number").to_csv() for rows in tables.values() if len(rows) < 500)

    for secret in ("synthetic_cases.csv", "records-", true["meta.sources"].hash[0]):
        assert secret in text(true) and secret not in text(shown)
    assert true["results.fits"].message.str.contains(r"\d").any()
    assert not shown["results.fits"].message.str.contains(r"\d").any()


def test_headline_results_come_through_rounded(true, shown):
    rates, segments = (
        of(shown, f"results.{table}", name) for table, name in [("rates", "rates"), ("joinpoint_segments", "trend")]
    )
    exact = of(true, "results.rates", "rates")
    assert rates.events.equals(exact.events) and ((rates.rate - exact.rate).abs() < exact.se / 2).all()
    assert segments.annual_change_pct.equals(of(true, "results.joinpoint_segments", "trend").annual_change_pct.round(1))
    assert of(shown, "results.joinpoint_fitted", "trend").observed.equals(rates.rate)


def test_a_trend_through_a_hidden_year_is_withheld(true, shown):
    fits = shown["results.fits"].set_index(["analysis", "area"]).count_status
    assert fits["young", "synthetic"] == "suppressed" and of(shown, "results.joinpoint_fitted", "young").empty
    assert fits["stated_trend"].to_dict() == {"big": "observed", "both": "suppressed", "tiny": "suppressed"}
    kept = of(true, "results.joinpoint_segments", "stated_trend").query("area == 'big'").reset_index(drop=True)
    assert of(shown, "results.joinpoint_segments", "stated_trend").equals(kept)


def test_a_small_count_in_a_series_takes_its_total_with_it(shown):
    hidden = shown["lexis.series"].query("count_status == 'suppressed'")
    assert set(zip(hidden.area, hidden.year_from, strict=True)) == {("tiny", 2002), ("both", 2002)}
    assert hidden[["events", "rate", "se"]].isna().all(axis=None)


def test_effects_that_give_back_the_margins_are_withheld(true, shown):
    assert (
        set(true["results.apc_effects"].analysis) == set(shown["results.apc_models"].analysis) == {"smooth", "factors"}
    )
    assert set(shown["results.apc_effects"].analysis) == {"smooth"} and shown["results.apc_fitted"].empty
    np.testing.assert_allclose(
        shown["results.apc_effects"].estimate, of(true, "results.apc_effects", "smooth").estimate, rtol=0.005
    )


@pytest.mark.parametrize("table", ["results.survival", "results.survival_by_age"])
def test_no_step_of_a_survival_curve_stands_for_few_deaths(true, shown, table):
    keys = ["analysis", "age_from", "years_since_diagnosis"]
    rows = true[table].assign(dead=true[table].groupby(keys[:2]).deaths.cumsum())
    assert rows.deaths.between(1, 4).any()
    points = rows.merge(shown[table].dropna(subset="estimate"), on=keys, suffixes=("", "_shown"))
    assert 5 in set(points.years_since_diagnosis)
    assert not points.groupby(keys[:2]).dead.diff().fillna(points.dead).between(1, 4).any()
    assert (points.at_risk - points.deaths >= 5).all()
    np.testing.assert_allclose(points.estimate_shown, points.estimate, atol=0.0005)


def test_the_survival_of_a_few_patients_leaves_no_row(true, shown):
    assert 0 < of(true, "results.survival_groups", "few").patients.sum() < 5
    assert of(shown, "results.survival", "few").empty and of(shown, "results.survival_groups", "few").empty
    assert of(shown, "results.fits", "few").count_status.tolist() == ["suppressed"]


def test_person_years_do_not_tell_how_many_men_have_cancer(true, shown):
    assert true["lexis.excluded_time"].person_years.between(0.5, 4).any()
    cells, rates = shown["agg.rates"].query("measure == 'psa_testing'"), of(shown, "results.rates", "testing")
    for rows in (cells, of(shown, "results.rates_by_age", "testing")):
        assert rows[["person_years", "rate"]].isna().all(axis=None) and rows.events.notna().any()
    assert rates.rounded_to.notna().all() and rates[["person_years", "crude_rate"]].isna().all(axis=None)


def test_unknown_tables_and_columns_are_withheld_and_absent_ones_are_no_fault(true, shown):
    changed = true | {"results.notes": pd.DataFrame({"patient": ["Ada"]})}
    changed["results.rates"] = true["results.rates"].assign(youngest_patient=41)
    changed["meta.releases"] = true["meta.releases"].drop(columns="name")
    del changed["meta.revisions"], changed["results.rates_sir"]
    with closing(duckdb.connect()) as other:
        for name, rows in changed.items():
            other.register("rows", rows)
            types = {c.name: c.type for c in sql.tables()[name].columns} if name in sql.tables() else {}
            columns = ", ".join(f"{column}::{types.get(column, 'VARCHAR')} AS {column}" for column in rows)
            other.execute(
                f"CREATE SCHEMA IF NOT EXISTS {name.split('.')[0]}; CREATE TABLE {name} AS SELECT {columns} FROM rows"
            )
        again = shared_tables(other, Disclosure())
    statement = again["meta.disclosure"].set_index("table_name")
    assert "results.notes" not in again and statement.treatment["results.notes"] == "withheld"
    assert "youngest_patient" in statement.reason["results.rates"]
    # The same release gives the same copy.
    assert all(again[name].equals(shown[name]) for name in again if name != "meta.disclosure")


def test_data_with_no_small_count_come_through_unchanged(project):
    cases = grid(area=["A", "B"], year=range(2000, 2008), age=range(50, 75, 5)).assign(person_years=40_000)
    project.write("cases.csv", cases.assign(cases=np.random.default_rng(2).poisson(cases.age)))
    with opened(project, CLEAN) as connection:
        before, after = tables_of(connection), shared_tables(connection, Disclosure(preset="us"))
    assert all(len(before[f"results.{name}"]) for name in ("rates_ratios", "rates_cumulative", "apc_fitted"))
    assert [name for name in before if not name.startswith("meta.") and not after[name].equals(before[name])] == []


def test_a_rate_that_is_scaled_up_does_not_give_away_a_few_unknown_ages(project):
    cases = grid(year=[2000, 2001], age=["0-49", "50+"]).assign(cases=20, person_years=40_000)
    project.write("cases.csv", pd.concat([cases, pd.DataFrame([{"year": 2000, "age": "unknown", "cases": 8}])]))
    settings = 'source = [{ kind = "cases", path = "cases.csv" }]\nanalysis = [{ method = "rates", ages = [50] }]'
    with opened(project, settings) as connection:
        before, after = tables_of(connection), shared_tables(connection, Disclosure(preset="us"))
    assert before["results.rates"].rate.tolist() == pytest.approx([50 * 1.2, 50])
    assert after["results.rates"].rate.tolist() == pytest.approx([np.nan, 50], nan_ok=True)
