import gc
import os
from pathlib import Path

import postgres
import pytest
from hypothesis import settings
from projects import Project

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
def postgres_server():
    """A PostgreSQL server of the tests' own, on a free local port. It asks for a password."""
    with postgres.running() as server:
        yield server
