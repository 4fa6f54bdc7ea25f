"""The account of every file: rows read = kept + excluded by a rule + rejected."""

from collections import Counter
from dataclasses import replace
from typing import Any, Literal

import ibis
from ibis import _

from lexisdb.errors import InputError
from lexisdb.quality.catalogue import Outcome
from lexisdb.quality.listings import lines
from lexisdb.transforms import rows as row_rules
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.decoder import unlisted
from lexisdb.warehouse.load.source import LoadedSource


def account(context: Context, source: LoadedSource) -> None:
    """Store each file's counts and its rows that were not kept, and check the rejections."""
    store = context.store
    fates = row_rules.fates(source.rows).order_by("file", "fate", "reason").to_pyarrow().to_pylist()
    store.insert("meta.row_fates", [row | {"source": source.name} for row in fates if row["fate"] != "kept"])
    counts: Counter[tuple[str, str]] = Counter()
    for row in fates:
        counts[row["file"], row["fate"]] += row["row_count"]
    present = {fate for _file, fate in counts}
    if present <= {"excluded"}:
        reasons = "; ".join(f"{row['row_count']:,}: {row['reason']}" for row in fates[:5])
        why = f"every row is excluded ({reasons}). Check its settings" if fates else "it has a header but no rows"
        raise InputError(f"{', '.join(file.name for file in source.files)}: {why}.")
    for fate, select in (("excluded", row_rules.excluded), ("rejected", row_rules.rejected)):
        if fate in present and not source.settings.on_spark:
            store.insert(f"records.{fate}", select(source.rows))

    entries: list[dict[str, Any]] = []
    for file in source.files:
        rows = {f"rows_{fate}": counts[file.name, fate] for fate in ("kept", "excluded", "rejected")}
        entries.append(
            {"source": source.name, "kind": source.kind, "file": file.name, "format": file.format, "hash": file.hash}
            | {"layout": "listing" if file.listing else "grouped", "synthetic": source.settings.synthetic}
            | {"notes": "\n".join(file.notes) or None, "rows_read": sum(rows.values())}
            | rows
        )
    store.insert("meta.sources", entries)
    # Rows that `where` leaves out are no part of the listing, and must not dilute its share of rejections.
    unwanted: Counter[str] = Counter()
    reasons_of_where = {unlisted(name) for file in source.files for name in file.settings.where}
    for row in fates:
        unwanted[row["file"]] += row["row_count"] * (row["reason"] in reasons_of_where)
    shares = {e["file"]: (e["rows_rejected"], e["rows_read"] - unwanted[e["file"]]) for e in entries}
    context.outcomes += _rejections(context, source, shares)


def _rejections(context: Context, source: LoadedSource, counts: dict) -> list[Outcome]:
    rejected = context.store.table("records.rejected").filter(_.source == source.name)
    listed_in: Literal["rejected"] | None = "rejected"
    if source.settings.on_spark:
        rejected, listed_in = row_rules.rejected(source.rows), None
    failed, read = (sum(pair[i] for pair in counts.values()) for i in (0, 1))
    if not source.listing:
        rejected = rejected.mutate(reason=_.reason + ibis.coalesce(" ('" + _.value.nullif("").left(80) + "')", ""))
    every = Outcome(
        "invalid_rows", source.name, "ibis", read, failed, lines(rejected) if failed else (), None, listed_in
    )
    if not source.listing:
        return [every]

    limit = source.settings.max_rejected
    limit = context.settings.general.max_rejected if limit is None else limit
    over = {name: bad for name, (bad, rows) in counts.items() if bad and bad / rows > limit}
    worst = max(bad / rows for bad, rows in counts.values() if rows)
    places = lines(rejected.filter(_.file.isin(list(over)))) if over else ()
    share = replace(every, code="rejected_share", failed=sum(over.values()), places=places, observed=worst)
    return [share, replace(every, code="rejected_rows")]
