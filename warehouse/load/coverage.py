"""The strata, years and ages that a source of events covers, inside which an absent cell is zero."""

from collections import defaultdict
from collections.abc import Sequence

import ibis
import pandas as pd
from ibis import _

from lexisdb.cells import OPEN, YEARS
from lexisdb.warehouse.load.site_codes import parse_codes
from lexisdb.warehouse.load.sites import built_in_sites

# So few events can all be of one sex by chance.
_FEW = 10
# Sites of which a file may list one sex alone: the genital organs, and the breast, which both sexes do have.
_OFTEN_OF_ONE_SEX = parse_codes("C50-C58, C60-C63, D05-D07, D24-D29, D39-D40")


def tally(rows: ibis.Table, keys: Sequence[str], events: str | None = None) -> pd.DataFrame:
    """Count the `events_` by the keys and period, and mark where rows are `zeros_`. `events` is each row's number."""
    if events is None:
        return rows.group_by(*keys, *YEARS).agg(events_=_.count()).to_pandas().assign(zeros_=False)
    sums = {"events_": _[events].sum().fill_null(0), "zeros_": (_[events] == 0).any().fill_null(False)}
    return rows.group_by(*keys, *YEARS).agg(**sums).to_pyarrow().to_pandas()


def covered_by(
    counts: pd.DataFrame,
    strata: Sequence[str],
    people: Sequence[str],
    years: tuple[int, int] | None = None,
    ages: tuple[int, int] | None = None,
) -> pd.DataFrame:
    """Work out which strata, years and ages a source covers, from its `tally`.

    Each area, from its first year to its last, is crossed with the other levels that occur anywhere in the source.

    So a small area keeps its person-years for a site that it never saw. But a site is crossed only with the sexes
    that have it, unless it is too rare to tell: a file of female breast cancer says nothing about men. And rows that
    are not divided by a stratum ('all') are kept apart from rows that are.
    """
    seen = counts.groupby(list(strata), as_index=False).agg({"year_from": "min", "year_to": "max", "events_": "sum"})
    crossed = [name for name in people if name not in ("area", "sex")]
    together = [name for name in strata if name != "area" and name not in crossed]
    grids = [seen.drop(columns="events_").head(0)]
    for _pattern, group in seen.groupby([seen[name] == "all" for name in people]):
        grid = group.groupby("area", as_index=False).agg(year_from=("year_from", "min"), year_to=("year_to", "max"))
        for levels in (_tumours(group, together), *(group[[name]].drop_duplicates() for name in crossed)):
            grid = grid.merge(levels, how="cross")
        grids.append(grid)
    coverage = pd.concat(grids, ignore_index=True)
    if years and len(grids) == 2:
        coverage = coverage.assign(year_from=years[0], year_to=years[1])
    first, last = ages or (0, OPEN)
    return coverage.assign(age_from=first, age_to=None if last == OPEN else last)


def _tumours(seen: pd.DataFrame, strata: list[str]) -> pd.DataFrame:
    """List the combinations of tumour strata that occur, each with the sexes of its site."""
    kinds = [name for name in strata if name != "sex"]
    site, events = kinds.index("site"), seen.events_.groupby(seen.site).sum()
    codes = {name: built_in_sites().codes(name) for name in events.index[events < _FEW]}
    rare = {name for name, own in codes.items() if own and not own & _OFTEN_OF_ONE_SEX}
    # Files that are divided by different strata say nothing of each other's sexes. A rare site takes any site's.
    rows = sorted(set(zip(*(seen[name].tolist() for name in ("sex", *kinds)), strict=True)))
    divided = {row[1:]: tuple(level == "all" for level in row[1:]) for row in rows}
    sexes = defaultdict(set)
    for sex, *kind in rows:
        for name in (kind[site], None):
            sexes[divided[*kind], name].add(sex)
    found = [
        (sex, *kind)
        for kind, how in divided.items()
        for sex in sorted(sexes[how, None if kind[site] in rare else kind[site]])
    ]
    return pd.DataFrame(found, columns=["sex", *kinds])[strata]
