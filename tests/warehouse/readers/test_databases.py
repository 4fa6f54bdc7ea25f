"""Synthetic tables in DuckDB and in a PostgreSQL server that the test starts."""

import duckdb
import pytest
from projects import read

from lexisdb import InputError

TABLES = """
    CREATE TABLE "Tumours" (id INTEGER, area TEXT, birth_date DATE, diagnosis_date TIMESTAMP);
    INSERT INTO "Tumours" VALUES (1, 'a, "b"', '1930-02-01', '2000-01-31 23:30'), (2, 'c', NULL, '2000-03-04');
    CREATE TABLE counts (year INTEGER, age TEXT, deaths DECIMAL(8, 3));
    INSERT INTO counts VALUES (2000, '0-49', 1.234), (2000, '50+', NULL);
"""


@pytest.fixture(scope="module")
def postgres(postgres_server):
    database = postgres_server.new_database()
    with database.connect() as connection:
        connection.execute(TABLES)
    return database.url.replace("@", f":{postgres_server.password}@")


@pytest.fixture(params=["duckdb", "postgres"])
def database(request, tmp_path):
    if request.param == "postgres":
        return request.getfixturevalue("postgres")
    with duckdb.connect(tmp_path / "registry.duckdb") as connection:
        connection.execute(TABLES)
    return (tmp_path / "registry.duckdb").as_posix()


@pytest.mark.refresh
def test_a_table_and_a_query_load_without_storing_the_password(project, database):
    project.refresh(f"""
        [[source]]
        kind = "cases"
        path = "{database}"
        table = "tumours"

        [[source]]
        kind = "deaths"
        path = "{database}"
        query = "SELECT * FROM counts WHERE age LIKE '%' ;"
    """)
    assert project.rows("SELECT area, age_from, cases FROM lexis.cases ORDER BY 1") == [
        ('a, "b"', 69, 1),
        ("c", None, 1),
    ]
    assert project.rows("SELECT deaths, count_status FROM lexis.deaths ORDER BY age_from") == [
        (1.234, "observed"),
        (None, "missing"),
    ]
    assert not [path for path in project.root.rglob("*.*") if path.suffix != ".toml" and b"s3cret" in path.read_bytes()]
    assert "s3cret" not in str(project.rows("SELECT settings, file FROM meta.releases, meta.sources"))


def test_a_wrong_table_or_a_writing_query_is_refused(database):
    with pytest.raises(InputError, match=r"2 tables. Set `table` or `query`.*counts") as refusal:
        read(database)
    assert "s3cret" not in str(refusal.value)
    for query in ("DELETE FROM counts RETURNING *", "SELECT * FROM absent"):
        with pytest.raises(InputError, match=r"SELECT statement|cannot be read"):
            read(database, f"query={query}")
    assert len(read(database, "table=counts")) == 2
