"""Running a step, or copying its rows and checks from the release that it last built."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import duckdb

from lexisdb.errors import WarehouseError
from lexisdb.pipeline.incremental.cache import RefreshCache
from lexisdb.pipeline.incremental.plan import Step
from lexisdb.quality.catalogue import Outcome
from lexisdb.warehouse import engine, session
from lexisdb.warehouse.layout import Layout
from lexisdb.warehouse.load.context import Context


class StaleError(Exception):
    """What was copied turns out not to fit, so the refresh starts again from nothing."""


def earlier_files(layout: Layout, cache: RefreshCache) -> tuple[Path, Path] | None:
    """Find the files of the release that the cache describes and of its listings, if both are still there."""
    path = layout.release(cache.release)
    try:
        with closing(session.open_file(path)) as connection:
            same = cache.steps and session.latest(connection, "fingerprint") == cache.fingerprint
            records = layout.private / session.latest(connection, "records_file")
    except (WarehouseError, duckdb.Error):
        return None
    return (path, records) if same and records.is_file() else None


class Steps:
    """`notes` holds, by step, what the next refresh needs to skip it. `reused` names the steps that were skipped."""

    def __init__(self, context: Context, layout: Layout, cache: RefreshCache) -> None:
        self.context = context
        self.files = earlier_files(layout, cache)
        self.earlier = cache.steps if self.files else {}
        self.notes: dict[str, dict[str, Any]] = {}
        self.reused: set[str] = set()

    def note(self, step: Step) -> dict[str, Any] | None:
        """Return the note that the step left last time, if nothing that it depends on has changed."""
        note = self.earlier.get(step.name)
        return note if note and step.key is not None and note["key"] == step.key else None

    def run(self, step: Step, work: Callable[[], Any]) -> Any:
        """Run a step's `work`, or restore the step if it is unchanged, and return the result.

        JSON must be able to hold the result.
        """
        if self.note(step):
            self.restore(step)
        else:
            with self.doing(step) as note:
                note["result"] = work()
        return self.notes[step.name]["result"]

    @contextmanager
    def doing(self, step: Step) -> Iterator[dict[str, Any]]:
        """Credit the checks of a piece of work to a step."""
        note, start = self.notes.setdefault(step.name, {"key": step.key, "checks": []}), len(self.context.outcomes)
        yield note
        note["checks"] += map(asdict, self.context.outcomes[start:])

    def restore(self, step: Step) -> None:
        assert self.files
        self.context.progress(f"Copying the unchanged {step.name}")
        connection, note = self.context.store.connection, self.earlier[step.name]
        try:
            for path, name in zip(self.files, ("earlier", "earlier_records"), strict=True):
                engine.attach(connection, path, name, read_only=True)
            for table, condition in step.rows.items():
                origin = f"earlier_{table}" if table.startswith("records.") else f"earlier.{table}"
                connection.execute(f"INSERT INTO {table} BY NAME FROM {origin} WHERE {condition}")
            connection.execute("DETACH earlier; DETACH earlier_records")
        except duckdb.Error as error:
            raise StaleError(f"the earlier release cannot be copied: {str(error).splitlines()[0]}") from None
        self.context.outcomes += [Outcome(**check | {"places": tuple(check["places"])}) for check in note["checks"]]
        self.notes[step.name] = note
        self.reused.add(step.name)
