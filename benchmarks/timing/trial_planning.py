"""`trial_planning` on an assumed curve."""

import lexisdb

from .cases import Case

NO_PEER = "the study is not distributed"
CURVE = {"screening_years": 1, "curve_years": [1, 2, 11], "excess": [3000, -500, 0], "control_rate": 900}


def simulations(small: bool) -> list[int]:
    return [100 if small else 1000]


def plan(count: int) -> None:
    lexisdb.trial_planning(**CURVE, invited=[10_000, 20_000, 40_000], simulations=count)


CASES = [Case("1,000 trials of each of three sizes, at four lengths of follow-up", simulations, plan)]
