"""What a refresh did, for its caller and for the terminal."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

from lexisdb.verdict import explain
from lexisdb.warehouse.layout import Layout
from lexisdb.warehouse.session import latest


@dataclass(frozen=True)
class Summary:
    """`sources` holds the rows of meta.sources; `warnings` those of meta.checks that warned or were waived; `fits`
    the number of strata by analysis and status, with one message."""

    release: int
    warehouse: Path
    report: Path
    sources: list[dict[str, Any]]
    warnings: list[dict[str, Any]]
    fits: list[dict[str, Any]]
    checks_passed: int

    def __str__(self) -> str:
        lines = ["Loaded"]
        width = max(len(file["file"]) for file in self.sources)
        for file in self.sources:
            counts = ", ".join(f"{file[f'rows_{fate}']:,} {fate}" for fate in ("kept", "excluded", "rejected"))
            lines.append(f"  {file['file']:<{width}}  {file['rows_read']:>11,} rows: {counts}")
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
            example = f": {'for example: ' * (fit['messages'] > 1)}{fit['message']}" if fit["message"] else ""
            lines.append(f"  {fit['analysis']} ({fit['method']}), {strata} {fit['status']}{example}")
        if any(fit["message"] for fit in self.fits):
            lines.append("  All messages: lexisdb sql \"FROM results.fits WHERE status <> 'ok'\"")
        return "\n".join([*lines, "", f"Published release {self.release}: {self.warehouse}", f"Report: {self.report}"])


def summarise(connection: duckdb.DuckDBPyConnection, layout: Layout) -> Summary:
    def rows(query: str) -> list[dict[str, Any]]:
        return connection.execute(query).to_arrow_table().to_pylist()

    fits = """
        SELECT analysis, fits.method, status, count(*) AS strata, min(message) AS message,
            count(DISTINCT message) AS messages
        FROM results.fits JOIN meta.analyses USING (analysis) GROUP BY ALL ORDER BY min(position), status
    """
    return Summary(
        latest(connection, "release"),
        layout.warehouse,
        layout.report,
        rows("FROM meta.sources"),
        rows("FROM meta.checks WHERE status <> 'passed'"),
        rows(fits),
        len(rows("FROM meta.checks WHERE status = 'passed'")),
    )
