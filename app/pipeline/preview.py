"""What a refresh would do."""

import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from lexisdb.pipeline.incremental.cache import RefreshCache
from lexisdb.pipeline.incremental.files import Files
from lexisdb.pipeline.incremental.plan import Plan
from lexisdb.pipeline.incremental.status import release_status
from lexisdb.pipeline.incremental.steps import earlier_files
from lexisdb.pipeline.summary import HELD
from lexisdb.settings import require_settings
from lexisdb.warehouse import publish
from lexisdb.warehouse.catalogue import own_row
from lexisdb.warehouse.layout import Layout

_WORDS = {"run": "run", "maybe": "run if its input changes", "keep": "keep"}


@dataclass(frozen=True)
class Preview:
    """`status` is 'would_publish', 'unchanged' or 'held'. A step's `action` is 'run', 'maybe' or 'keep'."""

    status: str
    release: int | None
    changes: list[str] = field(default_factory=list)
    steps: list[dict[str, str]] = field(default_factory=list)
    exports: int = 0

    def as_dict(self) -> dict[str, Any]:
        return asdict(self) | {"log": None}

    def __str__(self) -> str:
        if self.status != "would_publish":
            same = f"Nothing has changed. Release {self.release} would stand."
            return HELD.format(self.release) if self.status == "held" else same
        width = max(len(step["step"]) for step in self.steps)
        steps = [f"  {step['step']:<{width}}  {_WORDS[step['action']]}" for step in self.steps]
        then = f", then run {self.exports} export{'s' if self.exports > 1 else ''}" if self.exports else ""
        ending = f"If its checks pass, a refresh would publish a new release{then}."
        return "\n".join(["Changes", *(f"  {each}" for each in self.changes), "", "Steps", *steps, "", ending])


def preview(project: str | os.PathLike[str] = ".", *, force: bool = False) -> Preview:
    """Say which steps a refresh would run. It reads the settings and hashes the files, and writes nothing."""
    layout = Layout(Path(project))
    require_settings(layout.settings)
    cache = RefreshCache.load(layout)
    plan = Plan.read(layout, Files(layout.root, cache.stamps), cache.grouped)
    plan.require_files()
    publish.require_replaceable(layout)
    current = own_row(layout.warehouse).get("release")
    if not force and (status := release_status(layout, plan)):
        return Preview(status, current)
    if force or not earlier_files(layout, cache):
        cache = RefreshCache()
    steps = {
        step.name: "keep" if step.key and cache.steps.get(step.name, {}).get("key") == step.key else "run"
        for step in (*plan.cells(), *plan.rates(), *plan.aggregates())
    }
    before = {name: each.hash for name, each in cache.stamps.items()}
    moved = "run" in steps.values() or any(before.get(name) != each for name, each in plan.named.items())
    steps |= _analyses(plan, cache, moved)
    if cache.steps:
        changes = _changes(before, plan.files.hashes(plan.files.stamps), plan.has_database)
    else:
        why = "LexisDB has changed, or the notes of the last refresh are gone"
        changes = ["--force starts from nothing" if force else why if current else "There is no release yet"]
    listed = [{"step": step, "action": action} for step, action in steps.items()]
    return Preview("would_publish", current, changes, listed, len(plan.settings.exports))


def _changes(before: dict[str, str], now: dict[str, str], has_database: bool) -> list[str]:
    changes = [
        f"{name} {'has changed' if name in before else 'is new'}" for name in now if before.get(name) != now[name]
    ]
    changes += [f"{name} is no longer read" for name in before if name not in now]
    if has_database:
        changes.append("A database is read each time; if its rows are the same, the release stands")
    return changes or ["The settings have changed, or the current release is not the last that was built"]


def _analyses(plan: Plan, cache: RefreshCache, moved: bool) -> dict[str, str]:
    """Say of each analysis whether a refresh would run it, may run it or would keep it.

    `moved` says that the cells, or a file named in an analysis, may have changed.
    """
    keys = {f"analysis {each.name}": plan.analysis(each) for each in plan.settings.analyses}
    if not keys:
        return {"the standard analyses": "run" if not cache.steps else "maybe" if moved else "keep"}

    def action(name: str) -> str:
        note = cache.steps.get(name)
        if note is None or note["key"] != keys.get(name):
            return "run"
        return "maybe" if moved or any(action(f"analysis {other}") != "keep" for other in note["reads"]) else "keep"

    return {name: action(name) for name in keys}
