"""The release that a command shows."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import duckdb

from lexisdb.warehouse import catalogue
from lexisdb.warehouse.layout import Layout
from lexisdb.warehouse.session import open_warehouse


def numbered(layout: Layout, release: int | str | None) -> str:
    """Number a file by its release, since a name such as 'shared' would say something else."""
    return "" if release is None else f"-{catalogue.find(layout, release).release}"


@contextmanager
def opened(layout: Layout, release: int | str | None, share: bool) -> Iterator[duckdb.DuckDBPyConnection]:
    """Open a release, or what of it may leave the registry under the rule that lexisdb.toml has today."""
    with closing(open_warehouse(layout, release)) as connection:
        if not share:
            yield connection
            return
        from lexisdb.settings.file import read_settings
        from lexisdb.sharing.protect import protected

        with protected(connection, read_settings(layout.settings).disclosure, project=layout.root) as copy:
            yield copy
