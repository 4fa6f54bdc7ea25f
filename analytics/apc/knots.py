"""Where a spline's knots go, and how many there are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from lexisdb.analytics.apc.model import TERMS, ApcModel, Cells, Knots
from lexisdb.analytics.apc.term import DECIMALS
from lexisdb.analytics.bases import cell_knots, event_knots
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.poisson import AliasedError, ConvergenceError
from lexisdb.errors import FitError

Placement = Literal["events", "cells"]
Criterion = Literal["aic", "least_squares"]
SPAN_EVENTS = 50
_CLOSEST = {"age": 5, "period": 1, "cohort": 5}


@dataclass(frozen=True)
class Candidate:
    """One combination of knot counts. Its numbers are None if it could not be fitted."""

    age_knots: int
    period_knots: int
    cohort_knots: int
    residual_df: int | None = None
    deviance: float | None = None
    aic: float | None = None
    criterion: float | None = None


def place_knots(cells: Cells, term: str, count: int, placement: Placement = "events") -> Floats:
    values = getattr(cells, term).round(DECIMALS)
    return event_knots(values, cells.events, count) if placement == "events" else cell_knots(values, count)


def close_knots(cells: Cells) -> Knots:
    """Place knots from end to end of each term, as close as the events allow.

    They are at least a year apart for period, and five years for age and cohort.

    So many leave little of a real curve unfitted, which limits could not allow for.
    """
    knots = {}
    for name in TERMS:
        term = cells.term(name)
        levels, totals = term.levels.tolist(), term.totals(cells.events)
        reached, chosen = (np.cumsum(totals) - totals / 2).tolist(), [0]
        for at in range(1, len(levels) - 1):
            years = min(levels[at] - levels[chosen[-1]], levels[-1] - levels[at])
            events = min(reached[at] - reached[chosen[-1]], reached[-1] - reached[at])
            if years >= _CLOSEST[name] - 1e-6 and events >= SPAN_EVENTS:
                chosen.append(at)
        knots[name] = term.levels[[*chosen, -1]]
    return knots


def choose_knots(
    cells: Cells, grid: Mapping[str, Sequence[int]], placement: Placement = "events", criterion: Criterion = "aic"
) -> tuple[Knots, Candidate, list[Candidate]]:
    """Fit every combination of knot counts, and return the best with all the candidates.

    Of equally good combinations, the smallest is taken.

    'aic' is deviance + 2 rank. 'least_squares' is n ln(deviance/n) + 2 rank, which Zucchetto (2014) used.
    """
    knots = {(name, count): place_knots(cells, name, count, placement) for name in TERMS for count in grid[name]}
    terms = {key: cells.term(key[0], placed) for key, placed in knots.items()}
    candidates, size = [], len(cells.events)
    for age, period, cohort in product(*(sorted(set(grid[name])) for name in TERMS)):
        try:
            fit = ApcModel(cells, terms["age", age], terms["period", period], terms["cohort", cohort]).fit
        except (AliasedError, ConvergenceError):
            candidates.append(Candidate(age, period, cohort))
            continue
        score: float | None
        if criterion == "aic":
            score = fit.deviance + 2 * fit.rank
        else:
            score = size * np.log(fit.deviance / size) + 2 * fit.rank if fit.residual_df and fit.deviance else None
        candidates.append(Candidate(age, period, cohort, fit.residual_df, fit.deviance, fit.aic, score))
    scored = [(candidate.criterion, candidate) for candidate in candidates if candidate.criterion is not None]
    if not scored:
        raise FitError("No combination in `knot_grid` can be fitted. Offer fewer knots, or use more years and ages.")
    least = min(score for score, _candidate in scored)
    best = next(candidate for score, candidate in scored if score <= least + 1e-7)
    return {name: knots[name, getattr(best, f"{name}_knots")] for name in TERMS}, best, candidates
