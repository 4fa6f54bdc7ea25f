"""`joinpoint` beside R's `segmented`, and alone with the tests and models that R lacks."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import lexisdb
from lexisdb.analytics.joinpoint import JoinpointOptions, Series, fit_joinpoint

from .cases import Case, Peer, within

SERIES, TWO_BENDS, THREE_BENDS = 100, {4: -0.08, 10: 0.06}, {12: 0.05, 22: -0.09, 33: 0.04}
NO_PEER = "NCI's program is not an R package, and `segmented` has no permutation tests or exact search"
FIT = """
unlist(lapply(split(inputs[[1]], inputs[[1]]$area), function(rows) {
  line <- lm(log(rate) ~ year, rows, weights = (rate / se)^2)
  exp(fitted(segmented(line, ~year, npsi = 3)))
}))
"""


def trend(years: int, bends: dict[int, float]) -> np.ndarray:
    t = np.arange(years)
    return np.exp(0.01 * t + sum(change * np.maximum(t - at, 0) for at, change in bends.items()))


def many_series(small: bool) -> list[pd.DataFrame]:
    counts = np.random.default_rng(1).poisson(2000 * trend(45, THREE_BENDS), (2 if small else SERIES, 45))
    area, year = np.indices(counts.shape).reshape(2, -1)
    rates = {"rate": counts.ravel() / 20, "se": np.sqrt(counts.ravel()) / 20}
    return [pd.DataFrame({"area": [f"area {n:03}" for n in area], "year": 1975 + year, **rates})]


def fitted(rates: pd.DataFrame) -> pd.Series:
    return lexisdb.joinpoint(rates, min_joinpoints=3, max_joinpoints=3).fitted.fitted


def one_series(years: int, bends: dict[int, float], first_count: int, small: bool) -> list[Series]:
    """Small counts are fitted by likelihood."""
    years = min(years, 28) if small else years
    counts = np.random.default_rng(1).poisson(first_count * trend(years, bends))
    return [
        (Series.counts if first_count < 10 else Series.poisson)(1975 + np.arange(years), counts, np.full(years, 2e6))
    ]


def select(series: Series, **options: Any) -> None:
    fit_joinpoint(series, JoinpointOptions.parse(options))


LONG, TESTED = partial(one_series, 45, THREE_BENDS, 2000), partial(select, selection="permutation")
CASES = [
    Case(
        f"{SERIES} series of 45 years, three joinpoints",
        many_series,
        fitted,
        Peer("segmented", "segmented", FIT, within("fitted rates, with R's joinpoints between years,", 0.05)),
    ),
    Case(
        "Permutation tests, 15 years, up to 2 joinpoints",
        partial(one_series, 15, TWO_BENDS, 2000),
        TESTED,
        seconds=0.05,
    ),
    Case("The same, 45 years, up to 5", LONG, TESTED, seconds=2),
    Case("The same with a jump", LONG, partial(TESTED, jump_after=1998)),
    Case("Poisson likelihood, 45 years of about 4 events, up to 5", partial(one_series, 45, THREE_BENDS, 3), select),
]
