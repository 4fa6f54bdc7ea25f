"""The refresh as a scheduler meets it. The project is one synthetic listing."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import closing

import pytest
from deliveries import SETTINGS
from projects import Project

import lexisdb
from lexisdb.cli import refresh as command
from lexisdb.pipeline.incremental import code, files
from lexisdb.warehouse import engine

HEADER = "id,birth_date,diagnosis_date\n"
ROW = "1,1940-01-25,2000-03-04\n"
YEARS = "SELECT list(year_from ORDER BY 1)::VARCHAR FROM lexis.cases"


@pytest.fixture
def published(one_case, tmp_path):
    return Project(shutil.copytree(one_case.root, tmp_path / "project"))


def everything(project):
    return {path: path.is_file() and path.stat().st_mtime_ns for path in project.root.rglob("*")}


def test_what_moves_no_figure_makes_no_release(published):
    os.utime(published.root / "cases.csv")
    (published.root / "report.html").unlink()
    published.configure(f"threads = 1  # a comment\n{SETTINGS}")
    summary = lexisdb.refresh(published.root, name="annual")
    assert (summary.status, summary.release, summary.name) == ("unchanged", 1, "annual")
    assert (published.root / "report.html").exists()

    script = "import sys, lexisdb.cli; lexisdb.refresh(sys.argv[1]); print(*sys.modules)"
    imported = subprocess.run([sys.executable, "-c", script, published.root], capture_output=True, check=True).stdout
    assert {b"duckdb", b"pandas", b"ibis", b"pydantic", b"numba"} & set(imported.split()) == {b"duckdb"}
    run = published.cli("refresh")
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "Nothing changed. Release 1 stands.\n")
    assert published.cli("refresh", "--quiet").stderr == ""
    assert len(list(published.root.glob("private/logs/*.log"))) == 5


@pytest.mark.parametrize("large", [False, True])
def test_a_change_that_keeps_size_and_time_is_seen(published, monkeypatch, large):
    if large:
        monkeypatch.setattr(files, "_ALWAYS_HASHED", 0)
        monkeypatch.setattr(files, "_SETTLED_NS", 0)
    assert not published.refresh_bare().published
    path = published.root / "cases.csv"
    before = path.stat()
    published.write(path.name, HEADER + ROW.replace("2000", "2001"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert (published.refresh_bare().release, published.value(YEARS)) == (2, "[2001]")


def test_other_code_or_lost_listings_make_a_new_release(published, monkeypatch):
    for path in published.root.glob("private/records-*"):
        path.chmod(0o600)
        path.unlink()
    assert published.refresh_bare().release == 2
    assert published.value("SELECT count(*) FROM records.cases") == 1

    monkeypatch.setattr(code, "_ENDINGS", (".py",))
    code.code_hash.cache_clear()
    try:
        summary = published.refresh_bare()
    finally:
        code.code_hash.cache_clear()
    assert (summary.release, any(step["reused"] for step in summary.steps)) == (3, False)


@pytest.mark.parametrize(
    ("step", "name", "content"),
    [
        ("Reading", "cases.csv", HEADER + ROW * 3),
        ("Reading", "cases.csv", "id,bir"),
        ("Checking", "cases_2001.csv", HEADER + ROW),
    ],
)
def test_a_file_that_changes_while_it_is_read_stops_the_refresh(published, step, name, content):
    published.write("cases.csv", HEADER + ROW + "2" + ROW)

    def deliver(text):
        if text.startswith(step):
            published.write(name, content)

    with pytest.raises(lexisdb.InputError, match=f"{name} changed during the refresh") as caught:
        lexisdb.refresh(published.root, progress=deliver)
    assert published.value("SELECT sum(cases) FROM lexis.cases") == 1
    assert "exit code 2" in caught.value.log.read_text()


def test_json_says_what_would_happen_and_what_did(published, capsys):
    def said(**options):
        command.run(published.root, as_json=True, **options)
        return json.loads(capsys.readouterr().out)

    assert said(dry_run=True)["status"] == "unchanged"
    published.write("cases_2001.csv", HEADER + "2" + ROW.replace("2000", "2001"))
    before = everything(published)
    planned = said(dry_run=True)
    assert (planned["status"], planned["changes"]) == ("would_publish", ["cases_2001.csv is new"])
    assert everything(published) == before

    done = said()
    assert (done["status"], done["release"], done["exit_code"], len(done["sources"])) == ("published", 2, 0, 2)
    published.write("cases_2001.csv", HEADER + "2,never,never\n")
    with pytest.raises(lexisdb.CheckError):
        said()
    failed = json.loads(capsys.readouterr().out)
    assert (failed["status"], failed["exit_code"], "rejected_share" in failed["message"]) == ("blocked", 3, True)
    assert os.path.exists(failed["log"])  # noqa: PTH110


@pytest.mark.refresh
def test_a_database_is_read_each_time_and_published_when_its_rows_change(project):
    def execute(statement):
        with closing(engine.connect()) as connection:
            engine.attach(connection, project.root / "registry.duckdb", "own")
            connection.execute(f"USE own; {statement}")

    execute("CREATE TABLE cases AS SELECT 1 AS id, DATE '1940-01-25' AS birth_date, DATE '2000-03-04' diagnosis_date")
    project.refresh_bare('[[source]]\nkind = "cases"\npath = "registry.duckdb"\ntable = "cases"\n')
    execute("CREATE TABLE other AS SELECT 1")
    lexisdb.name_release(project.root, "annual")
    assert lexisdb.refresh(project.root, name="annual").status == "unchanged"
    execute("UPDATE cases SET diagnosis_date = '2002-01-01'")
    assert (project.refresh_bare().release, project.value(YEARS)) == (2, "[2002]")
    execute("ALTER TABLE cases RENAME id TO area")
    assert (project.refresh_bare().release, project.value("SELECT area FROM lexis.cases")) == (3, "1")


def test_a_dictionary_beside_a_file_is_part_of_its_fingerprint(project):
    project.write("export.txt", "0\t1\n")
    assert files.Files(project.root).matching("export.txt") == ["export.txt"]
    project.write("EXPORT.dic", "[System]\n")
    seen = files.Files(project.root)
    assert seen.matching("export.txt") == ["export.txt", "EXPORT.dic"]
    project.write("EXPORT.dic", "[System]\nOutput filename=export.txt\n")
    with pytest.raises(lexisdb.InputError, match=r"EXPORT\.dic changed"):
        seen.refuse_changes()


def test_listed_exports_follow_each_release_and_a_failed_one_is_tried_again(published):
    published.write("out", "a file where the folder should be")
    with pytest.raises(lexisdb.ExportError, match="Release 1 is published") as caught:
        published.refresh(f'{SETTINGS}[[export]]\nformat = "csv"\npath = "out/tables"\n')
    assert caught.value.exit_code == 5
    (published.root / "out").unlink()
    assert [each["error"] for each in published.refresh().exports] == [None]
    assert list(published.root.glob("out/tables/*.csv"))
    assert published.refresh().exports == []
    published.write("cases.csv", HEADER + ROW + "2" + ROW)
    assert len(published.refresh().exports) == 1

    # They are made again if they are deleted, or if another release is put in their place.
    shutil.rmtree(published.root / "out")
    assert [each["release"] for each in published.refresh().exports] == [2]
    lexisdb.export(published.root, release=1)
    assert [each["release"] for each in published.refresh().exports] == [2]
