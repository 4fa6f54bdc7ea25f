"""Whether the arms' rates have met again since the last screen, and when."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lexisdb.analytics.intervals import Floats
from lexisdb.errors import FitError

from .excess import Excess
from .segmented import Segmented, fit_segmented

Form = Literal["zero_tail", "hu"]
DEFAULT_KNOTS = {"zero_tail": (2, 3), "hu": (1, 2, 3)}
# Years from the last screen that are fitted. The work grows with their fourth power, and no lead time is so long.
LONGEST_SERIES = 40
_ONE_SIDED, _TWO_SIDED = 1.645, 1.96


@dataclass(frozen=True)
class Verdict:
    """`difference`, `se` and `margin` are per person-year, over the last years of follow-up."""

    word: Literal["reached", "not_yet", "undetermined"]
    reason: str
    difference: float = np.nan
    se: float = np.nan
    margin: float = np.nan


def verdict(excess: Excess, years: int, last_screen: int | None, window: int = 4, margin: float = 0.2) -> Verdict:
    """Judge whether the arms' rates have met, by an equivalence test on the last `window` of the first `years`.

    A flat slope is no test, since a trough has one too.
    """
    if last_screen is None:
        return Verdict("undetermined", "The year of the last screen is not known; set screening_years.")
    if years <= last_screen:
        return Verdict("undetermined", "Screening continues to the end of follow-up.")
    if years - last_screen < window:
        return Verdict("undetermined", f"Fewer than {window} years have passed since the last screen.")
    last = slice(years - window, years)
    time, expected = excess.person_years[last].sum(), excess.expected[last].sum()
    if not expected:
        return Verdict("undetermined", f"The controls had no cases in the last {window} years.")
    difference, se = (excess.cases[last].sum() - expected) / time, np.sqrt(excess.variance[last].sum()) / time
    figures = difference, se, margin * expected / time
    if abs(difference) + _ONE_SIDED * se < figures[2]:
        return Verdict("reached", f"The rates of the last {window} years agree within {100 * margin:g}%.", *figures)
    if difference < -_TWO_SIDED * se:
        return Verdict(
            "not_yet", "The screened arm still has a deficit: the excess overstates overdiagnosis.", *figures
        )
    if difference > _TWO_SIDED * se:
        reason = "The screened arm's rate is still the higher: screening may have gone on, or the groups differ."
        return Verdict("not_yet", reason, *figures)
    reason = f"The last {window} years have too few cases to tell whether the rates have met; pool strata with `by`."
    return Verdict("undetermined", reason, *figures)


@dataclass(frozen=True)
class Candidate:
    """The lines with one number of knots. `criterion` has an entry for each series."""

    knots: int
    fit: Segmented
    criterion: Floats


@dataclass(frozen=True)
class CatchUp:
    """Times are in years after that of the last screen. `levels_off` is false if the last slope differs from zero.

    `resamples` has the lines through the resampled series, from which the limits come.
    """

    candidates: tuple[Candidate, ...]
    chosen: Candidate
    years: float
    lower: float
    upper: float
    open_ended: bool
    levels_off: bool
    resamples: Segmented | None


def fit_candidates(series: Floats, weights: Floats, form: Form, knots: Sequence[int] | None) -> list[Candidate]:
    """Fit each row of `series` with each number of knots that its length allows, fewest first."""
    y, zero_tail = series[..., :LONGEST_SERIES], form == "zero_tail"
    n = y.shape[-1]
    parameters = {k: 2 * k + 2 * (not zero_tail) for k in knots or DEFAULT_KNOTS[form]}
    candidates = []
    for k in sorted(k for k, p in parameters.items() if n >= p + 2):
        fit = fit_segmented(y, k, weights[:n] if zero_tail else 1.0, zero_tail=zero_tail)
        candidates.append(Candidate(k, fit, fit.rss + 2 * parameters[k] if zero_tail else aic(fit.rss, n, k)))
    if not candidates:
        raise FitError(f"It needs {min(parameters.values()) + 2} years from that of the last screen; there are {n}.")
    return candidates


def find_catch_up(
    annual: Floats,
    weights: Floats,
    form: Form = "zero_tail",
    knots: Sequence[int] | None = None,
    *,
    draws: int = 2000,
    seed: int = 1,
    alpha: float = 0.05,
) -> CatchUp:
    """Estimate the catch-up time as the last knot of a segmented fit to the annual excess.

    The excess starts in the year of the last screen. Weights are 1/variance.
    """
    y, weights, zero_tail = annual[:LONGEST_SERIES], weights[:LONGEST_SERIES], form == "zero_tail"
    n, used = len(y), weights if zero_tail else 1.0
    candidates = fit_candidates(y, weights, form, knots)
    chosen = min(candidates, key=lambda candidate: candidate.criterion[0])
    lower = upper = np.nan
    levels_off, drawn = True, None
    if draws:
        noise = np.random.default_rng(seed).standard_normal((draws, n)) / np.sqrt(weights)
        drawn = fit_segmented((chosen.fit.fitted if zero_tail else y) + noise, chosen.knots, used, zero_tail=zero_tail)
        lower, upper = np.quantile(drawn.knots[:, -1] - 1, [alpha / 2, 1 - alpha / 2])
        levels_off = bool(np.quantile(drawn.slopes[:, -1], [alpha / 2, 1 - alpha / 2]).prod() <= 0)
    years = float(chosen.fit.knots[0, -1] - 1)
    open_ended = bool(np.fmax(years, upper) >= n - 2)
    return CatchUp(tuple(candidates), chosen, years, lower, upper, open_ended, levels_off, drawn)


def aic(rss: Floats, points: int, knots: int) -> Floats:
    """Compute the AIC of an unweighted free fit, as R does. That of a perfect fit is minus infinity."""
    with np.errstate(divide="ignore"):
        return points * np.log(2 * np.pi * rss / points) + points + 2 * (2 * knots + 3)
