"""The small demo's warehouse against the simulator's own counts, and the ways of querying a warehouse."""

import csv
import io
import json
import re
from contextlib import closing
from pathlib import Path

import duckdb
import pandas as pd
import pytest

import lexisdb
from lexisdb.cli import sql as sql_command
from lexisdb.warehouse import engine


def by_age_and_year(frame, column):
    frame = frame.dropna(subset=column)
    return frame.set_index([frame.age.astype(str).str.rstrip("+").astype(int), "year"])[column].to_dict()


@pytest.mark.parametrize(
    ("measure", "column"),
    [("incidence", "cases"), ("mortality", "deaths"), ("psa_testing", "men_tested"), ("first_psa", "first_tests")],
)
def test_every_cell_equals_the_truth(small_demo, measure, column):
    cells = small_demo.query(f"SELECT age_from AS age, year_from AS year, * FROM agg.rates WHERE measure = '{measure}'")
    truth = by_age_and_year(pd.read_csv(small_demo.root / "truth/synthetic_counts.csv"), column)
    people = by_age_and_year(pd.read_csv(small_demo.root / "data/synthetic_population.csv"), "population")

    assert sum(truth.values()) > 50
    assert by_age_and_year(cells, "events") == truth
    assert by_age_and_year(cells, "person_years") == {(a, y): (people[a, y] + people[a, y + 1]) / 2 for a, y in truth}


def test_every_row_of_every_file_is_accounted_for(small_demo):
    for file in small_demo.query("FROM meta.sources").itertuples():
        rows = len((pd.read_parquet if file.file.endswith("parquet") else pd.read_csv)(small_demo.root / file.file))
        assert file.rows_read == rows == file.rows_kept + file.rows_excluded + file.rows_rejected
    tests = small_demo.query("FROM meta.sources WHERE kind = 'psa_tests'").iloc[0]
    assert small_demo.value("SELECT count(*) FROM records.psa_tests") == tests.rows_kept
    assert small_demo.value("SELECT count(*) FROM records.excluded") == tests.rows_excluded > 0


def test_every_table_and_column_has_a_comment_and_a_name_that_needs_no_quotes(small_demo):
    objects = small_demo.query(
        "SELECT table_name AS name, comment FROM duckdb_tables() UNION ALL "
        "SELECT column_name, comment FROM duckdb_columns() WHERE database_name IN ('warehouse', 'records')"
    )
    assert len(objects) > 300
    assert list(objects.name[objects.comment.fillna("").str.len() < 5]) == []
    reserved = small_demo.query("FROM duckdb_keywords() WHERE keyword_category = 'reserved'").keyword_name
    assert list(objects.name[objects.name.isin(reserved) | ~objects.name.str.fullmatch("[a-z][a-z0-9_]*")]) == []


def test_the_manuals_queries_run_and_find_rows(small_demo):
    for page in ("reference/tables.md", "how-to/psa.md", "how-to/failed-checks.md", "reference/project-folder.md"):
        text = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
        queries = re.findall(r"```sql\n(.*?)```", text, re.DOTALL)
        assert queries, page
        for query in queries:
            assert small_demo.rows(query), query


def test_macros_work_without_lexisdb_under_any_name(small_demo):
    with closing(engine.connect()) as connection:
        engine.attach(connection, small_demo.root / "warehouse.duckdb", "renamed", read_only=True)
        assert connection.sql("SELECT renamed.age_class(47), renamed.poisson_lower(0)").fetchall() == [(45, 0)]
        connection.execute("USE renamed")
        whole = "SELECT sum(events) FROM {} WHERE measure = 'incidence'"
        assert connection.sql(whole.format("apc_cells(10, 3)")).fetchall() == small_demo.rows(whole.format("agg.rates"))
        with pytest.raises(duckdb.Error, match="year_width must be at least 1"):
            connection.sql("FROM apc_cells(5, 0)").fetchall()


@pytest.fixture
def ask(small_demo, capfd):
    def run(query, output="csv", release=None, records=False, failed=False):
        sql_command.run(query, small_demo.root, output, release, records, failed)
        return capfd.readouterr().out

    return run


def test_csv_and_json_keep_every_digit(small_demo, ask):
    query = "SELECT year, rate, se FROM results.rates WHERE analysis = 'incidence_rates' ORDER BY year"
    rows = small_demo.rows(query)
    assert [tuple(map(float, row)) for row in list(csv.reader(io.StringIO(ask(query))))[1:]] == rows
    assert [tuple(row.values()) for row in json.loads(ask(query, "json"))] == rows
    assert len(json.loads(ask("FROM range(25000)", "json"))) == 25_000


def test_awkward_values_in_each_format(ask):
    query = (
        "SELECT 'é,\"x\"' AS a, NULL AS a, 'nan'::DOUBLE AS n, 3::DOUBLE AS whole, [1.5, NULL] AS l, true AS b, "
        "DATE '2001-02-03' AS d, TIMESTAMPTZ '2001-02-03 00:00:00+00' IS NULL AS z, '=1+1' AS f, '-5' AS m"
    )
    assert ask(query) == 'a,a,n,whole,l,b,d,z,f,m\n"é,""x""",,,3,"[1.5, null]",true,2001-02-03,false,\'=1+1,-5\n'
    [row] = json.loads(ask(query, "json"))
    assert list(row.values()) == ['é,"x"', None, None, 3, [1.5, None], True, "2001-02-03", False, "=1+1", "-5"]
    assert ask("SELECT now() AS t").startswith("t\n2")
    assert (ask("SELECT 1 AS a WHERE false"), ask("SELECT 1 AS a WHERE false", "json")) == ("a\n", "[]\n")


@pytest.mark.parametrize(
    ("query", "options", "message"),
    [
        ("DELETE FROM agg.rates", {}, "read-only"),
        ("CREATE TABLE mine AS SELECT 1", {}, "read-only"),
        ("DELETE FROM records.cases", {"records": True}, "read-only"),
        ("FROM records.cases", {}, "add --records"),
        ("SELECT rat FROM agg.rates", {}, '"rate"'),
        ("SELEC 1", {}, "syntax error"),
        ("SELECT area::INTEGER FROM agg.rates", {}, "Could not convert"),
        (" ", {}, "The query is empty"),
        ("SELECT 1", {"release": 7}, "There is no release 7. The releases are: 1."),
        ("SELECT 1", {"failed": True}, "No check stopped the last refresh"),
    ],
)
def test_a_bad_query_gives_a_reason_and_no_rows(ask, capfd, query, options, message):
    with pytest.raises(lexisdb.WarehouseError, match=re.escape(message)):
        ask(query, **options)
    assert capfd.readouterr().out == ""


def test_the_command_line(small_demo, project):
    table = small_demo.cli("sql", "-", input="SELECT DISTINCT area, 'é' AS accent FROM agg.rates;")
    assert (table.returncode, table.stderr) == (0, "")
    assert re.search(r"synthetic +│ é", table.stdout)
    for run, message in (
        (small_demo.cli("sql", "FROM nothing"), "nothing"),
        (project.cli("sql", "SELECT 1"), "refresh"),
    ):
        assert (run.returncode, run.stdout, message in run.stderr, "Traceback" in run.stderr) == (2, "", True, False)


def test_connect_gives_ibis_tables_and_the_methods(small_demo):
    backend = lexisdb.connect(small_demo.root)
    cases = backend.table("cases", database="lexis")
    assert cases.cases.sum().execute() == len(pd.read_csv(small_demo.root / "data/synthetic_cases.csv"))
    refitted = backend.sql(
        "SELECT rates(list(age_from), list(age_to), list(events), list(person_years)).rate AS rate "
        "FROM agg.rates WHERE measure = 'incidence' AND year_from = 2000"
    )
    stored = "SELECT rate FROM results.rates WHERE analysis = 'incidence_rates' AND year = 2000"
    assert refitted.execute().rate[0] == pytest.approx(small_demo.value(stored))
    assert "records" not in backend.list_catalogs()
    with pytest.raises(duckdb.Error, match="read-only"):
        backend.raw_sql("DELETE FROM lexis.cases")
