"""Age, period and cohort effects from the cells' hazard ratios, as chains of links outward from the anchor.

A link is the weighted mean ratio of neighbouring cells. The chains give a linear cohort trend to age and period.
"""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexisdb.analytics.cox_apc.risk import Floats, Whole

Errors = Literal["delta", "paper"]
_IMAGINARY_STEP = 1e-20


@dataclass(frozen=True, eq=False)
class Effect:
    """A term's hazard ratios by level, and each level's link: its ratio to its neighbour on the anchor's side.

    Standard errors are of the logs. The anchor has no link. From a link without a pair of cells outward, hazard ratios
    are NaN.
    """

    anchor: int
    ratio: Floats
    log_se: Floats
    link: Floats
    link_log_se: Floats
    pairs: Whole


class _Chain(NamedTuple):
    """Levels lie along the last axis. The variances are those of the paper's rule, relative to the squared values."""

    ratio: NDArray[Any]
    variance: Floats
    link: NDArray[Any]
    link_variance: Floats
    pairs: Whole


def effects(
    coefficients: Floats, covariance: Floats, anchor: tuple[int, int], errors: Errors = "delta", cohorts: bool = True
) -> dict[str, Effect]:
    """Derive the effects of age, period and cohort by chaining the hazard ratios of neighbouring cells.

    `coefficients` is ages by periods, and `covariance` follows it row by row. Cohort 0 is the earliest born.
    """
    n, m = coefficients.shape
    cell, (age, period) = np.arange(n * m).reshape(n, m), np.indices((n, m))
    variance, known = covariance.diagonal(), np.isfinite(coefficients.ravel())
    # The first row is the cells themselves. In each other one a cell takes an imaginary step, which carries the exact
    # derivative through the arithmetic.
    steps = np.vstack([np.zeros(n * m), np.eye(n * m)]) if errors == "delta" else np.zeros((1, n * m))
    ratios = np.exp(np.where(known, coefficients.ravel(), 0) + 1j * _IMAGINARY_STEP * steps)
    anchors = {"age": anchor[0], "period": anchor[1], "cohort": anchor[1] - anchor[0] + n - 1}
    down, across = (cell[:-1].ravel(), cell[1:].ravel()), (cell[:, :-1].ravel(), cell[:, 1:].ravel())
    with np.errstate(invalid="ignore"):
        chains = {
            "age": _chain(ratios, variance, known, down, age.ravel(), anchors["age"]),
            "period": _chain(ratios, variance, known, across, period.ravel(), anchors["period"]),
        }
        if cohorts:
            by_period, cohort = chains["period"], (period - age + n - 1).ravel()
            rest, more = ratios / by_period.ratio[:, period.ravel()], by_period.variance[period.ravel()]
            chains["cohort"] = _chain(
                rest, variance + more, np.isfinite(more) & known, across, cohort, anchors["cohort"]
            )

    def log_se(values: NDArray[Any], paper: Floats) -> Floats:
        if errors == "paper":
            return np.sqrt(paper)
        slopes = values[1:].imag / _IMAGINARY_STEP / values[0].real
        return np.sqrt(np.maximum(np.sum(slopes * (covariance @ slopes), axis=0), 0))

    return {
        term: Effect(
            anchors[term],
            chain.ratio[0].real,
            log_se(chain.ratio, chain.variance),
            chain.link[0].real,
            log_se(chain.link, chain.link_variance),
            chain.pairs,
        )
        for term, chain in chains.items()
    }


def _chain(
    values: NDArray[Any],
    variance: Floats,
    known: NDArray[np.bool_],
    neighbours: tuple[Whole, Whole],
    level: Whole,
    anchor: int,
) -> _Chain:
    """Chain the weighted mean ratios of neighbouring levels outwards from the anchor.

    `neighbours` are pairs of cells, of which the second is one level above the first.
    """
    size, (lower, upper) = level.max() + 1, neighbours
    ratio, link = np.full((2, len(values), size), np.nan, complex)
    (total, own), pairs = np.full((2, size), np.nan), np.zeros(size, np.intp)
    ratio[:, anchor], total[anchor] = 1, 0
    for at in (*range(anchor + 1, size), *range(anchor - 1, -1, -1)):
        near, far, inner = (lower, upper, at - 1) if at > anchor else (upper, lower, at + 1)
        chosen = (level[far] == at) & known[near] & known[far]
        near, far, pairs[at] = near[chosen], far[chosen], chosen.sum()
        if pairs[at]:
            ratios = values[:, far] / values[:, near]
            weights = 1 / (ratios**2 * (variance[far] + variance[near]))
            link[:, at] = np.sum(weights * ratios, axis=1) / weights.sum(axis=1)
            own[at] = 1 / (weights[0].sum() * link[0, at] ** 2).real
            ratio[:, at], total[at] = ratio[:, inner] * link[:, at], total[inner] + own[at]
    return _Chain(ratio, total, link, own, pairs)
