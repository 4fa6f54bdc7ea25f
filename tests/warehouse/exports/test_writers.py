"""The writers of files, read back by other libraries than wrote them."""

import csv
import errno
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import duckdb
import pytest
from exported import CELLS, LABELS, ROWS, VALUES, bundle, table
from filelock import FileLock
from hypothesis import given
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from lexisdb import WarehouseError
from lexisdb.warehouse.exports import database, folder, formulas, placing, sheets, workbook

OTHER = table("results.other", n="INTEGER")
WITHHELD = table("results.withheld", n="INTEGER")
WRITERS = {
    "tables": folder.write_parquet,
    "text": folder.write_csv,
    "out.duckdb": database.write_duckdb,
    "out.xlsx": workbook.write_excel,
}
each_writer = pytest.mark.parametrize(("name", "write"), WRITERS.items())


@pytest.fixture(scope="module")
def first():
    return bundle({CELLS: ROWS, OTHER: [(1,)], WITHHELD: []})


@pytest.fixture(scope="module")
def second():
    return bundle({CELLS: ROWS[:1]}, release=2)


def contents(root):
    return {path.relative_to(root).as_posix(): path.is_file() and path.read_bytes() for path in root.rglob("*")}


def sheets_of(path):
    with CalamineWorkbook.from_path(path) as book:
        return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def test_parquet_keeps_values_types_and_comments(first, tmp_path):
    folder.write_parquet(first, tmp_path / "out")
    path = str(tmp_path / "out" / "results.cells.parquet")
    with duckdb.connect() as reader:
        rows = reader.read_parquet(path)
        assert rows.fetchall() == ROWS
        assert list(map(str, rows.types)) == [column.type for column in CELLS.columns]
        notes = dict(reader.execute("SELECT key, value FROM parquet_kv_metadata(?)", [path]).fetchall())
    assert notes[b"comment"].decode() == CELLS.comment
    assert json.loads(notes[b"column_comments"])["events"] == "The events."
    assert json.loads(notes[b"lexisdb"])["release"] == 1
    manifest = json.loads((tmp_path / "out" / folder.MANIFEST).read_text(encoding="utf-8"))
    assert [(t["rows"], t["disclosure"]) for t in manifest["tables"]] == [
        (len(ROWS), None),
        (1, None),
        (0, "Withheld. Too small."),
    ]


def test_csv_has_every_digit_and_no_formula(first, tmp_path):
    folder.write_csv(first, tmp_path / "out")
    with (tmp_path / "out" / "results.cells.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))[:-1]
    assert [float(row["events"]) if row["events"] else None for row in rows] == VALUES
    assert [row["area"] for row in rows] == ["'" * (text in ("=1+1", "@SUM(A1)", "+A1")) + text for text in LABELS]
    assert (tmp_path / "out" / "results.withheld.csv").read_text().split() == ["n"]


@given(st.text("=+-@\t\r\n1.eA ", max_size=5))
def test_python_and_sql_disarm_the_same_text(first, text):
    [(safe,)] = first.connection.execute(f"SELECT {formulas.inert_sql('t')} FROM (SELECT ? AS t)", [text]).fetchall()
    assert safe == formulas.inert(text)
    if len(safe) > 1 and safe[0] in "=+-@\t\r":
        float(safe)  # only a number may start so


def test_the_duckdb_file_has_the_storage_of_version_one(first, tmp_path):
    database.write_duckdb(first, path := tmp_path / "out.duckdb")
    assert int.from_bytes(path.read_bytes()[12:20], "little") == 64
    with duckdb.connect(path, read_only=True) as reader:
        assert reader.sql("FROM results.cells").fetchall() == ROWS
        assert (CELLS.comment,) in reader.sql("SELECT comment FROM duckdb_tables()").fetchall()


def test_the_workbook_keeps_text_as_text_and_says_what_is_suppressed(first, tmp_path):
    workbook.write_excel(first, path := tmp_path / "out.xlsx")
    book = sheets_of(path)
    assert list(book) == ["Contents", "results.cells", "results.other"]
    header, *rows = book["results.cells"]
    assert header == CELLS.column_names
    assert [row[1] for row in rows] == [*LABELS, ""]
    expected = ["suppressed" if value is None else pytest.approx(value, rel=1e-15) for value in VALUES]
    assert [row[2] for row in rows] == [*expected, ""]
    assert rows[1][4:] == list(ROWS[1][4:])
    said = " ".join(str(cell) for row in book["Contents"] for cell in row)
    for part in ("=Synthetic", "Release 1,", "Counts are rounded", "SYNTHETIC", "Withheld. Too small."):
        assert part in said
    with zipfile.ZipFile(path) as archive:
        pages = [archive.read(f"xl/worksheets/sheet{n}.xml") for n in (1, 2)]
    assert not any(b"<f>" in page for page in pages)
    assert b'state="frozen"' in pages[1] and b'<autoFilter ref="A1:F14"' in pages[1]


def test_the_workbook_loses_nothing_silently_at_excels_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "ROWS_PER_SHEET", 2)
    long, longer = (table(f"results.{'x' * 30}_{end}", n="INTEGER", text="VARCHAR") for end in "ab")
    tables = {long: [(n, "t") for n in range(5)], longer: [(7, "t" * 40_000)]}
    workbook.write_excel(bundle(tables), tmp_path / "out.xlsx")
    listing, *pages = sheets_of(tmp_path / "out.xlsx").values()
    assert [[row[0] for row in page] for page in pages] == [["n", 0, 1], ["n", 2, 3], ["n", 4], ["n", 7]]
    assert listing[-2][1].endswith("_a, rows 5 to 5 of 5")
    assert len(text := pages[3][1][1]) == 32_767 and "cut at Excel's limit" in text


@each_writer
def test_a_new_export_leaves_nothing_of_the_last(first, second, tmp_path, name, write):
    write(first, target := tmp_path / name)
    write(second, target)
    assert os.listdir(tmp_path) == [name]  # noqa: PTH208
    if target.is_dir():
        assert [path.stem for path in target.glob("results.*")] == ["results.cells"]
    elif name.endswith("xlsx"):
        assert list(sheets_of(target)) == ["Contents", "results.cells"]
    else:
        assert b"other" not in target.read_bytes()


@each_writer
def test_what_no_export_made_is_left_alone(first, tmp_path, name, write):
    for place, content in {"file": b"mine", "empty": b""}.items():
        (tmp_path / place).mkdir()
        (tmp_path / place / name).write_bytes(content)
    (tmp_path / "folder" / name).mkdir(parents=True)
    (tmp_path / "folder" / name / "results.cells.csv").write_text("mine")
    before = contents(tmp_path)
    for place in ("file", "empty", "folder"):
        with pytest.raises(WarehouseError, match=r"Move (it|them) away"):
            write(first, tmp_path / place / name)
    assert contents(tmp_path) == before


def test_an_export_that_a_user_added_to_is_left_alone(first, tmp_path):
    folder.write_csv(first, tmp_path / "out")
    (tmp_path / "out" / "notes.txt").write_text("mine")
    with pytest.raises(WarehouseError, match=r"no export made: notes\.txt"):
        folder.write_csv(first, tmp_path / "out")
    database.write_duckdb(first, path := tmp_path / "out.duckdb")
    with duckdb.connect(path) as user:
        user.execute("CREATE TABLE mine AS SELECT 1")
        with pytest.raises(WarehouseError, match="A program has written to"):
            database.write_duckdb(first, path)
    with pytest.raises(WarehouseError, match=r"no export made \(main.mine\)"):
        database.write_duckdb(first, path)


def test_places_that_would_not_work_are_refused(first, tmp_path, monkeypatch):
    with pytest.raises(WarehouseError, match="from the schema 'results'"):
        database.write_duckdb(first, tmp_path / "Results.duckdb")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(WarehouseError, match="current folder"):
        folder.write_csv(first, Path.cwd())


@each_writer
def test_a_full_disk_leaves_the_earlier_export(first, second, tmp_path, monkeypatch, name, write):
    write(first, tmp_path / name)
    before = contents(tmp_path)

    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(WarehouseError, match="left as it was: the disk is full"):
        write(second, tmp_path / name)
    assert contents(tmp_path) == before


@each_writer
def test_a_file_that_is_open_leaves_the_earlier_export(first, second, tmp_path, monkeypatch, name, write):
    """Windows refuses the renaming, which is imitated here."""
    write(first, tmp_path / name)
    before, replace = contents(tmp_path), Path.replace

    def refuse(path, target):
        if path.stem == "new":
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr(placing, "_PAUSES", (0,))
    with pytest.raises(WarehouseError, match="open in another program, such as Excel"):
        write(second, tmp_path / name)
    assert contents(tmp_path) == before


def test_a_duckdb_file_that_another_program_holds_is_reported(first, tmp_path):
    database.write_duckdb(first, path := tmp_path / "out.duckdb")
    holding = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"
    with subprocess.Popen([sys.executable, "-c", holding, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as user:
        user.stdout.readline()
        with pytest.raises(WarehouseError, match="open in another program"):
            database.write_duckdb(first, path)


def test_what_a_killed_export_left_is_removed_but_not_what_a_running_one_holds(first, tmp_path):
    killed, running = (tmp_path / f".out.lexisdb-{digit * 8}" for digit in "01")
    (killed / "old").mkdir(parents=True)
    running.mkdir()
    with FileLock(running / "lock"):
        folder.write_csv(first, tmp_path / "out")
    assert not killed.exists() and running.exists()


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX modes")
@each_writer
def test_an_export_keeps_the_access_rights_of_the_last(first, tmp_path, name, write):
    write(first, target := tmp_path / name)
    target.chmod(0o750)
    write(first, target)
    assert target.stat().st_mode & 0o777 == 0o750
