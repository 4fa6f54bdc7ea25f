"""Which kinds of row a grouped source has. One query tells which of the rules on totals have anything to do."""

from collections.abc import Sequence
from dataclasses import dataclass

import ibis
import pandas as pd
from ibis import _

from lexisdb.analytics.ages import Bounds
from lexisdb.cells import AGES, BOUNDS, UNKNOWN


@dataclass(frozen=True)
class Outline:
    """The distinct bounds and marks of the rows that are `kept`, and the `marks` that some row not excluded has."""

    kept: pd.DataFrame
    marks: set[str]

    def classes(self, axis: tuple[str, str], triangles: bool = True) -> list[Bounds]:
        """List the classes of age or period, without the unknown one and the total over ages."""
        rows = self.kept
        listed = rows[axis[0]] != UNKNOWN
        if axis == AGES:
            listed &= ~rows.age_total
        if not triangles:
            listed &= ~rows.triangle_
        return list(set(zip(*(rows[end][listed].tolist() for end in axis), strict=True)))


def outline_of(rows: ibis.Table, strata: Sequence[str], count: str | None = None) -> Outline:
    """Outline the rows. `<stratum>_all_` marks the level 'all', and `count` names a column of cases or deaths."""
    marks = {f"{name}_all_": _[name] == "all" for name in strata}
    marks |= {"triangle_": _.cohort.notnull(), "unknown_sex_": _.sex == "unknown"}
    if count:
        marks |= {"zero_": _[count] == 0, "fraction_": _[count] % 1 != 0, "blank_": ~is_written(rows, count)}
    own = [name for name in ("age_total", "year_total", "site_total", "partial_", "dash_") if name in rows.columns]
    listed = rows.filter(_.exclusion.isnull()).select(*BOUNDS, *own, **marks, kept_=_.rejection.isnull())
    found = listed.distinct().to_pyarrow()
    flags = {name: found[name].fill_null(False).to_numpy() for name in (*own, *marks)}
    kept = found["kept_"].to_numpy()
    bounds = {name: found[name].filter(kept).to_numpy() for name in BOUNDS}
    return Outline(
        pd.DataFrame(bounds | {name: flag[kept] for name, flag in flags.items()}),
        {name for name, flag in flags.items() if flag.any()},
    )


def is_written(rows: ibis.Table, count: str) -> ibis.Column:
    """Say whether a count's cell holds anything: a number, a dash or a mark of suppression."""
    return rows[count].notnull() | rows.dash_ | (rows.count_status != "missing")
