"""Bringing a project up to date: its release, its report and its exports."""

from contextlib import closing, suppress
from dataclasses import asdict, dataclass, replace
from functools import partial

from lexisdb.errors import LexisError
from lexisdb.exporting.targets import path_of
from lexisdb.history import names, pruning
from lexisdb.pipeline import publishing
from lexisdb.pipeline.incremental.cache import RefreshCache, UnchangedState, export_state
from lexisdb.pipeline.incremental.code import code_hash, fingerprint
from lexisdb.pipeline.incremental.files import Files, stamp
from lexisdb.pipeline.incremental.plan import Plan
from lexisdb.pipeline.incremental.status import release_status
from lexisdb.pipeline.summary import Summary, summarise
from lexisdb.progress import Progress
from lexisdb.warehouse import publish, session
from lexisdb.warehouse.catalogue import own_row
from lexisdb.warehouse.layout import Layout


@dataclass
class Update:
    """Runs while the project's lock is held."""

    layout: Layout
    cache: RefreshCache
    progress: Progress
    name: str | None = None
    accept_revisions: bool = False
    force: bool = False

    def run(self, files: Files) -> Summary:
        layout, cache = self.layout, self.cache
        settings_hash = stamp(layout.settings).hash
        plan = Plan.read(layout, files, cache.grouped)
        if stamp(layout.settings).hash != settings_hash:
            settings_hash = ""
        state = UnchangedState(settings_hash, plan.patterns, list(plan.words), self._targets(plan))
        publish.require_replaceable(layout)  # before the work is done
        summary = (self._wanted(plan) and self._publish(plan, state)) or self._keep(plan)
        cache.unchanged = cache.waiting = None
        if summary.status != "held":
            cache.stamps = files.stamps
        cache.save(layout, self.progress)

        summary = replace(summary, pruned=pruning.after_refresh(layout, plan.settings.releases))
        summary = replace(summary, exports=self._export(plan))
        if summary.status != "held" and not plan.has_database and not summary.failed_exports:
            cache.unchanged = state.now(layout, files)
        cache.save(layout, self.progress)
        return summary

    def _wanted(self, plan: Plan) -> bool:
        """Say whether a release is needed, or may be, and check the name given for it.

        Until a database is read, the current release's name may be given.
        """
        wanted = self.force or release_status(self.layout, plan) is None
        if wanted and self.name is not None:
            certain = self.force or plan.fingerprint() is not None
            names.check(self.layout, self.name, None if certain else own_row(self.layout.warehouse).get("release"))
        return wanted

    def _publish(self, plan: Plan, state: UnchangedState) -> Summary | None:
        from lexisdb.pipeline.build import Build

        layout, cache, settings = self.layout, self.cache, plan.settings
        wanted = partial(self._wanted, plan)
        build = Build(layout, plan, self.progress, wanted, self.name, self.accept_revisions, self.force)
        try:
            built, refusal = build.run(cache)
        except LexisError:
            plan.files.refuse_changes()  # the likelier cause of a fault in a file
            raise
        if built is None:
            return None
        # Whether a database still has the same rows is known only by reading it, so its release cannot wait.
        if refusal and plan.has_database:
            raise refusal
        publishing.write_report(layout, self.progress, built=True)
        if refusal:
            follow_up = bool(settings.exports) or settings.releases.keep is not None
            cache.waiting = publishing.set_aside(layout, built, state.now(layout, plan.files), follow_up)
            cache.save(layout, self.progress)
            raise refusal
        return publishing.publish_built(layout, cache, built, self.progress)

    def _keep(self, plan: Plan) -> Summary:
        layout, status = self.layout, release_status(self.layout, plan)
        assert status
        with closing(session.open_warehouse(layout)) as connection:
            summary = summarise(connection, layout, status)
        # A refresh that was killed just after publishing has left the old report.
        if not layout.report.is_file() or self.cache.reported != self._current():
            publishing.write_report(layout, self.progress, built=False)
            publishing.place_report(layout, self.cache, summary.release)
        if self.name is not None and status == "unchanged":
            names.give(layout, summary.release, self.name)
            summary = replace(summary, name=self.name)
        return summary

    def _current(self) -> str:
        return fingerprint(own_row(self.layout.warehouse))

    def _targets(self, plan: Plan) -> list[str]:
        """List the files and folders that the listed exports write."""
        return [str(path_of(self.layout, each)) for each in plan.settings.exports if each.format != "postgres"]

    def _export(self, plan: Plan) -> list[dict[str, str | None]]:
        """Run the listed exports, unless they already hold this release under these settings."""
        settings = plan.settings
        if not settings.exports:
            return []
        given = [each.model_dump() for each in (settings.disclosure, *settings.exports)]
        key = fingerprint(code_hash(), self._current(), given)
        if export_state(self.layout, self._targets(plan)) == key:
            return []
        from lexisdb.exporting.run import run_listed

        done = run_listed(self.layout, settings, self.progress)
        if not any(each.error for each in done):
            with suppress(OSError):  # the next refresh then exports again
                self.layout.exported.write_text(key, encoding="utf-8")
        return [asdict(each) for each in done]
