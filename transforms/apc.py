"""Age-period-cohort tables at any width."""

from collections.abc import Sequence

import ibis
from ibis import _

from lexisdb.cells import AGES, OPEN
from lexisdb.transforms.classes import chain_starts, status, stored, total, with_rate

WIDTHS = {"age_step": "int32", "year_step": "int32", "age_origin": "int32", "year_origin": "int32"}


def apc_cells(rates: ibis.Table, widths: ibis.Table, strata: Sequence[str]) -> ibis.Table:
    """Add the cells of agg.rates into classes and periods of the widths in the one row of `widths`.

    Classes are aligned on `age_origin` and periods on `year_origin` (if null, the measure's first). A cell is never
    split: it goes where its lower bound falls, and each row shows the bounds of the cells that are really in it.
    """
    keys = ["measure", *strata]
    aged = rates.age_from.notnull()
    origins = rates.group_by("measure").agg(first_year_=rates.year_from.min(where=aged)).cross_join(widths)
    cells = rates.filter(aged).join(origins, "measure")
    period = ((cells.year_from - cells.year_origin.coalesce(cells.first_year_)) / cells.year_step).floor()

    def sums(table: ibis.Table) -> dict[str, ibis.Scalar]:
        amounts = {name: total(table[name]) for name in ("events", "person_years")}
        ends = {"year_from": table.year_from.min(), "year_to": table.year_to.max()}
        return {**amounts, **ends, "count_status": status(table.count_status)}

    # The years are added first, which leaves fewer rows to chain.
    ages = {"age_from": cells.age_from, "age_to": cells.age_to.fill_null(OPEN)}
    cells = cells.group_by(*keys, "age_origin", "age_step", period=period, **ages).agg(**sums(cells))
    cells = chain_starts(cells, [*keys, "period"], AGES)
    table = cells.group_by(*keys, "period", age_class=((_.common_from - _.age_origin) / _.age_step).floor()).agg(
        **sums(cells), age_from=_.age_from.min(), age_to=_.age_to.max()
    )
    table = stored(table).mutate(mean_age=(_.age_from + _.age_to + 1) / 2, mean_year=(_.year_from + _.year_to + 1) / 2)
    return with_rate(table.mutate(mean_cohort=_.mean_year - _.mean_age)).select(
        *keys,
        *("year_from", "year_to", "age_from", "age_to", "mean_age", "mean_year", "mean_cohort"),
        *("events", "person_years", "rate", "count_status"),
    )
