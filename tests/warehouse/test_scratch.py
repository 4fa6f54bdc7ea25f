"""What a killed `init` or `read` leaves in the temporary folder."""

import os
import subprocess
import sys
import tempfile

from lexisdb.warehouse.layout import Layout
from lexisdb.warehouse.lock import exclusive
from lexisdb.warehouse.scratch import scratch

DIES = """
import os
from lexisdb.warehouse.scratch import scratch
with scratch() as folder:
    (folder / "killed").write_text("a synthetic person")
    os._exit(1)
"""


def test_a_refresh_removes_the_rows_of_a_dead_process_but_not_of_a_live_one(tmp_path, monkeypatch):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    with scratch() as live:
        subprocess.run([sys.executable, "-c", DIES], env=os.environ | {"TMPDIR": str(temporary)}, check=False)
        assert len(list(temporary.rglob("killed"))) == 1
        with exclusive(Layout(tmp_path)):
            assert list(temporary.iterdir()) == [live.parent]
        assert live.is_dir()
    assert not list(temporary.iterdir())
