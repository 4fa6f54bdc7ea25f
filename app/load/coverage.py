"""The strata, years and ages that a source of events covers, inside which an absent cell is zero."""

from collections.abc import Sequence

import ibis
import pandas as pd
from ibis import _

from lexisdb.transforms.classes import OPEN


def covered(
    rows: ibis.Table,
    strata: Sequence[str],
    people: Sequence[str],
    years: tuple[int, int] | None = None,
    ages: tuple[int, int] | None = None,
) -> pd.DataFrame:
    """Each area, from its first year to its last, crossed with the other levels that occur anywhere in the source.

    So a small area keeps its person-years for a site that it never saw. But sex, site and the other tumour strata
    are crossed only as they occur together: a file of female breast cancer says nothing about men. And rows that
    are not divided by a stratum ('all') are kept apart from rows that are.
    """
    seen = rows.group_by(list(strata)).agg(year_from=_.year_from.min(), year_to=_.year_to.max()).to_pandas()
    crossed = [name for name in people if name not in ("area", "sex")]
    together = [name for name in strata if name != "area" and name not in crossed]
    grids = [seen.head(0)]
    for _pattern, group in seen.groupby([seen[name] == "all" for name in people]):
        grid = group.groupby("area", as_index=False).agg(year_from=("year_from", "min"), year_to=("year_to", "max"))
        for columns in (together, *([name] for name in crossed)):
            grid = grid.merge(group[columns].drop_duplicates(), how="cross")
        grids.append(grid)
    coverage = pd.concat(grids, ignore_index=True)
    if years and len(grids) == 2:
        coverage = coverage.assign(year_from=years[0], year_to=years[1])
    first, last = ages or (0, OPEN)
    return coverage.assign(age_from=first, age_to=None if last == OPEN else last)
