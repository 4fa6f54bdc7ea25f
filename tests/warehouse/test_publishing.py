"""All or nothing, with real processes. The project's one synthetic listing says by its length which release is read."""

import os
import shutil
import socket
import stat
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import pytest
from deliveries import COUNTS, deliver, seen
from interruptions import halted_refresh
from projects import Project

import lexisdb
from lexisdb.quality import gx
from lexisdb.warehouse import engine, files
from lexisdb.warehouse.layout import Layout

READER = f"""
import sys, duckdb
connection = duckdb.connect(sys.argv[1], read_only=True)
print("open", flush=True)
input()
print(*connection.sql("{COUNTS}").fetchone())
"""


def published_files(project):
    paths = [project.root / "warehouse.duckdb", project.root / "report.html", *project.root.glob("releases/*")]
    return {path.name: path.read_bytes() for path in paths}


def change(path, statement):
    path.chmod(0o644)
    with closing(engine.connect()) as connection:
        engine.attach(connection, path, "changed")
        connection.execute(f"USE changed; {statement}")


@pytest.fixture
def published(one_case, tmp_path):
    """A project with one case in its warehouse and two in its file, in a folder with an awkward name."""
    project = Project(shutil.copytree(one_case.root, tmp_path / "l'été [2] %s"))
    deliver(project, 2)
    return project


def test_a_kill_at_any_step_leaves_a_whole_release(published):
    """Each refresh starts in what the one before left behind, and gets further."""
    unpublished = ["Lexis cells", "before records-", "before release-", "before warehouse"]
    before = published_files(published)
    for step in unpublished:
        # New listings each time, so that they have to be written.
        deliver(published, 2 + unpublished.index(step))
        with halted_refresh(published.root, step):
            assert seen(published) == 1, step
        assert seen(published) == 1, step
        assert before.items() <= published_files(published).items(), step

    deliver(published, 20)
    with halted_refresh(published.root, "after warehouse"):
        pass
    assert seen(published) == 20

    deliver(published, 21)
    assert published.refresh().release == 4
    assert seen(published) == 21
    assert published.rows("SELECT release FROM meta.releases") == [(1,), (3,), (4,)]
    assert not [*published.root.rglob("*.tmp"), *published.root.rglob("*.wal"), *published.root.glob("private/work")]


@pytest.mark.parametrize("step", ["after records-", "before warehouse"])
def test_a_refresh_that_finds_nothing_changed_removes_the_listings_of_a_killed_one(published, step):
    private = published.root / "private"
    (private / "records-of-an-archived-release.duckdb").touch()
    before = set(private.glob("*.duckdb"))
    with halted_refresh(published.root, step):
        assert set(private.glob("*.duckdb")) > before
    deliver(published, 1)

    assert published.refresh().status == "unchanged"
    assert set(private.rglob("*.duckdb")) == before
    assert not list(published.root.rglob("*.tmp"))
    assert seen(published) == 1


def test_the_listings_of_a_refresh_killed_after_its_swap_stay(published):
    with halted_refresh(published.root, "after warehouse"):
        pass
    assert published.refresh().status == "unchanged"
    assert seen(published) == 2


@pytest.fixture
def held_on_windows(monkeypatch):
    """Windows neither replaces nor removes a file that is read-only or open. The list has the starts of open names."""
    held = []

    def refuse(path, **where):
        with suppress(FileNotFoundError):
            if Path(path).name.startswith(tuple(held)) or not os.stat(path, **where).st_mode & stat.S_IWRITE:  # noqa: PTH116
                raise PermissionError(13, "Access is denied", str(path))

    def replace(path, target, original=os.replace):
        refuse(target)
        original(path, target)

    def unlink(path, original=os.unlink, **where):
        refuse(path, **where)
        original(path, **where)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(os, "unlink", unlink)
    monkeypatch.setattr(files, "_WINDOWS", True)
    monkeypatch.setattr(files.time, "sleep", lambda seconds: None)
    return held


@pytest.mark.parametrize("name", ["records-", "warehouse.duckdb"])
def test_a_failed_rename_on_windows_blocks_no_later_refresh_and_leaves_nothing_writable(
    published, held_on_windows, name
):
    held_on_windows.append(name)
    with pytest.raises(lexisdb.WarehouseError):
        published.refresh_bare()
    assert seen(published) == 1
    assert not (published.root / "private/work").exists()
    assert not any(path.stat().st_mode & 0o222 for path in published.root.rglob("*.duckdb"))

    held_on_windows.clear()
    published.refresh_bare()
    assert seen(published) == 2


def test_a_release_that_windows_will_not_remove_stays_read_only(published, held_on_windows):
    release = Layout(published.root).release(1)
    held_on_windows.append(release.name)
    with pytest.raises(PermissionError):
        files.remove(release)
    assert not release.stat().st_mode & 0o222


def test_a_second_refresh_exits_4_and_disturbs_nothing(published):
    with halted_refresh(published.root, "Reading"):
        second = published.cli("refresh")
        assert (published.root / "private/work/build.duckdb").exists()
    assert seen(published) == 1
    assert (second.returncode, "Another refresh" in second.stderr) == (4, True)


def test_a_failed_check_exits_3_and_a_bad_file_2(published):
    before = published_files(published)
    published.write("cases.csv", "id,birth_date,diagnosis_date\n1,1940-01-25,2000-03-04\n2,1940-01-25,never\n")
    run = published.cli("refresh")
    assert (run.returncode, run.stdout, "rejected_share" in run.stderr) == (3, "", True)
    assert (
        published.cli("sql", "--failed", "-f", "csv", "SELECT value FROM records.rejected").stdout == "value\nnever\n"
    )

    published.write("cases.csv", "id,colour\n1,blue\n")
    run = published.cli("refresh")
    assert (run.returncode, "cases.csv" in run.stderr, "Traceback" in run.stderr) == (2, True, False)
    assert published_files(published) == before
    assert not (published.root / "private/failed.duckdb").exists()


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot replace a file that another program has open")
def test_open_readers_keep_their_release_and_block_nothing(published):
    command = [sys.executable, "-c", READER, published.root / "warehouse.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as reader:
        assert reader.stdout.readline() == "open\n"
        backend = lexisdb.connect(published.root, records=True)
        published.refresh_bare()
        assert reader.communicate("\n")[0] == "1.0 1\n"
    assert backend.raw_sql(f"{COUNTS}, (SELECT count(*) FROM records.cases)").fetchall() == [(1, 1, 1)]
    assert seen(published) == 2
    earlier = lexisdb.connect(published.root, release=1, records=True)
    assert earlier.raw_sql("SELECT count(*) FROM records.cases").fetchall() == [(1,)]


def test_a_swap_that_is_refused_leaves_the_release_and_says_so(published, monkeypatch):
    path_type = type(published.root)

    def replace(path, target, original=path_type.replace):
        if target.name == "warehouse.duckdb":
            raise PermissionError
        return original(path, target)

    monkeypatch.setattr(path_type, "replace", replace)
    monkeypatch.setattr("lexisdb.warehouse.files.time.sleep", lambda seconds: None)
    with pytest.raises(lexisdb.WarehouseError, match=r"Release 2 is complete.*--release 2"):
        published.refresh_bare()
    assert seen(published) == 1
    assert lexisdb.connect(published.root, release=2).raw_sql(COUNTS).fetchall() == [(2, 2)]


def test_a_stale_log_is_refused_and_not_served(published):
    warehouse = published.root / "warehouse.duckdb"
    warehouse.chmod(0o644)
    writer = (
        "import duckdb, os, sys; c = duckdb.connect(sys.argv[1]); c.execute('DELETE FROM lexis.cases'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", writer, warehouse], check=True)

    with pytest.raises(lexisdb.WarehouseError, match=r"warehouse.duckdb.wal exists.*move it away"):
        published.refresh()
    assert published.rows(COUNTS) == [(1, 1)]


def test_a_newer_format_is_neither_read_nor_replaced(published):
    assert published.rows("FROM meta.format") == [(2,)]
    change(published.root / "warehouse.duckdb", "UPDATE meta.format SET format_version = 3")
    for attempt in (published.refresh, lambda: lexisdb.connect(published.root)):
        with pytest.raises(lexisdb.WarehouseError, match=r"format version 3.*Upgrade"):
            attempt()


def test_a_damaged_warehouse_can_be_moved_away_without_losing_the_history(published):
    warehouse = published.root / "warehouse.duckdb"
    warehouse.chmod(0o644)
    warehouse.write_bytes(b"not a database")
    with pytest.raises(lexisdb.WarehouseError, match="move it away"):
        published.refresh()

    warehouse.unlink()
    deliver(published, 1)
    (published.root / "report.html").unlink()
    (published.root / "report.html").mkdir()
    with pytest.raises(lexisdb.WarehouseError, match=r"Release 2 is published, but .*report.html"):
        published.refresh()
    # The listings are the same as before, so the two releases share their file.
    assert published.value("SELECT count(DISTINCT records_file) FROM meta.releases") == 1
    assert published.rows("SELECT release FROM meta.releases") == [(1,), (2,)]


def test_a_warehouse_copied_in_is_read_rather_than_a_release_of_the_same_number(published):
    change(published.root / "warehouse.duckdb", "UPDATE meta.releases SET title = 'other', created_at = '2001-01-01'")
    assert published.value("SELECT title FROM meta.releases") == "other"


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permission bits")
def test_published_files_are_read_only_and_listings_private(one_case):
    layout = Layout(one_case.root)
    assert [path.stat().st_mode & 0o222 for path in (layout.warehouse, layout.release(1))] == [0, 0]
    assert layout.private.stat().st_mode & 0o077 == 0
    spill = one_case.value("SELECT current_setting('temp_directory')")
    assert spill.startswith(str(layout.private))


def test_the_file_is_in_the_storage_format_of_duckdb_1_0(one_case):
    header = (one_case.root / "warehouse.duckdb").read_bytes()[:20]
    assert (header[8:12], int.from_bytes(header[12:], "little")) == (b"DUCK", 64)


def test_nothing_touches_the_network(published, monkeypatch):
    calls = []

    def refuse(*arguments, **_options):
        calls.append(arguments)
        raise OSError("no network in this test")

    for name in ("connect", "connect_ex", "sendto"):
        monkeypatch.setattr(socket.socket, name, refuse)
    for name in ("getaddrinfo", "gethostbyname", "create_connection"):
        monkeypatch.setattr(socket, name, refuse)
    monkeypatch.setenv("GX_ANALYTICS_ENABLED", "true")
    gx._library.cache_clear()

    published.refresh()
    backend = lexisdb.connect(published.root)

    assert calls == []
    assert os.environ["GX_ANALYTICS_ENABLED"] == "false"
    # DuckDB's own sockets are beyond Python's reach. It opens one only to fetch an extension.
    assert backend.raw_sql("SELECT current_setting('autoinstall_known_extensions')").fetchall() == [(False,)]
