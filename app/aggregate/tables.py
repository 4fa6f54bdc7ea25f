"""The aggregates that follow from agg.rates and the cells: age-period-cohort tables and quality indicators."""

import ibis
from ibis import _

from lexisdb.load.context import Context
from lexisdb.quality import trends
from lexisdb.transforms import apc, indicators

_APC_MACRO = """
CREATE MACRO apc_cells(age_width, year_width, first_age := 0, first_year := NULL) AS TABLE
WITH widths({columns}) AS (
    SELECT
        CASE WHEN age_width >= 1 THEN age_width::INTEGER ELSE error('age_width must be at least 1') END,
        CASE WHEN year_width >= 1 THEN year_width::INTEGER ELSE error('year_width must be at least 1') END,
        first_age::INTEGER, first_year::INTEGER
)
FROM ({query})
"""


def build_apc_cells(context: Context) -> str:
    """Fill agg.apc_cells, and return the macro that gives the same table at any width without Python."""
    store, general = context.store, context.settings.general
    expression = apc.apc_cells(store.table("agg.rates"), ibis.table(apc.WIDTHS, name="widths"), context.strata)
    macro = _APC_MACRO.format(columns=", ".join(apc.WIDTHS), query=store.backend.compile(expression))
    store.connection.execute(macro)
    store.connection.execute(
        f"INSERT INTO agg.apc_cells BY NAME FROM apc_cells({general.age_width}, {general.year_width})"
    )
    return macro


def build_indicators(context: Context) -> None:
    store = context.store
    cases = store.table("lexis.cases")
    if not cases.count().to_pyarrow().as_py():
        return
    pooled = {name: ibis.literal("all") for name in context.settings.general.strata}
    tables = (store.table(name) for name in ("lexis.deaths", "lexis.coverage", "records.cases"))
    store.insert("agg.quality_indicators", indicators.indicators(cases, *tables).mutate(**pooled))
    ordered = store.table("agg.quality_indicators").order_by("area", "sex", "site", _.year_from)
    context.outcomes += trends.indicators(ordered.to_pandas())
