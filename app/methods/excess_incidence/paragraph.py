"""The paragraph of `excess_incidence`."""

from collections.abc import Iterator

from lexisdb.presentation.account import Account
from lexisdb.presentation.citations import ZUCCHETTO_2014

_EXPECTATIONS = {
    "projection": "a projection of the earlier trend",
    "miamod": "incidence calculated back from deaths by MIAMOD",
    "umich": "a natural-history model's incidence had nobody been tested",
}


def sentences(account: Account) -> Iterator[str]:
    name = account["expected"]
    kind = _EXPECTATIONS.get(account.others[name].method, "") if name in account.others else ""
    yield (
        f"Observed {account.events.removeprefix('the ')}{account.extent('excess_incidence')} were compared with those "
        f"expected without screening {account.cite(ZUCCHETTO_2014)}, according to {kind or 'another analysis'} "
        f"('{name}')."
    )
    yield (
        "Expected rates were applied to the observed person-years, and counts were added before they were divided. "
        "The excess is given as a share of all cases and of the cases expected without screening."
    )
    yield (
        f"Its {account.level} confidence limits are those of the log ratio of observed to expected, from Poisson error "
        "in the one and the standard error of the other, which allows for the covariance of its cells. The excess "
        "includes diagnoses that were only brought forward, so it is not overdiagnosis."
    )
