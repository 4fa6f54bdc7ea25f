"""The stored synthetic project of each format version, and refreshes that revise it."""

import hashlib
import json
import platform
import re
from contextlib import closing

import numpy as np
import pytest
from projects import bare_releases
from releases import SAMPLES, linked_copy, sample

import lexisdb
from lexisdb import sql
from lexisdb.history import api
from lexisdb.history.pair import Side
from lexisdb.warehouse import catalogue, migrations, session
from lexisdb.warehouse.layout import FORMAT_VERSION, Layout

VERSIONS = range(1, FORMAT_VERSION + 1)
LIMIT = '[releases]\nmax_revision = "5%"\n'


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    return {version: sample(version, tmp_path_factory.mktemp("sample")) for version in VERSIONS}


def lose_half_of_2007(project):
    lines = (project.root / "cases_b.csv").read_text().splitlines(keepends=True)
    project.write("cases_b.csv", "".join(lines[:25]))


def upgraded(project):
    """The changelog's upgrade step: the samples' exits do not show which status is that of the living."""
    settings = (project.root / "lexisdb.toml").read_text()
    codes = "status_codes = { alive = [0], dead = [1] }"
    return project.configure(settings.replace('kind = "cases"', f'kind = "cases"\n{codes}'))


def test_every_version_has_a_sample_and_a_migration():
    assert sorted(path.name for path in SAMPLES.glob("*.xz")) == sorted(f"version-{n}.tar.xz" for n in VERSIONS)
    assert [*migrations.STEPS, FORMAT_VERSION] == [*VERSIONS]


@pytest.mark.parametrize("version", VERSIONS)
def test_no_stored_table_or_column_has_gone_or_changed_its_type(samples, version):
    """Users' queries depend on them. Additions need no new version; formats/make.py stores them."""
    stored = samples[version].rows("""
        SELECT if(database_name = 'records', 'records', schema_name) || '.' || table_name, column_name, data_type
        FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (database_name, table_oid)
    """)
    declared = {(name, c.name, c.type) for name, table in sql.tables().items() for c in table.columns}
    assert len(stored) > 1000
    assert set(stored) - declared == set()


def test_the_history_has_no_column_that_the_last_sample_and_the_migrations_lack(samples):
    """The history is carried from file to file, so a change to it needs a new version."""
    for project in samples.values():
        history = catalogue.history(project.root / "warehouse.duckdb")
        assert set(history[0]) == set(sql.tables()["meta.releases"].column_names)
        assert [row["previous_release"] for row in history] == [None, 1]


@pytest.mark.parametrize("version", VERSIONS)
def test_a_sample_opens_whole_and_can_be_compared(samples, version):
    project = samples[version]
    with closing(session.open_warehouse(Layout(project.root))) as connection:
        tables = Side(connection, "warehouse").columns
        rows = {name: len(connection.execute(f"FROM {name}").fetchall()) for name in tables}
    assert (rows["results.rates"], rows["meta.releases"], rows["results.survival"] > 0) == (16, 2, True)
    assert project.rows("SELECT format_version, (SELECT count(*) FROM records.cases) FROM meta.format") == [
        (version, 387)
    ]
    moved = api.diff(project.root).revisions.query("status == 'revised' and quantity in ('cases', 'crude_rate')")
    assert moved.groupby("quantity").change.sum().to_dict() == pytest.approx({"cases": 3, "crude_rate": 3 / 0.4})
    assert (set(moved.year_from), set(moved.cause)) == ({2003}, {"cases_a.csv changed"})


@pytest.mark.refresh
def test_the_oldest_format_is_refreshed_with_a_warning_and_rolled_back_to(samples, tmp_path):
    project = linked_copy(samples[1], tmp_path / "project")
    with pytest.raises(lexisdb.InputError, match="Set status_codes"):
        project.refresh()
    lose_half_of_2007(upgraded(project))
    assert "set max_revision" in str(project.refresh())
    check = project.troubled()["large_revision"]
    assert (check["severity"], check["status"]) == ("warning", "warning")
    assert project.rows("SELECT release, format_version, previous_release, revisions_accepted FROM meta.releases") == [
        (1, 1, None, False),
        (2, 1, 1, False),
        (3, FORMAT_VERSION, 2, False),
    ]
    # The same files give the figures that the first LexisDB gave.
    assert project.rows("SELECT DISTINCT year_from FROM meta.revisions WHERE table_name = 'results.rates'") == [(2007,)]
    report = (project.root / "report.html").read_text("utf-8")

    api.rollback(project.root, 1)
    assert project.rows("SELECT format_version, (SELECT count(*) FROM records.cases) FROM meta.format") == [(1, 336)]
    older = (project.root / "report.html").read_text("utf-8")
    assert ("cases_b.csv" in report, "cases_b.csv" in older, "cases_a.csv" in older) == (True, False, True)


@pytest.mark.long
def test_a_rollback_holds_after_an_upgrade(samples, tmp_path):
    project = linked_copy(samples[1], tmp_path / "project")
    api.rollback(project.root, 1)
    assert lexisdb.preview(project.root).status == "held"
    settings = (project.root / "lexisdb.toml").read_text()
    project.configure(settings.replace('input = "rates"', 'input = "rates"\nseed = 77'))
    assert lexisdb.preview(project.root).status == "would_publish"
    lose_half_of_2007(project.configure(settings))
    assert lexisdb.preview(project.root).status == "would_publish"


@pytest.fixture(scope="module")
def blocked(samples, new_project):
    project = linked_copy(samples[FORMAT_VERSION], new_project("blocked").root / "project")
    lose_half_of_2007(upgraded(project))
    project.write("weights.csv", "age,weight\n0-49,3\n50+,1\n")
    settings = (project.root / "lexisdb.toml").read_text()
    settings = settings.replace('input = "incidence"', 'input = "incidence"\nstandard = "weights.csv"')
    with pytest.raises(lexisdb.CheckError) as caught:
        project.refresh(settings.replace('input = "rates"', 'input = "rates"\nseed = 77') + LIMIT)
    return project, str(caught.value)


def test_a_large_revision_blocks_and_can_be_examined(blocked):
    project, message = blocked
    for text in (
        "release 2",
        "incidence, 2007, sum over strata: cases 48 -> 24 (-50.0%)",
        "refresh --accept-revisions",
    ):
        assert text in message
    assert [release.status for release in api.releases(project.root)] == ["earlier", "current"]
    assert len([*project.root.glob("private/records-*")]) == 2
    found = api.diff(project.root, failed=True)
    assert found.revisions.query("quantity == 'cases'").change.sum() == -24
    assert (found.differences[0], found.differences[2]) == ("cases_b.csv changed", "weights.csv is new")
    assert api.diff(project.root, 1, failed=True).revisions.query("quantity == 'cases'").change.sum() == 3


@pytest.mark.refresh
def test_an_accepted_release_records_how_it_was_made(blocked, tmp_path):
    project = linked_copy(blocked[0], tmp_path / "project")
    with bare_releases():
        lexisdb.refresh(project.root, accept_revisions=True, name="annual")
    [(name, accepted, settings)] = project.rows("SELECT name, revisions_accepted, settings FROM meta.releases OFFSET 2")
    assert (name, accepted, json.loads(settings)["releases"]["max_revision"]) == ("annual", True, 0.05)
    assert project.troubled()["large_revision"]["status"] == "waived"
    assert project.rows("FROM meta.seeds") == [("trend", "77")]
    assert project.rows("FROM meta.standards") == [
        (analysis, "own", *weight) for analysis in ("rates", "trend") for weight in ((0, 49, 3), (50, None, 1))
    ]
    digest = hashlib.sha256((project.root / "weights.csv").read_bytes()).hexdigest()
    assert project.rows("FROM meta.other_files") == [("weights.csv", digest)]
    versions = dict(project.rows("FROM meta.versions"))
    assert (versions["python"], versions["numpy"]) == (platform.python_version(), np.__version__)
    [(cause,)] = project.rows("SELECT DISTINCT cause FROM meta.revisions WHERE year_from = 2001 AND quantity = 'rate'")
    assert cause.startswith("weights.csv is new; analysis rates: standard")
    manual = (SAMPLES.parents[2] / "docs" / "how-to/releases.md").read_text(encoding="utf-8")
    [query] = re.findall(r"```sql\n(.*?)```", manual, re.DOTALL)
    assert project.rows(query)
