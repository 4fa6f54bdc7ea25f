"""Accepting a blocked revision publishes the release that waits, and only while it is right. Counts are synthetic."""

import pytest
from projects import grid

import lexisdb

pytestmark = pytest.mark.refresh

SETTINGS = '[releases]\nmax_revision = "5%"\n{}\n[[source]]\nkind = "cases"\npath = "cases.csv"\n'
RELEASE = "SELECT release, name, revisions_accepted, (SELECT sum(cases) FROM lexis.cases) FROM meta.releases OFFSET 1"
CHECK = "SELECT status, waiver_reason FROM meta.checks WHERE code = 'large_revision'"


def deliver(project, cases):
    project.write("cases.csv", grid(year=[2000, 2001], age=["50-59", "60-69"]).assign(cases=cases))


def block(project, more="", name=None):
    deliver(project, 100)
    project.refresh_bare(SETTINGS.format(more))
    deliver(project, 200)
    with pytest.raises(lexisdb.CheckError, match="more than max_revision"):
        lexisdb.refresh(project.root, name=name)


def accept(project, **options):
    steps = []
    return lexisdb.refresh(project.root, accept_revisions=True, progress=steps.append, **options), steps


def test_the_waiting_release_is_published_without_any_work(project):
    block(project)
    assert project.rows(CHECK, failed=True) == [("failed", None)]
    assert [release.release for release in lexisdb.releases(project.root)] == [1]
    summary, steps = accept(project)
    assert (summary.status, summary.release, steps) == ("published", 2, ["Publishing"])
    assert project.rows(RELEASE) == [(2, None, True, 800)]
    assert project.rows(CHECK) == [("waived", "Accepted with --accept-revisions.")]
    assert "Accepted with --accept-revisions." in (project.root / "report.html").read_text(encoding="utf-8")
    assert not {"waiting", "failed.duckdb"} & {path.name for path in (project.root / "private").iterdir()}
    assert project.refresh().status == "unchanged"


def test_it_takes_the_name_given_on_accepting_and_is_followed_by_pruning(project):
    block(project, "keep = 1", name="draft")
    with pytest.raises(lexisdb.SettingsError, match="cannot name"):
        accept(project, name="a/b")
    summary, steps = accept(project, name="annual")
    assert (summary.status, summary.name, summary.pruned) == ("published", "annual", [1])
    assert steps == ["Writing the report", "Publishing"]
    assert project.rows(RELEASE) == [(2, "annual", True, 800)]
    assert "annual" in (project.root / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("change", ["file", "waiting release", "names", "folder"])
def test_it_is_built_again_after_any_change(project, change):
    block(project)
    if change == "file":
        deliver(project, 300)
    elif change == "names":
        lexisdb.name_release(project.root, "first", 1)
    elif change == "folder":
        project.root = project.root.rename(project.root.with_name("renamed"))
    else:
        project.write("private/waiting/release.duckdb", "damaged")
    assert "Writing the release" in accept(project)[1]
    assert project.rows(RELEASE) == [(2, None, True, 1200 if change == "file" else 800)]
