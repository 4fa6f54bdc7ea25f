"""The rows of meta.revisions for any two releases."""

from collections.abc import Sequence
from functools import cache

from lexisdb import sql
from lexisdb.history import counts, results
from lexisdb.history.causes import Causes
from lexisdb.history.pair import Pair, given, stored, values

_YEARLY = [name for name, table in sql.tables().items() if "yearly" in table.tags]
# The columns on which a row's cause depends.
_REASON = f"""coalesce(analysis, '') AS owner, coalesce(sources, []) AS read, old_value > 0 IS TRUE AS had_events,
    if(analysis IS NULL OR table_name IN {_YEARLY}, coalesce(year_from, 0), 0) AS first_year,
    if(analysis IS NULL OR table_name IN {_YEARLY}, coalesce(year_to, 9999), 9999) AS last_year,
    table_name = 'meta.analyses' AS whole"""

Reason = tuple[str, Sequence[str], bool, int, int, bool]


def compare(pair: Pair, causes: Causes) -> None:
    """Compare two releases into the temporary table `revisions`, beside those that `counts.compare` leaves."""
    counts.compare(pair)
    results.compare(pair)
    connection = pair.connection
    pooled = "".join(f", 'all' AS {name}" for name in pair.new.strata if name not in pair.shared_strata)
    connection.execute(f"""
        CREATE OR REPLACE TEMP TABLE moved AS SELECT *, dense_rank() OVER (
            ORDER BY owner, read, had_events, first_year, last_year, whole) AS reason
        FROM (SELECT *, {_REASON} FROM (
            SELECT * EXCLUDE (item), nullif(concat_ws(', ', nullif(item, ''),
                if(other_years, 'not the same years', NULL)), '') AS item {pooled}
            FROM compared_counts WHERE status IS NOT NULL
            UNION ALL BY NAME FROM compared_results));
        DROP TABLE compared_results
    """)
    query = (
        "SELECT DISTINCT owner, read, had_events, first_year, last_year, whole, reason FROM temp.moved ORDER BY reason"
    )
    reasons = [row[:-1] for row in connection.execute(query).fetchall()]
    texts = values([(0, ""), *enumerate(_explained(causes, reasons), 1)])
    table = sql.tables()["meta.revisions"].with_strata([given(name) for name in pair.new.strata[3:]])
    working = {stored(name): name for name in pair.new.strata}
    connection.execute(f"""
        CREATE OR REPLACE TEMP TABLE revisions ({", ".join(f"{c.name} {c.type}" for c in table.columns)});
        INSERT INTO temp.revisions SELECT {", ".join(working.get(name, name) for name in table.column_names)} FROM (
            SELECT *, {pair.old.release["release"]} AS previous_release, new_value - old_value AS change,
                change / nullif(abs(old_value), 0) AS relative_change
            FROM temp.moved JOIN ({texts}) AS texts(reason, cause) USING (reason)
        ) ORDER BY ALL;
        DROP TABLE temp.moved
    """)


def _explained(causes: Causes, reasons: Sequence[Reason]) -> list[str]:
    cells = [
        (source, first, last, causes.of_cells([source], had_events))
        for analysis, sources, had_events, first, last, _whole in reasons
        if not analysis
        for source in sources
    ]

    @cache
    def moved(start: int, end: int) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for source, first, last, texts in cells:
            if first <= end and start <= last:
                found[source] = list(dict.fromkeys([*found.get(source, ()), *texts]))
        return found

    def cause(analysis: str, sources: Sequence[str], had_events: bool, first: int, last: int, whole: bool) -> str:
        if whole:
            return "; ".join(causes.of_settings(analysis))
        return causes.worded(
            causes.of_analysis(analysis, moved(first, last)) if analysis else causes.of_cells(sources, had_events)
        )

    return [cause(*reason) for reason in reasons]
