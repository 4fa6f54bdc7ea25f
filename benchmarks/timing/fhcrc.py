"""A million simulated lives under one policy."""

from functools import partial

from threadpoolctl import threadpool_limits

from lexisdb.analytics.fhcrc import US_LIKE_TESTING, Invitations, Parameters, Policy
from lexisdb.analytics.fhcrc.batches import Run, Window
from lexisdb.analytics.fhcrc.comparison import compare

from .cases import Case

NO_PEER = "Debian has no package of it"
POLICIES = {
    "A million lives, invited every 2 years at 50-74": Policy(invitations=Invitations(50, 2, upper_age=75)),
    "A million lives under US-like opportunistic testing": Policy(US_LIKE_TESTING),
}


def men(small: bool) -> list[int]:
    return [10_000 if small else 1_000_000]


@threadpool_limits.wrap(1, "blas")
def simulate(men: int, policy: Policy) -> None:
    compare([policy], Parameters(), (1960, 1961), Window((50, 109), (2010, 2070)), Run(men, threads=1))


CASES = [Case(name, men, partial(simulate, policy=policy), seconds=2) for name, policy in POLICIES.items()]
