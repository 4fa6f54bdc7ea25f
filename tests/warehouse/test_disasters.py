"""Kills and full disks. The project's one synthetic listing says by its length which release is read."""

import os
import random
import shutil
import subprocess
from collections import Counter

import pytest
from deliveries import SETTINGS, deliver, seen
from interruptions import killed_refresh, timed_refresh
from projects import Project

import lexisdb
from lexisdb.warehouse.layout import Layout


def assert_whole(project, before, old, new):
    """Exactly the old release or exactly the new one. Returns which."""
    layout, count = Layout(project.root), seen(project)
    number = project.value("SELECT max(release) FROM meta.releases")
    assert count in (old, new)
    assert layout.warehouse.read_bytes() == (before if count == old else layout.release(number).read_bytes())
    assert layout.report.read_text(encoding="utf-8").rstrip().endswith("</html>")
    return "old" if count == old else "new"


def assert_recovers(project, new):
    summary = project.refresh()
    assert seen(project) == new
    assert f"elease {summary.release}" in summary.report.read_text(encoding="utf-8")
    assert not [*project.root.rglob("*.tmp"), *project.root.rglob("*.wal"), *project.root.glob("private/work")]


@pytest.mark.slow
@pytest.mark.parametrize("kills", [3, 100])
@pytest.mark.refresh
def test_refreshes_killed_at_random_moments(project, kills):
    """A third of the moments are spread over the whole refresh, and the rest over its writing and publishing."""
    deliver(project, 1)
    project.refresh(f"{SETTINGS}[releases]\nkeep = 2\n")
    deliver(project, 2)
    remaining, chance, found, count = timed_refresh(project.root), random.Random(kills), Counter(), 2
    steps = [next(iter(remaining)), "Writing the release", "Publishing"]
    while found.total() < kills:
        before, step = (project.root / "warehouse.duckdb").read_bytes(), steps[found.total() % 3]
        deliver(project, count := count + 1)
        if killed_refresh(project.root, step, chance.uniform(0, remaining[step])):
            found[assert_whole(project, before, count - 1, count)] += 1
        else:
            remaining[step] *= 0.9
        assert_recovers(project, count)
    print(found)
    assert kills < 100 or min(found["old"], found["new"]) >= 5


@pytest.fixture
def small_disk(tmp_path):
    command = ["mount", "-t", "tmpfs", "-o", "size=96m", "tmpfs", tmp_path]
    if os.name == "nt" or not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("a small disk can be mounted only by root, on Linux")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


def test_a_full_disk_leaves_the_old_release(one_case, small_disk):
    """The free space grows until the refresh fits, so that it runs out at one stage after another."""
    project, ballast = Project(shutil.copytree(one_case.root, small_disk / "project")), small_disk / "ballast"
    deliver(project, 2)
    before, failures = (project.root / "warehouse.duckdb").read_bytes(), 0
    for releases_of_room in (0, 0.5, 1.5, 2.5, 3.5, 9):
        ballast.unlink(missing_ok=True)
        ballast.write_bytes(bytes(max(0, shutil.disk_usage(small_disk).free - int(releases_of_room * len(before)))))
        try:
            project.refresh()
            break
        except lexisdb.WarehouseError as error:
            assert "space" in str(error)
            failures += 1
            assert assert_whole(project, before, 1, 2) == "old"
    assert failures >= 3
    ballast.unlink()
    assert_recovers(project, 2)
