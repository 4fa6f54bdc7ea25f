"""The aggregates that follow from agg.rates and the cells: age-period-cohort tables and quality indicators."""

from collections.abc import Sequence

import ibis
from ibis import _

from lexisdb import sql
from lexisdb.quality import trends, wrong_totals
from lexisdb.transforms import apc, indicators
from lexisdb.warehouse.load.context import Context

_INDICATORS = "agg.quality_indicators"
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
    context.progress("Age-period-cohort cells")
    store, general = context.store, context.settings.general
    expression = apc.apc_cells(store.table("agg.rates"), ibis.table(apc.WIDTHS, name="widths"), context.strata)
    macro = _APC_MACRO.format(columns=", ".join(apc.WIDTHS), query=store.backend.compile(expression))
    store.connection.execute(macro)
    store.connection.execute(
        f"INSERT INTO agg.apc_cells BY NAME FROM apc_cells({general.age_width}, {general.year_width})"
    )
    return macro


def build_indicators(context: Context) -> str:
    """Fill agg.quality_indicators, and return the macro that gives the indicators of any pool and period."""
    store = context.store
    cases = store.table("lexis.cases")
    if cases.count().to_pyarrow().as_py():
        context.progress("Quality indicators")
        records = store.table("records.cases").filter(_.reason.isnull())
        verified, *codes = (_[store.own_column("records.cases", n)] for n in ("verified", "reported_icd10", "icd10"))
        columns = ["area", "sex", "site", "diagnosis_date", "diagnosis_basis"]
        records = records.select(*columns, verified=verified, icd10=ibis.coalesce(*codes))
        table = indicators.indicators(cases, store.table("lexis.deaths"), store.table("lexis.coverage"), records)
        table = table.rename({store.own_column(_INDICATORS, "unknown_primary_pct"): "unknown_primary_pct"})
        store.insert(_INDICATORS, table.mutate(**dict.fromkeys(context.settings.general.strata, ibis.literal("all"))))
        ordered = store.table(_INDICATORS).order_by("area", "sex", "site", _.year_from).to_pyarrow().to_pandas()
        context.outcomes += trends.indicators(ordered) + wrong_totals.deaths_far_above_cases(ordered)
    return _pooling_macro(context)


def _pooling_macro(context: Context) -> str:
    coverage = context.store.table("lexis.coverage").filter(_.measure.isin(["incidence", "mortality"]))
    levels = coverage.select("area", "sex", "site").distinct().to_pyarrow().to_pandas()
    sites, hierarchy = sorted(set(levels.site)), context.hierarchy
    # As in `where`, a name that is one of the sites stands for that site alone.
    groups = sorted({site.name for site in context.sites.sites} - set(sites))
    members = [(site, site) for site in sites]
    members += [(group, site) for group in groups for site in sites if context.sites.selects(group, site)]
    overlaps = [(name, *pair) for name in levels.columns for pair in hierarchy.overlapping(name, levels[name])]
    rows: dict[str, Sequence[Sequence[str]]] = {
        "members": members or [("", "")],
        "overlaps": overlaps or [("", "", "")],
    }
    values = {name: ", ".join(f"({', '.join(map(sql.quote, row))})" for row in each) for name, each in rows.items()}
    script = sql.script("quality_indicators.sql")
    column = context.store.own_column(_INDICATORS, "unknown_primary_pct")
    return script.replace("* unknown_primary_pct", f"* {column}").format(**values)
