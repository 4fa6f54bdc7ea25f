"""Age-period-cohort tables at any width."""

from collections.abc import Sequence

import ibis
from ibis import _

from lexisdb.cells import AGES
from lexisdb.transforms.classes import bounded, status, stored, total, widen, with_rate

WIDTHS = {"age_step": "int32", "year_step": "int32", "age_origin": "int32", "year_origin": "int32"}


def apc_cells(rates: ibis.Table, widths: ibis.Table, strata: Sequence[str]) -> ibis.Table:
    """Add the cells of agg.rates into classes and periods of the widths in the one row of `widths`.

    Classes are aligned on `age_origin` and periods on `year_origin` (if null, the measure's first). A cell is never
    split: it goes where its lower bound falls, and each row shows the bounds of the cells that are really in it.
    """
    keys = ["measure", *strata]
    cells = bounded(rates.filter(_.age_from.notnull())).cross_join(widths)
    cells = cells.mutate(year_origin=_.year_origin.coalesce(_.year_from.min().over(group_by="measure")))
    cells = cells.mutate(period=((_.year_from - _.year_origin) / _.year_step).floor())
    cells = widen(cells, [*keys, "period"], AGES)
    table = cells.group_by(*keys, "period", age_class=((_.age_from - _.age_origin) / _.age_step).floor()).agg(
        year_from=_.year_from.min(),
        year_to=_.year_to.max(),
        age_from=_.age_from.min(),
        age_to=_.age_to.max(),
        events=total(cells.events),
        person_years=total(cells.person_years),
        count_status=status(cells.count_status),
    )
    table = stored(table).mutate(mean_age=(_.age_from + _.age_to + 1) / 2, mean_year=(_.year_from + _.year_to + 1) / 2)
    return with_rate(table.mutate(mean_cohort=_.mean_year - _.mean_age)).select(
        *keys,
        *("year_from", "year_to", "age_from", "age_to", "mean_age", "mean_year", "mean_cohort"),
        *("events", "person_years", "rate", "count_status"),
    )
