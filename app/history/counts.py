"""Counts and person-years of two releases, side by side in the periods and age classes that they have in common.

`compare` leaves two temporary tables. `compared_counts` has a row for every stratum and period, moved or not, with a
null status if it did not move. `compared_ages` has the age classes that moved.
"""

from dataclasses import dataclass

from lexisdb.history.pair import Pair, Side, given
from lexisdb.sql import quote

# An open class ends here, and unknown age is a class of its own below zero.
_OLDEST = 999
MARGIN = 1.959964


@dataclass(frozen=True)
class Count:
    """`item` tells apart series of one measure. Inside lexis.coverage an absent cell is zero, if `covered` is set."""

    table: str
    measure: str
    quantity: str
    condition: str = "true"
    item: str = "''"
    covered: bool = True


_EVENTS = (
    Count("lexis.cases", "incidence", "cases"),
    Count("lexis.deaths", "mortality", "deaths", "cause = 'cancer'"),
    Count("lexis.deaths", "all_cause_mortality", "deaths", "cause = 'all_causes'"),
    Count("lexis.psa_tests", "psa_testing", "tested"),
    Count("lexis.first_psa", "first_psa", "first_tested"),
)
COUNTS = (
    *_EVENTS,
    Count("lexis.psa_tests", "psa_testing", "tests", "tests IS NOT NULL"),
    Count(
        "lexis.population", "population", "person_years", item="if(is_default, '', 'source=' || source)", covered=False
    ),
    *(
        Count(c.table, c.measure, "person_years", f"{c.condition} AND person_years IS NOT NULL", covered=False)
        for c in _EVENTS
    ),
)


def compare(pair: Pair) -> None:
    strata = ", ".join(f"{name} VARCHAR" for name in pair.shared_strata)
    key = f"""table_name VARCHAR, measure VARCHAR, quantity VARCHAR, item VARCHAR, {strata}, year_from INTEGER,
        year_to INTEGER"""
    pair.connection.execute(f"""
        CREATE OR REPLACE TEMP TABLE compared_counts ({key}, status VARCHAR, old_value DOUBLE, new_value DOUBLE,
            gross_change DOUBLE, z_score DOUBLE, beyond_chance BOOLEAN, sources VARCHAR[], other_years BOOLEAN);
        CREATE OR REPLACE TEMP TABLE compared_ages ({key}, age_from INTEGER, age_to INTEGER, status VARCHAR,
            old_value DOUBLE, new_value DOUBLE, z_score DOUBLE)
    """)
    for count in COUNTS:
        if any(side.has(count.table, count.condition) for side in pair.sides.values()):
            _compare(pair, count)
    pair.connection.execute("; ".join(f"DROP TABLE IF EXISTS temp.{name}" for name in ("spans", "periods", "classes")))


def _cells(pair: Pair, name: str, count: Count) -> str:
    """Write the SQL for one release's cells of a count.

    A stratum that only one release has is summed over. The amounts are decimals, which add up alike on any number of
    threads.
    """
    side, shared = pair.sides[name], pair.shared_strata
    bounds = f"""year_from, year_to, coalesce(age_from, -1) AS age_from,
        if(age_from IS NULL, -1, coalesce(age_to, {_OLDEST})) AS age_to"""
    rows = f"(FROM {side.table(count.table)} WHERE {count.condition})"
    if count.covered:
        # The events of a year that is held only in part are no figure, so the rest of them is no revision.
        covers = f"""FROM {side.table("lexis.coverage")} AS c WHERE c.measure = {quote(count.measure)}
            AND c.source = t.source AND c.area = t.area AND c.year_from <= t.year_to AND c.year_to >= t.year_from"""
        rows = f"(FROM {rows} AS t WHERE EXISTS ({covers}))"
    if repeats := _repeats_over(side, count, shared):
        rows = f"""(SELECT source, {", ".join(n for n in side.strata if n not in repeats)}, year_from, year_to,
            age_from, age_to, cohort, max(person_years) AS person_years FROM {rows} GROUP BY ALL)"""
    return f"""
        SELECT '{name}' AS side, source, {count.item} AS item, {side.levels(count.table, shared)}, {bounds},
            TRY_CAST({count.quantity} AS DECIMAL(18, 6)) AS amount
        FROM {rows}
    """


def _repeats_over(side: Side, count: Count, shared: list[str]) -> list[str]:
    """List the strata over which a file's own person-years repeat, and so must not be added.

    They repeat for each level of a tumour stratum, such as stage.
    """
    alone = [name for name in side.strata if name not in shared]
    if not alone or count.quantity != "person_years" or count.table == "lexis.population":
        return []
    split = side.rows("meta.strata", f"WHERE measure = {quote(count.measure)} AND splits_population")
    return [name for name in alone if given(name) not in {row["stratum"] for row in split}]


def _merged(rows: str, key: str, first: str, last: str) -> str:
    """Write SQL that adds `merged_from` and `merged_to`: the narrowest class that cuts none of the overlapping ones."""
    order = f"PARTITION BY {key} ORDER BY {first}, {last}"
    return f"""
        SELECT *, min({first}) OVER run AS merged_from, max({last}) OVER run AS merged_to FROM (
            SELECT *, max(if(starts, {first}, NULL)) OVER ({order}) AS run_start FROM (
                SELECT *, coalesce({first} > max({last}) OVER (
                    {order} ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING), true) AS starts
                FROM ({rows})))
        WINDOW run AS (PARTITION BY {key}, run_start)
    """


def _differ(old: str, new: str) -> str:
    """Write the SQL test that two amounts differ by more than rounding each cell to six decimals can explain."""
    return f"abs({new} - {old}) > 1e-4 + 1e-9 * abs({old})"


def _compare(pair: Pair, count: Count) -> None:
    strata = ", ".join(pair.shared_strata)
    key, label = f"item, {strata}", ", ".join(map(quote, (count.table, count.measure, count.quantity)))
    cells = " UNION ALL ".join(_cells(pair, name, count) for name in pair.sides)
    coverage = "".join(
        f""" UNION ALL SELECT '{name}', '', {strata}, year_from, year_to FROM {side.table("lexis.coverage")}
        WHERE measure = {quote(count.measure)}"""
        for name, side in pair.sides.items()
        if count.covered and (count.quantity != "tests" or side.has(count.table, count.condition))
    )
    spans = f"""
        SELECT side, source, {key}, year_from, year_to, sum(amount) AS amount,
            sum(hash(hash(age_from, age_to, amount))) AS content
        FROM ({cells}) GROUP BY ALL
    """
    wide = "SELECT period, age_from, age_to FROM exact WHERE age_to > age_from"
    is_count = count.quantity != "person_years"
    z_score = (
        "(new_value - old_value) / sqrt(nullif(greatest(old_value, new_value, 0), 0))" if is_count else "NULL::DOUBLE"
    )
    pair.connection.execute(f"""
        CREATE OR REPLACE TEMP TABLE spans AS {_merged(spans, key, "year_from", "year_to")};

        CREATE OR REPLACE TEMP TABLE periods AS
        WITH sums AS (
            SELECT {key}, merged_from, merged_to, list_sort(list(DISTINCT source)) AS sources,
                coalesce(sum(amount) FILTER (side = 'old'), 0)::DOUBLE AS old_value,
                coalesce(sum(amount) FILTER (side = 'new'), 0)::DOUBLE AS new_value,
                sum(content) FILTER (side = 'old') IS DISTINCT FROM sum(content) FILTER (side = 'new') AS differs
            FROM temp.spans GROUP BY ALL
        ), known AS (
            SELECT DISTINCT side, {key}, unnest(range(year_from, year_to + 1)) AS year
            FROM (SELECT side, {key}, year_from, year_to FROM temp.spans {coverage})
        ), years AS (
            SELECT {key}, merged_from, count(*) FILTER (side = 'old') AS old_years,
                count(*) FILTER (side = 'new') AS new_years, count(DISTINCT year) AS all_years
            FROM (SELECT {key}, merged_from, unnest(range(merged_from, merged_to + 1)) AS year FROM sums)
            JOIN known USING ({key}, year) GROUP BY ALL
        )
        SELECT *, row_number() OVER () AS period FROM sums JOIN years USING ({key}, merged_from);

        CREATE OR REPLACE TEMP TABLE classes AS
        WITH wanted AS (
            SELECT DISTINCT {key}, year_from, year_to, period
            FROM temp.spans JOIN temp.periods USING ({key}, merged_from)
            WHERE differs AND old_years > 0 AND new_years > 0
        ), exact AS MATERIALIZED (
            SELECT period, age_from, age_to,
                sum(amount) FILTER (side = 'old') AS old_value, sum(amount) FILTER (side = 'new') AS new_value,
                bool_or(side = 'old' AND amount IS NULL) AS old_gap, bool_or(side = 'new' AND amount IS NULL) AS new_gap
            FROM ({cells}) JOIN wanted USING ({key}, year_from, year_to) GROUP BY ALL
        ), wide AS (
            SELECT DISTINCT period, merged_from, merged_to FROM ({_merged(wide, "period", "age_from", "age_to")})
        ), common AS (
            SELECT exact.period, coalesce(merged_from, age_from) AS age_from, coalesce(merged_to, age_to) AS age_to,
                coalesce(sum(old_value), 0)::DOUBLE AS old_value, coalesce(sum(new_value), 0)::DOUBLE AS new_value,
                bool_or(old_gap) AS old_gap, bool_or(new_gap) AS new_gap
            FROM exact LEFT JOIN wide ON wide.period = exact.period AND age_from BETWEEN merged_from AND merged_to
            GROUP BY 1, 2, 3
        )
        SELECT *, if(old_gap OR new_gap, NULL, {z_score}) AS z_score,
            CASE WHEN new_gap > old_gap THEN 'became_missing' WHEN old_gap > new_gap THEN 'became_known'
                ELSE 'revised' END AS status
        FROM common WHERE old_gap <> new_gap OR {_differ("old_value", "new_value")};

        INSERT INTO compared_ages
        SELECT {label}, {key}, merged_from, merged_to, nullif(age_from, -1), nullif(nullif(age_to, -1), {_OLDEST}),
            status, if(old_gap, NULL, classes.old_value), if(new_gap, NULL, classes.new_value), z_score
        FROM temp.classes JOIN temp.periods USING (period);

        INSERT INTO compared_counts
        WITH moved AS (
            SELECT period, CASE WHEN bool_or(new_gap > old_gap) THEN 'became_missing'
                WHEN bool_or(old_gap > new_gap) THEN 'became_known' ELSE 'revised' END AS moved,
                sum(abs(new_value - old_value)::DECIMAL(38, 6)) AS gross, max(abs(z_score)) AS largest_z
            FROM temp.classes GROUP BY period
        ), judged AS (
            SELECT *, all_years > least(old_years, new_years) AND least(old_years, new_years) > 0 AS other_years,
                CASE WHEN old_years = 0 THEN if(new_value <> 0, 'added', NULL)
                    WHEN new_years = 0 THEN if(old_value <> 0, 'removed', NULL)
                    -- A period that has grown cannot be split into its old years and its new ones.
                    WHEN new_years = all_years AND old_years < all_years AND new_value > old_value THEN 'added'
                    ELSE moved END AS status,
                if(status = 'revised' AND NOT other_years, {z_score}, NULL) AS z_score
            FROM temp.periods LEFT JOIN moved USING (period)
        )
        SELECT {label}, {key}, merged_from, merged_to, status, if(old_years > 0, old_value, NULL),
            if(new_years > 0, new_value, NULL),
            if(status = 'removed', abs(old_value), if(status <> 'added', gross, NULL)),
            z_score, if(z_score IS NULL, NULL, greatest(abs(z_score), largest_z) > {MARGIN}), sources, other_years
        FROM judged
    """)
