"""The reader of the SQL files understands a declaration wholly, or refuses it with its line."""

import re
from contextlib import closing

import duckdb
import pytest

from lexisdb import sql
from lexisdb.sql import dashboard, parser, schema

TABLE = """\
-- The peak of each stratum's rate.
-- @shows summary  @events  @key year
CREATE TABLE results.peak (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER,
    events DOUBLE,  -- @share count
    se DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE,  -- @share two_digits
    estimate DOUBLE  -- The rate; it's the highest. @share three_digits @diff se
);
"""


def read(text):
    found = {}
    return schema._method_file("peak", list(parser.statements("results/peak.sql", text)), found), found


def test_comments_and_tags_are_told_apart():
    file, found = read(TABLE)
    table = found["results.peak"]
    assert file.tables == {"peak": "results.peak"}
    assert table.comment == "The peak of each stratum's rate."
    assert table.tags == {"rule": "model", "shows": "summary", "events": "", "key": "year"}
    assert table.columns[-1].comment == "The rate; it's the highest."
    assert table.columns[4].comment == sql.glossary()["year"].comment
    assert table.tagged("diff") == {"estimate": "se"}
    assert list(table.tagged("share").values()) == ["keep"] * 5 + ["count", *["two_digits"] * 3, "three_digits"]


@pytest.mark.parametrize("line", range(3, 8))
def test_a_blank_line_inside_a_table_loses_nothing(line):
    lines = TABLE.splitlines()
    assert read("\r\n".join([*lines[:line], "  ", *lines[line:]])) == read(TABLE)


def test_tables_need_no_blank_line_between_them():
    file, _found = read(TABLE + TABLE.replace("results.peak", "results.peak_by_age"))
    assert file.tables == {"peak": "results.peak", "by_age": "results.peak_by_age"}


@pytest.mark.parametrize(
    ("old", "new", "line", "said"),
    [
        ("rate.\n", "rate.\n\n", 1, "directly above its table"),
        ("year\nCREATE", "year\n\nCREATE", 1, "@shows is not a tag here"),
        ("-- The peak of each stratum's rate.\n", "", 2, "needs a comment directly above"),
        ("CREATE TABLE", "create table", 3, "expected 'CREATE TABLE schema.name"),
        ("\n);\n", "\n)\n", 3, "does not end with ';'"),
        ("\n);\n", "\n) ;\n", 8, "expected ');'"),
        ("events DOUBLE,", "events DOUBLE", 5, "a comma is missing"),
        ("events DOUBLE,", "events double,", 5, "found 'events double'"),
        ("events DOUBLE,", "events DOUBLE NOT NULL,", 5, "found 'events DOUBLE NOT NULL'"),
        ("events DOUBLE,", "events DECIMAL(9, 2),", 5, "found 'events DECIMAL(9'"),
        ("    events", "    -- A remark.\n    events", 5, "found '-- A remark.'"),
        ("events DOUBLE,", "year DOUBLE,", 5, "year is declared twice"),
        ("events DOUBLE,", "height DOUBLE,", 5, "height needs a comment"),
        ("  -- @share count", "", 5, "events needs @share or @formula"),
        ("@share count", "@share counts", 5, "Did you mean 'count'?"),
        ("@share count", "@shares count", 5, "Did you mean 'share'?"),
        ("@share count", "@share count @share keep", 5, "@share is given twice"),
        ("@share count", "@share share", 3, "needs @share_of"),
        ("@shows summary  ", "", 3, "needs @shows or @rule"),
        ("@key year", "@reason rate", 3, "Did you mean 'rates'?"),
        ("@key year", "@key", 3, "@key needs a value"),
        ("@key year", "@sparse yes", 3, "@sparse takes no value"),
        ("@key year", "@key years", 3, "needs the column years"),
        ("@diff se", "@diff error", 3, "needs the column error"),
        ("@key year", "@name fits", 3, "has a table named 'fits' already"),
        ("analysis VARCHAR, ", "", 3, "starts with analysis, area, sex, site"),
        ("\n);\n", "\n);\nDROP TABLE results.fits;\n", 9, "expected 'CREATE TABLE"),
        ("\n);\n", "\n);\n-- @also results.absent\n", 9, "which is not in sql/tables"),
        ("\n);\n", "\n);\n" + TABLE, 11, "results.peak is declared twice"),
    ],
)
def test_what_is_not_understood_is_refused_with_its_line(old, new, line, said):
    assert TABLE.count(old) == 1
    with pytest.raises(parser.DeclarationError, match=rf"^sql/results/peak.sql, line {line}: .*{re.escape(said)}"):
        read(TABLE.replace(old, new))


@pytest.mark.parametrize(
    "text",
    ["-- Peaks.\nCREATE VIEW dashboard.peaks AS FROM results.peak;", "CREATE VIEW dashboard.a AS SELECT\nFROM b;"],
)
def test_a_view_that_is_not_understood_is_refused(text):
    [statement] = parser.statements("views/peak.sql", text)
    with pytest.raises(parser.DeclarationError, match=r"^sql/views/peak.sql, line"):
        dashboard._template(statement)


def test_duckdb_reads_the_same_tables_from_the_files():
    texts = [*sql.scripts("tables").values(), *sql.scripts("results").values()]
    with closing(duckdb.connect()) as connection:
        for name in {name.partition(".")[0] for name in sql.tables()}:
            connection.execute(f"CREATE SCHEMA {name}")
        for text in texts:
            connection.execute(re.sub(r"(?sm)^CREATE VIEW .*?;$", "", text))
        query = (
            "SELECT schema_name || '.' || table_name, column_name, data_type FROM duckdb_columns() WHERE NOT internal"
        )
        found = connection.execute(f"{query} ORDER BY 1, column_index").fetchall()
    assert found == [(name, c.name, c.type) for name, table in sorted(sql.tables().items()) for c in table.columns]
