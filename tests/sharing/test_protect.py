"""The protected copy of a small demo, which has listings, models and survival, and of data with no small count."""

from contextlib import closing

import duckdb
import numpy as np
import pandas as pd
import pytest
from projects import Project, grid
from protecting import shared_tables, small_counts, tables_of, with_secret
from scipy.stats import gamma

from lexisdb import sql
from lexisdb.demo.registry import write_registry
from lexisdb.settings.disclosure import Disclosure
from lexisdb.sharing.protect import internal, protected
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
    { name = "direct", method = "joinpoint", input = "incidence", max_joinpoints = 0 },
    { name = "nobody", method = "apc", input = "incidence", ages = [0, 24] },
    { name = "young_rates", method = "rates", input = "incidence", ages = [40, 54], standard = "none" },
    { name = "young", method = "joinpoint", input = "young_rates", errors = "poisson", max_joinpoints = 0 },
    { name = "stated_trend", method = "joinpoint", input = "stated", max_joinpoints = 0 },
    { name = "testing", method = "rates", input = "psa_testing", ages = [40] },
    { name = "smooth", method = "apc", input = "incidence", ages = [50, 84], basis = "spline" },
    { name = "factors", method = "apc", input = "incidence", ages = [50, 84], basis = "factor" },
    { name = "net", method = "survival", ages = [55, 89], standard = "icss1", conditional_on = [1] },
    { name = "few", method = "survival", ages = [0, 45], estimator = "observed" },
    { name = "alive", method = "counted_prevalence" },
]
"""
CLEAN = """
areas = { both = ["A", "B"] }
source = [{ kind = "cases", path = "cases.csv" }]
[[analysis]]
name = "rates"
method = "rates"
ages = [50, 74]
compare = { area = "A" }
[[analysis]]
name = "pooled"
method = "rates"
ages = [45, 74]
where = { area = ["A", "B"] }
by = []
cumulative_ages = [50, 69]
"""


def opened(project, settings):
    project.refresh(settings)
    with_secret(project.root, 1)
    return closing(open_warehouse(Layout(project.root), records=True))


@pytest.fixture(scope="module")
def root(new_project):
    return new_project("demo").root


@pytest.fixture(scope="module")
def demo(root):
    project = Project(root)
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
            assert shown[name][list(true[name])].equals(true[name]) == (row.treatment == "whole"), name


def test_no_path_and_no_number_in_a_message_leaves(true, shown):
    def text(tables):
        return " ".join(rows.select_dtypes(exclude="number").to_csv() for rows in tables.values() if len(rows) < 500)

    for secret in ("synthetic_cases.csv", "records-", true["meta.sources"].hash[0]):
        assert secret in text(true) and secret not in text(shown)
    assert true["results.fits"].message.str.contains(r"\d").any()
    assert not shown["results.fits"].message.str.contains(r"\d").any()


def test_counts_and_rates_stay_near_the_truth_and_agree(true, shown):
    rates, exact, classes = (
        of(tables, f"results.{name}", "rates")
        for tables, name in [(shown, "rates"), (true, "rates"), (true, "rates_by_age")]
    )
    assert (rates.events % 5 == 0).all() and (rates.events - exact.events).abs().max() in (1, 2, 3, 4)
    np.testing.assert_allclose(rates.crude_rate, 1e5 * rates.events / exact.person_years)
    np.testing.assert_allclose(rates.crude_ci_lower, 1e5 * gamma.ppf(0.025, rates.events) / exact.person_years)
    heaviest = (1e5 * classes.weight / classes.person_years).groupby(classes.year).max().to_numpy()
    assert ((rates.rate - exact.rate * rates.events / exact.events).abs() < rates.rounded_to).all()
    assert (rates.rounded_to <= 3 * heaviest).all()
    np.testing.assert_allclose(rates.se, exact.se, rtol=0.25)
    for name in ("rate", "se", "ci_lower", "ci_upper"):
        assert ((rates[name] - exact[name]).abs() <= 5 * heaviest).all() and not rates[name].equals(exact[name])


def test_a_trend_shows_the_shared_rates(true, shown):
    segments, fitted = (of(shown, f"results.joinpoint_{name}", "trend") for name in ("segments", "fitted"))
    assert segments.annual_change_pct.equals(of(true, "results.joinpoint_segments", "trend").annual_change_pct.round(1))
    assert (
        fitted[["observed", "se"]].to_numpy().tolist()
        == of(shown, "results.rates", "rates")[["rate", "se"]].to_numpy().tolist()
    )
    # So does one that standardises the measure itself.
    assert of(shown, "results.joinpoint_fitted", "direct").observed.equals(fitted.observed)


def test_a_trend_through_a_hidden_year_is_withheld_and_reads_like_a_failed_one(true, shown):
    fits = shown["results.fits"].set_index(["analysis", "area"])
    assert of(shown, "results.joinpoint_fitted", "young").empty
    assert fits.count_status["stated_trend"].to_dict() == {"big": "observed", "both": "observed", "tiny": "suppressed"}
    assert of(true, "results.fits", "nobody").status.tolist() == ["failed"]
    assert fits.loc["young", "synthetic"].iloc[-3:].tolist() == fits.loc["nobody", "synthetic"].iloc[-3:].tolist()


def test_a_series_is_rounded_and_its_rates_follow(true, shown):
    series, exact = shown["lexis.series"], true["lexis.series"]
    assert series.events[exact.events >= 10].notna().all() and series.rate[exact.events <= 5].isna().all()
    np.testing.assert_allclose(series.rate, 1e5 * series.events / series.person_years)
    assert (series.events - exact.events).abs().max() <= 4 and not (series.events % 5).any()


def test_effects_that_give_back_the_margins_are_withheld(true, shown):
    assert (
        set(true["results.apc_effects"].analysis) == set(shown["results.apc_models"].analysis) == {"smooth", "factors"}
    )
    assert set(shown["results.apc_effects"].analysis) == {"smooth"} and shown["results.apc_fitted"].empty
    np.testing.assert_allclose(
        shown["results.apc_effects"].estimate, of(true, "results.apc_effects", "smooth").estimate, rtol=0.005
    )


@pytest.mark.parametrize("table", ["results.survival", "results.survival_by_age", "results.survival_conditional"])
def test_survival_goes_in_steps_of_a_few_patients(true, shown, table):
    keys = ["analysis", "age_from", "years_since_diagnosis"]
    points = true[table].merge(shown[table], on=keys, suffixes=("", "_shown"))
    assert 5 in set(points.years_since_diagnosis) and points.estimate_shown.notna().all()
    assert ((points.estimate - points.estimate_shown).abs() < points.rounded_to).all()
    assert (points.ci_lower_shown < points.estimate_shown).all() and (
        points.estimate_shown < points.ci_upper_shown
    ).all()
    if "at_risk" in points:
        curves = points.groupby(keys[:2])
        assert (curves.observed_shown.diff().dropna() <= 0).all() and (curves.at_risk_shown.diff().dropna() <= 0).all()
        assert (points.rounded_to * curves.at_risk_shown.transform("max") >= 2.5).all()
        assert len(points) >= (true[table].at_risk >= 10).sum()
        assert points.deaths.between(1, 4).any() and points.deaths_shown[points.deaths < 5].isna().all()


def test_the_survival_of_a_few_patients_leaves_no_row(true, shown):
    assert 0 < of(true, "results.survival_groups", "few").patients.sum() < 5
    assert of(shown, "results.survival", "few").empty and of(shown, "results.survival_groups", "few").empty
    assert of(shown, "results.fits", "few").count_status.tolist() == ["suppressed"]


def test_person_years_do_not_tell_how_many_men_have_cancer(true, shown):
    assert true["lexis.excluded_time"].person_years.between(0.5, 4).any()
    rates, exact = (of(tables, "results.rates_by_age", "testing") for tables in (shown, true))
    assert not (rates.person_years % 5).any() and (exact.person_years % 5).any()
    assert (rates.person_years - exact.person_years).abs().max() <= 4
    np.testing.assert_allclose(rates.rate, 1e5 * rates.events / rates.person_years)
    assert of(shown, "results.rates", "rates").person_years.equals(of(true, "results.rates", "rates").person_years)


def test_exact_counts_hide_a_small_one_with_what_its_row_derives_and_no_more(demo, true):
    exact = shared_tables(demo, Disclosure(round_to=1))
    assert small_counts(exact) == set()
    for name in ("agg.rates", "results.rates", "results.rates_by_age"):
        small = true[name].events.between(1, 4)
        figures = [column for column in true[name] if column != "unknown_age_events"]
        assert small.any() and exact[name].rate[small].isna().all()
        assert exact[name][figures][~small].equals(true[name][figures][~small])
    assert exact["results.apc_effects"].equals(true["results.apc_effects"])
    years, counts = of(exact, "results.joinpoint_fitted", "young"), of(true, "results.rates", "young_rates").events
    assert years.observed.isna().tolist() == counts.between(1, 4).tolist()


def test_an_internal_copy_is_exact_and_has_no_listing_or_path(demo, true):
    with internal(demo) as connection:
        exact = tables_of(connection)
        comments = connection.sql("SELECT comment FROM duckdb_tables() WHERE table_name <> 'disclosure'").fetchall()
    assert all(text.startswith("Internal: not for sharing.") for (text,) in comments)
    assert all(exact[name].equals(true[name]) for name in true if name.startswith(("results.", "agg.", "lexis.")))
    assert not any(name.startswith("records.") for name in exact) and exact["meta.sources"].file.isna().all()
    assert exact["meta.disclosure"].rule.str.startswith("Internal").all()


def test_unknown_tables_and_columns_are_withheld_and_absent_ones_are_no_fault(true, shown, root):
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
        again = shared_tables(other, Disclosure(), root)
    statement = again["meta.disclosure"].set_index("table_name")
    assert "results.notes" not in again and statement.treatment["results.notes"] == "withheld"
    assert "youngest_patient" in statement.reason["results.rates"]
    # The same release gives the same copy.
    assert all(again[name].equals(shown[name]) for name in again if name != "meta.disclosure")


@pytest.mark.refresh
def test_the_same_cases_are_shown_alike_under_any_label_and_comparisons_follow(project):
    cases = grid(area=["A", "B"], year=range(2000, 2008), age=range(45, 75, 5)).assign(person_years=40_000)
    cases["cases"] = np.random.default_rng(2).poisson(cases.age * (cases.age >= 50))
    both = cases.groupby(["year", "age"], as_index=False)[["person_years", "cases"]].sum().assign(area="both")
    project.write("cases.csv", pd.concat([cases, both]))
    with opened(project, CLEAN) as connection:
        true, shown = tables_of(connection), shared_tables(connection, Disclosure())
    rates = shown["results.rates"].set_index(["analysis", "area"]).sort_index()
    # Nobody under 50 has the cancer, and the file gives the two areas together as well.
    assert rates.events["rates", "both"].tolist() == rates.events["pooled"].tolist()
    ratios, exact = (of(tables, "results.rates_ratios", "rates").query("area == 'B'") for tables in (shown, true))
    assert ratios.reference_rate.tolist() == rates.rate["rates", "A"].tolist()
    np.testing.assert_allclose(ratios.rate_ratio, ratios.rate / ratios.reference_rate, rtol=5e-4)
    sirs, exact_sirs = (of(tables, "results.rates_sir", "rates").query("area == 'B'") for tables in (shown, true))
    np.testing.assert_allclose(sirs.sir, sirs.observed / sirs.expected)
    assert sirs.observed.tolist() == rates.events["rates", "B"].tolist()
    # Five cases are under 2% of any of these counts, on each side of a ratio.
    for name in ("ci_lower", "ci_upper"):
        np.testing.assert_allclose(ratios[name], exact[name], rtol=0.04)
        np.testing.assert_allclose(sirs[name], exact_sirs[name], rtol=0.04)
    risks = [of(tables, "results.rates_cumulative", "pooled").cumulative_risk_pct for tables in (shown, true)]
    np.testing.assert_allclose(*risks, rtol=0.01)
