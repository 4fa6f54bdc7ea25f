"""Listing, naming, restoring and pruning releases of the stored synthetic sample."""

import io
import json
import os
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from releases import altered, built, history_only, linked_copy, sample
from typer.testing import CliRunner

from lexisdb import BusyError, SettingsError, WarehouseError
from lexisdb.cli import app
from lexisdb.history import api, names
from lexisdb.history.rollback import withdrawn
from lexisdb.warehouse import files, publish, session
from lexisdb.warehouse.layout import FORMAT_VERSION, Layout
from lexisdb.warehouse.lock import exclusive

pytestmark = pytest.mark.long


class Killed(BaseException):
    pass


@pytest.fixture(scope="module")
def four_releases(tmp_path_factory):
    project = history_only(sample(FORMAT_VERSION, tmp_path_factory.mktemp("sample")))
    publish.publish(*built(project, "UPDATE meta.releases SET name = 'Built in' WHERE release = 3"))
    publish.publish(*built(project))
    return project


@pytest.fixture
def project(four_releases, tmp_path, monkeypatch):
    """Drawing the report takes most of a rollback's time; test_formats.py draws it."""
    monkeypatch.setattr("lexisdb.report.render", lambda connection: f"release {files.latest(connection, 'release')}")
    return linked_copy(four_releases, tmp_path / "l'été")


def statuses(project):
    return [release.status for release in api.releases(project.root)]


def opened(project, release=None):
    with closing(session.open_warehouse(Layout(project.root), release, records=True)) as connection:
        return files.latest(connection, "release"), connection.execute("SELECT count(*) FROM records.cases").fetchone()[
            0
        ]


def run(project, *arguments):
    result = CliRunner().invoke(app, [*arguments, "-p", str(project.root)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def test_a_rollback_goes_back_and_forward_and_reuses_no_number(project):
    layout = Layout(project.root)
    before = {path: path.read_bytes() for path in layout.releases.glob("*.duckdb")}
    assert withdrawn(layout) == []
    assert "Exports made earlier still hold the old figures" in run(project, "rollback", "1")
    assert (opened(project), layout.report.read_text(), withdrawn(layout)) == ((1, 336), "release 1", [2, 3, 4])
    assert layout.warehouse.read_bytes() == before[layout.release(1)]
    assert opened(project, "built IN") == (3, 387)

    assert api.rollback(project.root, 2).withdrawn == [3, 4]
    publish.publish(*built(project))
    assert statuses(project) == ["earlier", "earlier", "withdrawn", "withdrawn", "current"]
    assert (project.rows("SELECT release FROM meta.releases"), withdrawn(layout)) == ([(1,), (2,), (5,)], [])
    assert api.rollback(project.root, 1).withdrawn == [2, 5]
    assert api.rollback(project.root, 4).withdrawn == [5]
    assert all(path.read_bytes() == content for path, content in before.items())


def test_names(project):
    root, layout = project.root, Layout(project.root)
    run(project, "name", "report-2024", "--release", "1")
    assert api.name_release(root, "again", "report-2024") == 1
    assert (
        run(project, "sql", "--release", "again", "-f", "csv", "SELECT max(release) AS n FROM meta.releases")
        == "n\n1\n"
    )
    for name, message in [
        ("2024", "number"),
        ("a/b", "cannot name"),
        ("", "cannot name"),
        ("BUILT IN", "3 is already"),
    ]:
        with pytest.raises(SettingsError, match=message):
            names.check(layout, name)
    for wanted, message in [
        ("report-2042", "Did you mean 'report-2024'"),
        (9, "are: 1, 2, 3, 4"),
        (-1, "no release -1"),
    ]:
        with pytest.raises(WarehouseError, match=message):
            opened(project, wanted)

    run(project, "name", "--remove", "built in")
    publish.publish(*built(project, "UPDATE meta.releases SET name = 'Built in' WHERE release = 5"))
    listed = json.loads(run(project, "releases", "-f", "json"))
    assert [row["name"] for row in listed] == ["report-2024, again", None, None, None, "Built in"]
    assert listed[0]["size_bytes"] == layout.release(1).stat().st_size
    assert "current" in run(project, "releases")


def test_pruning_spares_what_is_needed_and_frees_no_number(project):
    root, layout = project.root, Layout(project.root)
    assert "Every release is kept" in run(project, "prune")
    planned = api.prune(root, keep=1, dry_run=True)
    assert (planned.releases, len(planned.listings), layout.release_numbers()) == ([1, 2], 1, [1, 2, 3, 4])
    api.rollback(root, 2)
    project.configure(layout.settings.read_text() + "[releases]\nkeep = 1\n")
    done = api.prune(root)
    assert (done.releases, done.listings, planned.listings[0].exists()) == ([1], planned.listings, False)
    assert statuses(project) == ["pruned", "current", "withdrawn", "withdrawn"]
    with pytest.raises(WarehouseError, match="Release 1 was pruned"):
        api.rollback(root, 1)

    publish.publish(*built(project))
    assert "Removed releases 2, 4." in run(project, "prune")
    assert (opened(project), opened(project, 3)) == ((5, 387), (3, 387))
    with pytest.raises(SettingsError, match="at least 1"):
        api.prune(root, keep=0)


def test_a_withdrawn_release_does_not_push_out_the_good_one_before_it(project):
    api.rollback(project.root, 2)
    publish.publish(*built(project))
    assert api.prune(project.root, keep=2).releases == [1]


def test_the_name_of_a_release_that_was_deleted_by_hand_is_free(project):
    api.name_release(project.root, "annual", 1)
    files.remove(Layout(project.root).release(1))
    publish.publish(*built(project, "UPDATE meta.releases SET name = 'annual' WHERE release = 5"))
    assert opened(project, "annual") == (5, 387)


def stop_at(monkeypatch, step):
    """Stop before the step-th renaming or removal of a file, and let nothing be tidied up."""
    done = []

    def stopping(original):
        def change(path, *arguments, **options):
            if len(done) == step:
                raise Killed
            done.extend([path] * path.exists())
            return original(path, *arguments, **options)

        return change

    path_type = type(Path())
    for name in ("replace", "unlink"):
        monkeypatch.setattr(path_type, name, stopping(getattr(path_type, name)))


@pytest.mark.parametrize("step", range(3))
def test_a_rollback_that_is_killed_leaves_one_release_or_the_other(project, step):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(Killed):
        stop_at(patch, step)
        api.rollback(project.root, 1)
    layout = Layout(project.root)
    assert (opened(project), withdrawn(layout)) == (((1, 336), [2, 3, 4]) if step == 2 else ((4, 387), []))
    api.rollback(project.root, 1)
    assert (opened(project), layout.report.read_text()) == ((1, 336), "release 1")


@pytest.mark.parametrize("step", range(4))
def test_a_pruning_that_is_killed_leaves_every_remaining_release_whole(project, step):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(Killed):
        stop_at(patch, step)
        api.prune(project.root, keep=1)
    for number in Layout(project.root).release_numbers():
        assert opened(project, number) == (number, 336 if number == 1 else 387)
    api.prune(project.root, keep=1)
    assert statuses(project) == ["pruned", "pruned", "earlier", "current"]
    assert len([*project.root.glob("private/records-*")]) == 1


def test_a_release_that_was_never_swapped_in_is_no_release(project):
    def killed(step):
        release = built(project, "UPDATE meta.releases SET name = 'annual' WHERE release > 4")
        with pytest.MonkeyPatch.context() as patch, pytest.raises(Killed):
            stop_at(patch, step)
            publish.publish(*release)

    killed(1)
    assert (statuses(project)[3:], opened(project, 5)) == (["current", "unpublished"], (5, 387))
    with pytest.raises(WarehouseError, match="never published"):
        api.rollback(project.root, 5)
    names.check(Layout(project.root), "annual")
    assert api.prune(project.root).releases == [5]

    killed(2)  # just after the swap
    assert opened(project, "annual") == (6, 387)
    assert api.rollback(project.root, 4).withdrawn == [6]
    assert statuses(project)[3:] == ["current", "pruned", "withdrawn"]


def test_a_rollback_mends_a_damaged_warehouse_and_is_remembered_if_it_is_lost(project):
    layout = Layout(project.root)
    files.remove(layout.warehouse)
    layout.warehouse.write_bytes(b"not a database")
    with pytest.raises(WarehouseError, match="nothing was pruned"):
        api.prune(project.root, keep=1)
    assert (api.rollback(project.root, 2).withdrawn, opened(project)) == ([3, 4], (2, 387))
    files.remove(layout.warehouse)
    assert publish.predecessor(layout) == layout.release(2)
    layout.register.write_text("[]")
    with pytest.raises(WarehouseError, match=r"register.json is damaged"):
        api.releases(project.root)


def test_nothing_is_changed_beside_a_refresh_or_in_a_newer_format(project):
    root, layout = project.root, Layout(project.root)
    changes = [lambda: api.rollback(root, 1), lambda: api.prune(root, keep=1), lambda: api.name_release(root, "x", 1)]
    with exclusive(layout):
        for attempt in changes:
            with pytest.raises(BusyError):
                attempt()
    altered(layout.warehouse, "UPDATE meta.format SET format_version = format_version + 1")
    before = {path: path.stat().st_mtime_ns for path in root.rglob("*")}
    for attempt in (*changes, lambda: api.releases(root), lambda: api.diff(root, 1, 2), lambda: opened(project, 1)):
        with pytest.raises(WarehouseError, match=rf"format version {FORMAT_VERSION + 1}.*Upgrade"):
            attempt()
    assert {path: path.stat().st_mtime_ns for path in root.rglob("*")} == before


def test_a_folder_without_releases_is_left_alone(tmp_path):
    for attempt in (api.releases, api.diff, api.prune, lambda folder: api.rollback(folder, 1)):
        with pytest.raises(WarehouseError, match="lexisdb refresh"):
            attempt(tmp_path)
    assert not [*tmp_path.iterdir()]


def test_diff_compares_any_two_releases(tmp_path):
    project = sample(FORMAT_VERSION, tmp_path)

    def cases(*arguments):
        rows = pd.read_csv(io.StringIO(run(project, "diff", *arguments, "-f", "csv"))).query("quantity == 'cases'")
        return (
            (rows.new_value.fillna(0) - rows.old_value.fillna(0)).groupby([rows.status, rows.year_from]).sum().to_dict()
        )

    assert cases() == {("added", 2007): 48, ("revised", 2003): 3}
    assert cases("2", "1") == {("removed", 2007): -48, ("revised", 2003): -3}
    assert api.diff(project.root, 1, by_age=True).revisions.change.tolist() == [1, 1, 1]
    assert "None moved" in run(project, "diff", "2", "2")
    shown = run(project, "diff", "1")
    for text in ("From release 1 to release 2", "  cases_a.csv changed\n  cases_b.csv is new", "2 added (2007)"):
        assert text in shown
    with pytest.raises(WarehouseError, match="Release 1 is the first"):
        api.diff(project.root, new=1)
    api.prune(project.root, keep=1)
    recorded = api.diff(project.root)
    assert (recorded.differences, recorded.revisions.query("quantity == 'cases'").change.sum()) == (None, 3)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permission bits")
def test_a_private_folder_with_wider_rights_is_restricted(tmp_path, monkeypatch, caplog):
    layout = Layout(tmp_path)
    layout.private.mkdir()
    layout.private.chmod(0o755)
    with monkeypatch.context() as patch:
        patch.setattr(type(tmp_path), "chmod", lambda *_arguments: None)
        with exclusive(layout):
            assert "could not be restricted" in caplog.text
    with exclusive(layout):
        assert layout.private.stat().st_mode & 0o777 == 0o700
