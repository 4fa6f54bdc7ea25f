"""What a refresh did, for its caller and for the terminal."""

from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import duckdb

from lexisdb.errors import ExportError
from lexisdb.warehouse import files
from lexisdb.warehouse.check_wording import explain
from lexisdb.warehouse.layout import Layout

HELD = (
    "Release {} stands. The files and settings are still those of a release that was rolled back, so they are not "
    "published again. Correct them, or run `lexisdb refresh --force`."
)


@dataclass(frozen=True)
class Summary:
    """`sources` holds the rows of meta.sources; `warnings` those of meta.checks that warned or were waived; `fits`
    the number of strata by analysis and status, with one message.

    `status` is 'published', 'unchanged', or 'held' after a rollback. `steps` says of each step whether its earlier
    result was reused. `revisions` counts the rows of meta.revisions by status. `exclusions` holds the rows of
    meta.row_fates that say why a rule left rows out.
    """

    release: int
    warehouse: Path
    report: Path
    sources: list[dict[str, Any]]
    warnings: list[dict[str, Any]]
    fits: list[dict[str, Any]]
    checks_passed: int
    status: str = "published"
    name: str | None = None
    revisions: dict[str, int] = field(default_factory=dict)
    steps: list[dict[str, Any]] = field(default_factory=list)
    pruned: list[int] = field(default_factory=list)
    exports: list[dict[str, Any]] = field(default_factory=list)
    log: Path | None = None
    exclusions: list[dict[str, Any]] = field(default_factory=list)

    @property
    def published(self) -> bool:
        return self.status == "published"

    @property
    def failed_exports(self) -> list[dict[str, Any]]:
        return [export for export in self.exports if export["error"]]

    def raise_for_exports(self) -> None:
        if failed := self.failed_exports:
            lines = [f"The export to {export['target']} failed. {export['error']}" for export in failed]
            lines.append(f"Release {self.release} is published. The next refresh, or `lexisdb export`, tries again.")
            raise ExportError("\n".join(lines), self)

    def as_dict(self) -> dict[str, Any]:
        return {"status": self.status, "published": self.published} | asdict(self)

    def __str__(self) -> str:
        release = f"{self.release} ({self.name})" if self.name else self.release
        if self.published:
            lines = [*self._work(), "", f"Published release {release}: {self.warehouse}", f"Report: {self.report}"]
        else:
            lines = [HELD.format(release) if self.status == "held" else f"Nothing changed. Release {release} stands."]
        if self.pruned:
            lines.append(f"Pruned releases: {', '.join(map(str, self.pruned))}")
        return "\n".join(lines + [f"Exported: {each['target']}" for each in self.exports if not each["error"]])

    def _work(self) -> list[str]:
        lines = ["Loaded"]
        width = max(len(file["file"]) for file in self.sources)
        for file in self.sources:
            counts = ", ".join(f"{file[f'rows_{fate}']:,} {fate}" for fate in ("kept", "excluded", "rejected"))
            lines.append(f"  {file['file']:<{width}}  {file['rows_read']:>11,} rows: {counts}")
            own = (row for row in self.exclusions if (row["source"], row["file"]) == (file["source"], file["file"]))
            lines += [f"    {row['row_count']:,} excluded: {row['reason']}." for row in own]
            lines += [f"    {note}" for note in (file["notes"] or "").splitlines()]
        warned = [check for check in self.warnings if check["status"] == "warning"]
        lines += [
            "",
            f"Checks: {self.checks_passed} passed, {len(warned)} warned, {len(self.warnings) - len(warned)} waived",
        ]
        for check in self.warnings:
            text = explain(check) if check in warned else f"{check['code']} is waived: {check['waiver_reason']}"
            lines += [f"  {line}" for line in text.splitlines()]
        lines += ["", "Analyses" if self.fits else "No analysis ran: rates need events and a population."]
        for fit in self.fits:
            strata = f"{fit['strata']} {'stratum' if fit['strata'] == 1 else 'strata'}"
            example = f": {'for example: ' if fit['messages'] > 1 else ''}{fit['message']}" if fit["message"] else ""
            lines.append(f"  {fit['analysis']} ({fit['method']}), {strata} {fit['status']}{example}")
        if any(fit["message"] for fit in self.fits):
            lines.append("  All messages: lexisdb sql \"FROM results.fits WHERE status <> 'ok'\"")
        if reused := sum(step["reused"] for step in self.steps):
            lines += ["", f"{reused} of {len(self.steps)} steps had the same input as before, and were not run again."]
        if revised := sum(count for status, count in self.revisions.items() if status != "added"):
            lines += ["", f"Figures of the last release that have moved: {revised:,}. See them with `lexisdb diff`."]
        return lines


def summarise(connection: duckdb.DuckDBPyConnection, layout: Layout, status: str) -> Summary:
    rows = partial(files.rows, connection)
    [release] = rows("FROM meta.releases ORDER BY release DESC LIMIT 1")
    # A release of format 1 has no revisions.
    counted = "SELECT status, count(*) AS n FROM meta.revisions GROUP BY ALL ORDER BY ALL"
    revisions = rows(counted) if release["format_version"] > 1 else []
    fits = """
        SELECT analysis, fits.method, status, count(*) AS strata, min(message) AS message,
            count(DISTINCT message) AS messages
        FROM results.fits JOIN meta.analyses USING (analysis) GROUP BY ALL ORDER BY min(position), status
    """
    return Summary(
        release["release"],
        layout.warehouse,
        layout.report,
        rows("FROM meta.sources"),
        rows("FROM meta.checks WHERE status <> 'passed'"),
        rows(fits),
        len(rows("FROM meta.checks WHERE status = 'passed'")),
        status,
        release.get("name"),
        {row["status"]: row["n"] for row in revisions},
        exclusions=rows("FROM meta.row_fates WHERE fate = 'excluded' ORDER BY source, file, row_count DESC, reason"),
    )
