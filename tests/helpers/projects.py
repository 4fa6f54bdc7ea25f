"""Small projects for tests, used as a user would use them. All data made here are synthetic."""

import io
import subprocess
import sys
from contextlib import closing, contextmanager, redirect_stderr, redirect_stdout
from textwrap import dedent

import pandas as pd
import pytest
from tiers import require_refresh_mark

import lexisdb
from lexisdb.cli import read as read_command
from lexisdb.pipeline.incremental.files import signature
from lexisdb.warehouse.layout import Layout
from lexisdb.warehouse.session import open_failed, open_warehouse


class Project:
    def __init__(self, root):
        self.root = root
        root.mkdir(parents=True, exist_ok=True)

    def write(self, name, content):
        """A file from text (dedented), bytes or a data frame."""
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pd.DataFrame):
            content.to_parquet(path) if name.endswith(".parquet") else content.to_csv(path, index=False)
        else:
            path.write_bytes(content if isinstance(content, bytes) else dedent(content).lstrip("\n").encode())
        return path

    def configure(self, toml):
        self.write("lexisdb.toml", toml)
        return self

    def refresh(self, toml=None):
        if toml is not None:
            self.configure(toml)
        return lexisdb.refresh(self.root)

    def refresh_bare(self, toml=None):
        with bare_releases():
            return self.refresh(toml)

    def query(self, sql, failed=False):
        """A data frame from the warehouse with its listings, or from the refresh that a check stopped."""
        layout = Layout(self.root)
        with closing(open_failed(layout) if failed else open_warehouse(layout, records=True)) as connection:
            return connection.sql(sql).df()

    def rows(self, sql, failed=False):
        frame = self.query(sql, failed)
        return list(frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None))

    def value(self, sql):
        [(value,)] = self.rows(sql)
        return value

    def troubled(self, failed=False):
        """The checks that did not pass, by code."""
        checks = self.query("FROM meta.checks WHERE status <> 'passed'", failed)
        return {check["code"]: check for check in checks.to_dict("records")}

    def cli(self, *arguments, **options):
        return cli(*arguments, "--project", self.root, **options)


class ConnectedProject(Project):
    """A project that many tests query. Opening a release takes 0.1 s, so it stays open until there is another."""

    _opened = None

    def query(self, sql, failed=False):
        if failed:
            return super().query(sql, failed)
        layout = Layout(self.root)
        if self._opened != (current := signature(layout.warehouse)):
            self._connection, self._opened = open_warehouse(layout, records=True), current
        return self._connection.sql(sql).df()


@contextmanager
def bare_releases():
    """Leave out the report and the tables' comments, which are a fifth of a small refresh, where no test reads them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("lexisdb.report.page.page", lambda _connection: "")
        patch.setattr("lexisdb.sql.Table.definition", lambda table, *arguments: table.creation(*arguments))
        yield


def cli(*arguments, **options):
    if arguments[0] in ("refresh", "demo"):
        require_refresh_mark()
    command = [sys.executable, "-m", "lexisdb", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False, **options)


def grid(**levels):
    """Every combination of the levels, as a data frame."""
    return pd.MultiIndex.from_product(list(levels.values()), names=list(levels)).to_frame(index=False)


def read(path, *settings, kind=None):
    """What `lexisdb read` prints, as a data frame with its messages in `attrs["said"]`."""
    out, said = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(said):
        read_command.run(str(path), kind, settings, "csv")
    rows = pd.read_csv(io.StringIO(out.getvalue()), dtype={"area": str, "site": str})
    rows.attrs["said"] = said.getvalue()
    return rows
