"""lexisdb report"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import duckdb

from lexisdb.commands.terminal import say
from lexisdb.errors import SettingsError
from lexisdb.report import render
from lexisdb.warehouse import catalogue
from lexisdb.warehouse.layout import Layout
from lexisdb.warehouse.session import open_warehouse


def run(project: Path, release: int | None, output: Path | None, share: bool = False) -> None:
    layout = Layout(project)
    name = "report" + numbered(layout, release) + "-shared" * share
    target = output or layout.root / f"{name}.html"
    if share and target.resolve() == layout.report.resolve():
        raise SettingsError(f"Each refresh writes the internal report to {target}. Give the shared one another name.")
    with opened(layout, release, share) as connection:
        page = render(connection)
    target.write_text(page, encoding="utf-8")
    say(f"Report{' for sharing' * share}: {target}")


def numbered(layout: Layout, release: int | str | None) -> str:
    """The part of a file's name that says its release. A name such as 'shared' would say something else."""
    return "" if release is None else f"-{catalogue.find(layout, release).release}"


@contextmanager
def opened(layout: Layout, release: int | None, share: bool) -> Iterator[duckdb.DuckDBPyConnection]:
    """A release, or what of it may leave the registry under the rule that lexisdb.toml has today."""
    with closing(open_warehouse(layout, release)) as connection:
        if not share:
            yield connection
            return
        from lexisdb.settings.file import read_settings
        from lexisdb.sharing.protect import protected

        with protected(connection, read_settings(layout.settings).disclosure, project=layout.root) as copy:
            yield copy
