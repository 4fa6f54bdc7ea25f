"""An account without a home, and settings that are nested beyond reason."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import lexisdb
from lexisdb.cli import read
from lexisdb.warehouse import register
from lexisdb.warehouse.layout import Layout

# A kernel's cache would go beside this file, were that place not taken by a file.
ACCOUNT = """
import json, os, numba, lexisdb, matplotlib
from lexisdb.fitting.workers import Worker

@numba.njit(cache=True)
def kernel():
    return 1

folder, worker = os.environ["NUMBA_CACHE_DIR"], Worker()
places = [kernel.stats.cache_path, matplotlib.get_cachedir(), worker.call(os.getenv, "NUMBA_CACHE_DIR")]
worker.close()
print(json.dumps([folder, os.stat(folder).st_mode & 0o077, places]))
"""
DEEP = {
    "lists": "where = " + "[" * 5000 + "]" * 5000,
    "tables": "where = " + "{a = " * 5000 + "1" + "}" * 5000,
    "keys": "where" + ".a" * 900 + " = 1",
}


@pytest.mark.skipif(os.name == "nt", reason="every account on Windows has a profile")
@pytest.mark.parametrize("shared_home", [False, True])
def test_an_account_without_a_home_of_its_own_caches_where_nobody_else_can_write(tmp_path, shared_home):
    home, script = tmp_path / "home", tmp_path / "account.py"
    if shared_home:
        home.mkdir()
        home.chmod(0o777)
    script.write_text(ACCOUNT, encoding="utf-8")
    (tmp_path / "__pycache__").touch()

    environment = {"HOME": str(home), "TMPDIR": str(tmp_path)}
    run = subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True)

    assert (run.returncode, run.stderr) == (0, "")
    folder, rights_of_others, places = json.loads(run.stdout)
    assert rights_of_others == 0
    assert all(Path(place).resolve().is_relative_to(Path(folder).resolve()) for place in places)
    assert not list(tmp_path.glob("lexisdb-*"))
    assert not list(home.glob("*"))


@pytest.mark.parametrize("line", DEEP.values(), ids=DEEP)
def test_deeply_nested_settings_are_refused(project, line):
    project.write("cases.csv", "year,age,cases\n2000,50,1\n")
    with pytest.raises(lexisdb.SettingsError, match=r"lexisdb.toml has .* nested more than 20 deep"):
        project.refresh(f'[[source]]\nkind = "cases"\npath = "cases.csv"\n{line}\n')
    with pytest.raises(lexisdb.SettingsError, match=r"--setting has .* nested more than 20 deep"):
        read.run("cases.csv", None, [line], "csv", project.root)


def test_a_number_of_endless_digits_is_refused(project):
    with pytest.raises(lexisdb.SettingsError, match="too many digits"):
        project.refresh(f"threads = {'9' * 5000}\n")


def test_a_deeply_nested_register_is_damaged(tmp_path):
    layout = Layout(tmp_path)
    layout.releases.mkdir()
    layout.register.write_text("[" * 100_000, encoding="utf-8")
    with pytest.raises(lexisdb.WarehouseError, match="is damaged"):
        register.read(layout)
