"""Three releases of a synthetic registry are exported, and a reader tries to work out their small counts."""

import shutil
from contextlib import closing

import duckdb
import numpy as np
import pytest
from audited import releases
from auditor import Auditor
from projects import bare_releases
from protecting import exported, tables_of, to_nearest_five, with_secret
from typer.testing import CliRunner

import lexisdb
from lexisdb.cli import app
from lexisdb.errors import WarehouseError
from lexisdb.settings.disclosure import Disclosure
from lexisdb.sharing.protect import protected
from lexisdb.warehouse.layout import Layout
from lexisdb.warehouse.session import open_warehouse


@pytest.fixture(scope="module")
def registry(new_project):
    project, truth = releases(new_project("audited").root, seed=1)
    with_secret(project.root, 1)
    return project, truth


@pytest.fixture(scope="module")
def auditor(registry):
    project, truth = registry
    return Auditor([exported(project.root, release) for release in (1, 2, 3)], truth)


def test_every_figure_is_as_near_the_truth_as_the_rule_says(auditor):
    assert np.isfinite(auditor.shown).sum() > 400 and np.isnan(auditor.shown).sum() > 400
    assert auditor.allows(auditor.truth)
    assert np.nanmin(auditor.shown) == 10 and not np.nansum(auditor.shown % 5)


def test_a_count_is_the_same_in_every_table_and_release(auditor):
    assert auditor.contradictions == []


def test_no_small_count_or_difference_is_determined(auditor):
    small = auditor.small()
    assert len(small) > 2000
    assert auditor.determined(small) == []


@pytest.mark.slow
def test_rounding_to_the_nearest_five_fails_the_audit(registry):
    project, truth = registry
    exports = []
    for release in (1, 2, 3):
        with closing(open_warehouse(Layout(project.root), release)) as connection:
            exports.append(to_nearest_five(tables_of(connection)))
    auditor = Auditor(exports, truth, reach=2)
    assert auditor.allows(auditor.truth)
    assert auditor.determined(auditor.small(), most=1)


@pytest.fixture
def copy(registry, tmp_path):
    return Layout(shutil.copytree(registry[0].root, tmp_path / "copy"))


def counts(layout):
    with (
        closing(duckdb.connect(layout.warehouse, read_only=True)) as connection,
        protected(connection, Disclosure()) as shared,
    ):
        return shared.sql("SELECT events FROM results.rates").fetchall()


def test_the_secret_is_made_once_and_outlasts_a_rollback_and_pruning(copy):
    seeded = counts(copy)
    copy.secret.unlink()
    copy.secret_check.unlink()
    first, secret = counts(copy), copy.secret.read_bytes()
    assert first != seeded and len(secret) == 64
    for command in (["rollback", "2"], ["rollback", "3"], ["prune", "--keep", "1"]):
        with bare_releases():
            assert CliRunner().invoke(app, [*command, "--project", str(copy.root)]).exit_code == 0
    assert len(copy.release_numbers()) < 3
    assert copy.secret.read_bytes() == secret and counts(copy) == first


@pytest.mark.parametrize("mishap", ["lost", "folder lost", "replaced"])
def test_a_lost_secret_stops_sharing_until_the_user_says_otherwise(copy, mishap):
    if mishap == "replaced":
        copy.secret.write_text("another")
    else:
        copy.secret.unlink() if mishap == "lost" else shutil.rmtree(copy.private)
    with pytest.raises(WarehouseError, match=r"shared rounded counts before.*Restore.*disclosure\.check"):
        lexisdb.export(copy.root, copy.root / "x.duckdb")
    assert not (copy.root / "x.duckdb").exists() and copy.secret.exists() == (mishap == "replaced")


def test_a_warehouse_away_from_its_project_is_not_rounded_afresh(copy, tmp_path):
    alone = shutil.copy(copy.warehouse, tmp_path / "warehouse.duckdb")
    with (
        closing(duckdb.connect(alone, read_only=True)) as connection,
        pytest.raises(WarehouseError, match="not in its project's folder"),
        protected(connection, Disclosure()),
    ):
        pass
