import gc
import os
import shutil
from pathlib import Path

import postgres
import pytest
from awkward_report import write_awkward_project
from deliveries import SETTINGS, deliver
from filelock import FileLock
from hypothesis import settings
from manual import command
from projects import ConnectedProject, Project
from tiers import require_refresh_mark

from lexisdb.pipeline.build import Build
from lexisdb.warehouse import engine

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
gc.set_threshold(100_000)  # as the command line does


@pytest.fixture(scope="session", autouse=True)
def one_thread_beside_other_workers():
    """Each core already runs a worker, and DuckDB's idle threads cost a fifth of a small refresh.

    A project that sets `threads` still gets them.
    """

    def connect(plain=engine.connect):
        return plain().execute("SET threads = 1")

    with pytest.MonkeyPatch.context() as patch:
        if "PYTEST_XDIST_WORKER" in os.environ:
            patch.setattr(engine, "connect", connect)
        yield


@pytest.fixture(scope="session", autouse=True)
def only_marked_tests_refresh():
    def run(*arguments, plain=Build.run, **options):
        require_refresh_mark()
        return plain(*arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Build, "run", run)
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of published tables, R's results and real files that stands beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "reference").is_dir():
        pytest.skip("the reference data in ../shared are absent")
    return folder


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "project")


@pytest.fixture(scope="session")
def new_project(tmp_path_factory):
    """Make an empty project for a fixture to refresh. Every test that uses that fixture is marked `refresh`."""
    return lambda name: ConnectedProject(tmp_path_factory.mktemp(name))


@pytest.fixture(scope="session")
def built_once(new_project, tmp_path_factory):
    """Call `build(project)` in the first worker that asks for a name, and give each worker a copy of that project.

    A test that changes such a project copies it again. A copy keeps the refresh cache, so its refresh is incremental.
    """
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "built-once"
    folder.mkdir(exist_ok=True)

    def get(name, build):
        with FileLock(folder / f"{name}.lock"):
            if not (folder / name).exists():
                build(Project(draft := tmp_path_factory.mktemp("draft")))
                draft.rename(folder / name)
        project = new_project(name)
        shutil.copytree(folder / name, project.root, dirs_exist_ok=True)
        return project

    return get


@pytest.fixture(scope="session")
def small_demo(built_once):
    """The project of `lexisdb demo --short --births 1000`, with the demo's own settings."""
    return built_once("small-demo", lambda project: command("demo", project.root, "--short", "--births", 1000))


@pytest.fixture(scope="session")
def awkward(built_once):
    """A project with awkward labels and small counts, for the tests of the report and the figures."""
    return built_once("awkward", write_awkward_project)


@pytest.fixture(scope="session")
def one_case(built_once):
    """The first release of a listing of one case, for the tests of publishing and scheduling."""

    def build(project):
        deliver(project, 1)
        project.refresh(SETTINGS)

    return built_once("one-case", build)


@pytest.fixture(scope="session")
def postgres_server():
    """A PostgreSQL server of the tests' own, on a free local port. It asks for a password."""
    with postgres.running() as server:
        yield server
