"""The check on the size of revisions, from the table that `counts.compare` leaves."""

from dataclasses import dataclass

from lexisdb.history import wording
from lexisdb.history.pair import Pair
from lexisdb.quality.catalogue import MAX_PLACES, Outcome
from lexisdb.warehouse import files

CODE = "large_revision"
# The share above which a project without max_revision is warned.
WARNING_SHARE = 0.05
MIN_PERSON_YEARS = 1000


@dataclass(frozen=True)
class Limit:
    share: float
    events: float


def judge(pair: Pair, limit: Limit) -> Outcome:
    """Check the revisions of the counts against the limit.

    A revision's size is what its cells gained or what they lost, whichever is more, so that shifts do not cancel.

    Sums are judged too, so that a loss spread thinly over small strata or many years is not under the floor. A sum is
    named only if none of its parts is. Additions and forecast populations are not judged.
    """
    strata = pair.shared_strata
    series, years = "table_name, measure, quantity", "year_from, year_to"
    sums = [years, f"area, {years}", f"site, {years}", ", ".join(strata), "measure"]
    size = "(gross_change + abs(coalesce(new_value, 0) - old_value)) / 2"
    large = f"""coalesce({size} > {limit.share} * abs(old_value) * (1 + 1e-12)
        AND {size} >= if(quantity = 'person_years', {MIN_PERSON_YEARS}, {limit.events}), false)"""
    judged = "FROM compared_counts WHERE old_value IS NOT NULL AND item = '' AND status IS DISTINCT FROM 'added'"
    query = f"""
        WITH parts AS (SELECT *, {large} AS large FROM ({judged})), sums AS (
            SELECT {series}, {", ".join(strata)}, {years}, sum(old_value::DECIMAL(38, 6))::DOUBLE AS old_value,
                sum(new_value::DECIMAL(38, 6))::DOUBLE AS new_value,
                coalesce(sum(gross_change::DECIMAL(38, 6)), 0)::DOUBLE AS gross_change, count(*) AS n_parts,
                grouping({", ".join(strata)}, {years}) AS breadth, bool_or(large) AS explained
            -- A file's own person-years repeat for every site, and have no sum.
            FROM parts WHERE quantity <> 'person_years' OR measure = 'population'
            GROUP BY {series}, GROUPING SETS ({", ".join(f"({each})" for each in sums)})
        ), found AS (
            FROM parts WHERE large
            UNION ALL BY NAME
            SELECT *, if(new_value IS NULL, 'removed', 'revised') AS status, 'ages or parts' AS "between",
                if(n_parts > 1, 'sum over ' || if(year_from IS NULL, 'the years', 'strata'), NULL) AS item
            FROM sums
            -- A year that no stratum has any more is lost, however few its events.
            WHERE NOT explained AND ({large} OR coalesce(new_value, 0) = 0 AND old_value > 0 AND {limit.share} < 1
                AND year_from IS NOT NULL AND area IS NULL AND site IS NULL)
            QUALIFY row_number() OVER (PARTITION BY {series}, {years}, old_value, new_value, gross_change, n_parts
                ORDER BY breadth DESC, {", ".join(strata)}) = 1
        )
        SELECT *, count(*) OVER () AS n_found, max({size} / nullif(abs(old_value), 0)) OVER () AS largest FROM found
        ORDER BY quantity = 'person_years', {size} DESC, {series}, {", ".join(strata)}, {years} LIMIT {MAX_PLACES}
    """
    found = files.rows(pair.connection, query)
    [(checked,)] = pair.connection.execute(f"SELECT count(*) FROM ({judged})").fetchall()
    places = tuple(
        f"{', '.join(filter(None, [row['measure'], wording.place(row, strata)]))}: {row['quantity']} "
        + wording.movement(row | {"between": row["between"] or "ages"})
        for row in found
    )
    failed, largest = (found[0]["n_found"], found[0]["largest"]) if found else (0, None)
    return Outcome(CODE, "", "sql", max(checked, failed), failed, places, largest)
