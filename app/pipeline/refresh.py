"""The refresh. It imports the heavy libraries only when something has changed."""

import os
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import duckdb

from lexisdb.errors import WarehouseError
from lexisdb.pipeline.incremental.cache import RefreshCache
from lexisdb.pipeline.incremental.files import Files, stamp
from lexisdb.pipeline.runlog import RunLog
from lexisdb.pipeline.summary import Summary, summarise
from lexisdb.progress import Progress, silent
from lexisdb.settings import require_settings
from lexisdb.warehouse import publish, session
from lexisdb.warehouse.layout import Layout
from lexisdb.warehouse.lock import exclusive


def refresh(
    project: str | os.PathLike[str] = ".",
    *,
    progress: Progress = silent,
    name: str | None = None,
    accept_revisions: bool = False,
    force: bool = False,
) -> Summary:
    """Load a project's files, check them, run its analyses and publish a release, if anything has changed.

    Raises a `LexisError` and leaves the previous release as it was if a file or setting is bad, a blocking check
    fails, or another refresh is running. `progress` is called with the name of each step. `name` names the release.
    `force` builds one from nothing, even if nothing has changed.
    """
    layout = Layout(Path(project))
    require_settings(layout.settings)
    with RunLog(layout, progress) as log:
        try:
            with exclusive(layout):
                publish.clear_leftovers(layout)
                cache = RefreshCache.load(layout)
                files = Files(layout.root, cache.stamps)
                if name is None and not force and _is_unchanged(layout, cache, files):
                    with closing(session.open_warehouse(layout)) as connection:
                        summary = summarise(connection, layout, "unchanged")
                else:
                    from lexisdb.pipeline.update import Update

                    summary = Update(layout, cache, log.step, name, accept_revisions, force).run(files)
        except (OSError, duckdb.IOException, duckdb.OutOfMemoryException, duckdb.TransactionException) as error:
            raise WarehouseError(
                f"The refresh could not finish: {error}\n"
                "Check the disk space, memory and permissions, then refresh again."
            ) from None
        summary = replace(summary, log=log.path)
        log.write(str(summary))
        summary.raise_for_exports()
        return summary


def _is_unchanged(layout: Layout, cache: RefreshCache, files: Files) -> bool:
    """Say whether all is as the last refresh left it, when it had nothing more to do."""
    last = cache.unchanged
    return bool(last and last.settings_hash == stamp(layout.settings).hash and last.state == last.seen(layout, files))
