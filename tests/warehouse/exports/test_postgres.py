"""Exports to a PostgreSQL server that the tests start."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from exported import CELLS, ROWS, bundle, table

from lexisdb import WarehouseError
from lexisdb.warehouse.exports import postgres
from lexisdb.warehouse.exports.postgres import Server, write_postgres

A, B = table("results.a", n="INTEGER"), table("dashboard.b", n="INTEGER")
WIDER = table("results.a", race="VARCHAR", n="INTEGER")
BOTH = "SELECT (SELECT sum(n) FROM results.a), (SELECT sum(n) FROM dashboard.b)"


@pytest.fixture
def database(postgres_server):
    return postgres_server.new_database()


def send(database, tables, schema=None, lock_timeout=30):
    write_postgres(bundle(tables), Server(database.url, schema, lock_timeout, database.password))


def test_values_types_and_comments_arrive(database):
    rows = [*ROWS, (100, "", float("inf"), "observed", True, None)]
    send(database, {CELLS: rows}, schema='My "own"')
    name = '"My ""own""".results_cells'
    assert database.rows(f"SELECT * FROM {name} ORDER BY n") == rows
    comments = f"SELECT obj_description('{name}'::regclass), col_description('{name}'::regclass, 3)"
    assert database.rows(comments) == [(CELLS.comment, "The events.")]


def test_views_and_grants_survive_every_change_and_no_old_row_does(database):
    send(database, {A: [(1,)], B: [(1,)]})
    database.rows(f"CREATE VIEW mine AS SELECT * FROM ({BOTH}) AS t(a, b); GRANT SELECT ON results.a TO PUBLIC")
    for tables, expected in [
        ({WIDER: [("x", 2)], B: [(2,)]}, (2, 2)),  # a column is added
        ({A: [(3,)], B: []}, (3, None)),  # it goes again, and a table is withheld
        ({A: [(4,)], B: [(4,)]}, (4, 4)),
        ({B: [(5,)]}, (None, 5)),  # a table is no longer exported
    ]:
        send(database, tables)
        assert database.rows("SELECT * FROM mine") == [expected]
    assert database.rows("SELECT has_table_privilege('public', 'results.a', 'SELECT')") == [(True,)]
    assert "emptied" in database.rows("SELECT obj_description('results.a'::regclass)")[0][0]


def test_tables_that_no_export_made_are_never_touched(database):
    send(database, {A: [(1,)]})
    send(database, {A: [(9,)]}, schema="results")
    database.rows("CREATE TABLE results.kept (LIKE results.a INCLUDING ALL); INSERT INTO results.kept VALUES (7)")
    send(database, {A: [(2,)]})
    database.rows("CREATE SCHEMA dashboard; CREATE TABLE dashboard.b AS SELECT 8 AS n")
    with pytest.raises(WarehouseError, match=r"it has dashboard\.b, which no export made"):
        send(database, {A: [(3,)], B: [(3,)]})
    assert database.rows(f"{BOTH}, * FROM results.kept, results.results_a") == [(2, 8, 7, 9)]


def test_a_failure_at_the_last_table_changes_nothing(database):
    send(database, {A: [(1,)], B: [(1,)]})
    database.rows("ALTER TABLE dashboard.b ADD CHECK (n < 2)")
    with pytest.raises(WarehouseError, match=r"Nothing was changed.*At dashboard\.b.*check constraint"):
        send(database, {WIDER: [("x", 2)], B: [(2,)]})
    assert database.rows("SELECT * FROM results.a, dashboard.b") == [(1, 1)]


def test_readers_neither_wait_nor_see_half_an_export(database, monkeypatch):
    send(database, {A: [(1,)], B: [(1,)]})
    seen, copy = [], postgres._Writer._copy

    def copy_and_look(writer, *arguments):
        copy(writer, *arguments)
        with database.connect(options="-c lock_timeout=2000") as reader:
            seen.extend(reader.execute(BOTH))

    monkeypatch.setattr(postgres._Writer, "_copy", copy_and_look)
    with database.connect() as slow:
        slow.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT * FROM results.a")
        send(database, {A: [(2,)], B: [(2,)]}, lock_timeout=2)
        seen.extend(slow.execute(BOTH))
    assert seen == [(1, 1)] * 3
    assert database.rows(BOTH) == [(2, 2)]


def test_a_lock_that_is_held_too_long_is_named(database):
    send(database, {B: [(1,)], A: [(1,)]})
    with database.connect() as reader:
        reader.execute("BEGIN; SELECT * FROM results.a")
        with pytest.raises(WarehouseError, match=r"held results\.a for more than 0\.1 s.*lock_timeout"):
            send(database, {B: [(2,)], WIDER: [("x", 2)]}, lock_timeout=0.1)
    assert database.rows(BOTH) == [(1, 1)]


def test_exports_at_the_same_time_do_not_mix(database):
    name = database.url.rpartition("/")[2]
    database.rows(f"ALTER DATABASE {name} SET default_transaction_isolation = 'repeatable read'")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: send(database, {A: [(n,)], B: [(n,)]}), range(4)))
    [(first, second)] = database.rows("SELECT * FROM results.a, dashboard.b")
    assert first == second


def test_an_account_that_owns_only_one_schema_is_told_to_use_it(database):
    database.rows("CREATE ROLE clerk LOGIN PASSWORD 'pw'; CREATE SCHEMA shared AUTHORIZATION clerk")
    url = database.url.replace("registry@", "clerk@")
    with pytest.raises(WarehouseError, match=r"permission denied.*set `schema`"):
        write_postgres(bundle({A: [(1,)]}), Server(url, None, 5, "pw"))
    write_postgres(bundle({A: [(1,)]}), Server(url, "shared", 5, "pw"))
    assert database.rows("SELECT * FROM shared.results_a") == [(1,)]


def test_a_wrong_password_is_not_repeated(database):
    server = Server(database.url, None, 5, "wr0ng")
    with pytest.raises(WarehouseError, match=r"(?s)authentication failed.*PGPASSWORD") as refusal:
        write_postgres(bundle({A: []}), server)
    assert "wr0ng" not in f"{refusal.value} {server}"


def test_a_name_that_the_server_would_cut_is_refused(database):
    with pytest.raises(WarehouseError, match="63 bytes"):
        send(database, {A: []}, schema="s" * 64)
