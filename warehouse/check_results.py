"""The checks' outcomes as rows of meta.checks: judged, and waived where the user said so."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from lexisdb.quality.catalogue import CHECKS, MAX_PLACES, Check, Outcome
from lexisdb.sql import quote
from lexisdb.warehouse.load.settings.waivers import Waiver
from lexisdb.warehouse.store import Store

_SHOWN = 5


def record_checks(store: Store, outcomes: Iterable[Outcome], waivers: Sequence[Waiver]) -> list[dict[str, Any]]:
    """Store all outcomes so far, one row for each check and source. Returns the checks that block."""
    merged: dict[tuple[str, str], Outcome] = {}
    for outcome in outcomes:
        if earlier := merged.get((outcome.code, outcome.source)):
            places = tuple(dict.fromkeys(earlier.places + outcome.places))[:MAX_PLACES]
            repeats = len(set(earlier.places) & set(outcome.places))
            failed = earlier.failed + outcome.failed - repeats
            outcome = replace(outcome, checked=earlier.checked + outcome.checked, failed=failed, places=places)
        merged[outcome.code, outcome.source] = outcome
    rows = [_row(outcome, CHECKS[outcome.code], _waiver(outcome, waivers)) for outcome in merged.values()]
    cells = [cell for outcome in merged.values() for cell in _cells(outcome)]
    store.connection.execute("TRUNCATE meta.checks; TRUNCATE meta.check_cells")
    store.insert("meta.checks", rows)
    store.insert("meta.check_cells", cells)
    return [row for row in rows if row["status"] == "failed"]


def add_check(store: Store, outcome: Outcome, check: Check, reason: str | None = None) -> dict[str, Any]:
    """Store one more outcome, in place of any with its code. Returns its row."""
    row = _row(outcome, check, reason)
    for table in ("meta.checks", "meta.check_cells"):
        store.connection.execute(f"DELETE FROM {table} WHERE code = ?", [outcome.code])
    store.insert("meta.checks", [row])
    store.insert("meta.check_cells", _cells(outcome))
    return row


def _cells(outcome: Outcome) -> list[dict[str, Any]]:
    return [
        {"code": outcome.code, "source": outcome.source or None, "position": position, "place": place}
        for position, place in enumerate(() if outcome.listed_in else outcome.places, 1)
    ]


def _waiver(outcome: Outcome, waivers: Sequence[Waiver]) -> str | None:
    return next((w.reason for w in waivers if w.check == outcome.code and w.source in (None, outcome.source)), None)


def _row(outcome: Outcome, check: Check, reason: str | None) -> dict[str, Any]:
    row = {
        "code": outcome.code,
        "source": outcome.source or None,
        "severity": check.severity,
        "title": check.title,
        "engine": outcome.engine,
        "rows_checked": outcome.checked,
        "rows_failed": outcome.failed,
        "observed": outcome.observed,
        "waiver_reason": reason,
    }
    if not outcome.failed:
        return row | {"status": "passed", "message": f"None of {outcome.checked:,} at fault."}
    more = outcome.failed - min(len(outcome.places), _SHOWN)
    found = "\n".join([*outcome.places[:_SHOWN], *([f"and {more:,} more"] if more > 0 else [])])
    return row | {
        "status": "waived" if reason else "failed" if check.severity == "blocking" else "warning",
        "message": f"{outcome.failed:,} of {outcome.checked:,} at fault:\n{found}",
        "advice": check.advice,
        "query": _query(outcome),
    }


def _query(outcome: Outcome) -> str:
    source = f"source = {quote(outcome.source)}" if outcome.source else "source IS NULL"
    if outcome.listed_in == "rejected":
        return f"FROM records.rejected WHERE {source} ORDER BY file, line"
    if outcome.listed_in == "flagged":
        return f"FROM records.flagged WHERE code = '{outcome.code}' AND {source} ORDER BY file, line"
    return f"SELECT place FROM meta.check_cells WHERE code = '{outcome.code}' AND {source} ORDER BY position"
