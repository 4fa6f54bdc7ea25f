"""Sources to cells, leaving unread those that have not changed."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import ibis

from lexisdb.pipeline.incremental.plan import Plan, Step
from lexisdb.pipeline.incremental.steps import StaleError, Steps
from lexisdb.warehouse.load import project
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.read_source import load_source
from lexisdb.warehouse.load.settings.sources import Source
from lexisdb.warehouse.load.source import LoadedFile, LoadedSource


@dataclass
class WatchedContext(Context):
    """Notes the spelling that each label is given, which depends on the sources read before."""

    spelt: dict[tuple[str, str], str] = field(default_factory=dict)

    def level(self, stratum: str, label: str) -> str:
        return self.spelt.setdefault((stratum, label), super().level(stratum, label))


class UnreadSource(LoadedSource):
    """Its files are read after all if a later step asks for its rows."""

    def __init__(self, files: list[LoadedFile], read: Callable[[], ibis.Table]) -> None:
        self.settings, self.files, self._read = files[0].settings, files, read

    @cached_property
    def rows(self) -> ibis.Table:
        return self._read()


class Sources:
    def __init__(self, context: WatchedContext, plan: Plan, steps: Steps) -> None:
        self.context, self.plan, self.steps = context, plan, steps
        self.loaded: list[LoadedSource] = []

    def read(self) -> None:
        """Load each source, or recall it if it is unchanged, so that every row has its fate; then check the rows."""
        step_of = {label: step for step in self.plan.cells() for label in step.sources}
        # Populations first: their spelling of an area is the one that is kept.
        for settings in sorted(self.context.settings.sources, key=lambda source: source.kind != "population"):
            step = step_of[settings.label]
            if step.name not in self.steps.notes and self._unchanged(step, settings):
                self.steps.restore(step)
            reused = step.name in self.steps.reused
            self.loaded.append(self._recall(step, settings) if reused else self._load(step, settings))
        fresh = [source for source in self.loaded if not isinstance(source, UnreadSource)]
        for source in fresh:
            if source.listing and source.name in self.plan.grouped and self.steps.reused:
                raise StaleError(f"'{source.name}' has become a listing")
            self.plan.learn(source.name, [file.hash for file in source.files], source.listing)
            project.apply_rules(self.context, source, self.loaded)
        for source in fresh:
            with self.steps.doing(step_of[source.name]):
                project.check_source(self.context, source, self.loaded)

    def build_cells(self) -> None:
        for step in self.plan.cells():
            if step.name not in self.steps.reused:
                with self.steps.doing(step) as note:
                    note["key"] = step.key
                    project.build_cells(self.context, self.of(step), self.loaded)
        project.check_between_sources(self.context, self.loaded)

    def of(self, step: Step) -> list[LoadedSource]:
        return [source for source in self.loaded if source.name in step.sources]

    def _unchanged(self, step: Step, first: Source) -> bool:
        note = self.steps.note(step)
        return bool(note and note["sources"][first.label]["areas"] == sorted(self.context.populated_areas))

    def _load(self, step: Step, settings: Source) -> LoadedSource:
        context = self.context
        context.spelt, areas = {}, sorted(context.populated_areas)
        with self.steps.doing(step) as note:
            source = load_source(context, settings)
        note.setdefault("sources", {})[settings.label] = {
            "areas": areas,
            "areas_after": sorted(context.populated_areas),
            "spellings": [[*label, spelling] for label, spelling in context.spelt.items()],
            "files": [_described(file, settings) for file in source.files],
        }
        return source

    def _recall(self, step: Step, settings: Source) -> LoadedSource:
        context, note = self.context, self.steps.notes[step.name]["sources"][settings.label]
        if any(context.level(stratum, label) != spelling for stratum, label, spelling in note["spellings"]):
            raise StaleError("a label has a new spelling")
        context.populated_areas.update(note["areas_after"])

        def read() -> ibis.Table:
            checked = len(context.outcomes)
            source = load_source(context, settings)
            project.apply_rules(context, source, self.loaded)
            del context.outcomes[checked:]
            return source.rows

        return UnreadSource([_recalled(facts, settings) for facts in note["files"]], read)


def _described(file: LoadedFile, given: Source) -> dict[str, Any]:
    """Describe a file for JSON, without its rows. Of its settings, give only those that its format implies."""
    facts = {each.name: getattr(file, each.name) for each in fields(file) if each.name != "rows"}
    used, stated = ({name: getattr(each, name) for name in each.model_fields_set} for each in (file.settings, given))
    implied = {name: value for name, value in used.items() if name not in stated or stated[name] != value}
    # A copy, since later steps add to the file's notes.
    return deepcopy(facts | {"fields": sorted(file.fields), "settings": implied})


def _recalled(described: dict[str, Any], given: Source) -> LoadedFile:
    """Make a file without rows from its description, putting back the set and the tuple that JSON lacks."""
    facts = deepcopy(described)
    implied = facts["settings"]
    if implied.get("ages"):
        implied["ages"] = tuple(implied["ages"])
    facts |= {"fields": frozenset(facts["fields"]), "settings": given.model_copy(update=implied)}
    return LoadedFile(rows=None, **facts)
