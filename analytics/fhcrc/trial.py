"""Finds the `benefit` at which a trial like ERSPC (Gulati et al. 2014, section 1) shows a given fall in deaths."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from lexisdb.errors import FitError

from . import kernel, tables
from .batches import Run
from .curves import Curve, Steps
from .kernel import Flags, Floats
from .parameters import Parameters
from .policy import Invitations, Policy
from .simulation import draw_lives, only, screen, survive

# Men enter at 55-69. The year of entry is assumed, and the rest is sourced.
_ENTRY, _YEARS, _BIRTHS = 1996, 11, (1926, 1941)
_POLICY = Policy(invitations=Invitations(55, 4, rounds=3, upper_age=75, start=_ENTRY), threshold=3)
_UPTAKE, _SENSITIVITY = Steps.of({0: 0.86}), Curve.of({_ENTRY: 0.8})
_FEWEST_DEATHS = 200


@dataclass(frozen=True)
class Benefit:
    value: float
    reduction_se: float
    """The Monte Carlo error of the trial's reduction at that value."""


def fit_benefit(parameters: Parameters, reduction: float, run: Run) -> Benefit:
    """Search for the benefit at which the trial's men have this share fewer cancer deaths than if unscreened."""
    own = replace(parameters.own, biopsy_uptake=None)
    parameters = replace(parameters, biopsy_uptake=_UPTAKE, biopsy_sensitivity=_SENSITIVITY, own=own)
    history, screening, care = (
        tables.history(parameters),
        tables.screening(parameters, _POLICY),
        tables.care(parameters),
    )

    def at_risk(men: kernel.Men) -> kernel.Lives:
        lives = draw_lives(history, only(men, men.onset < men.other_death))
        # Nobody dies of the cancer before he would have been diagnosed without screening.
        date = lives.birth + lives.clinical
        return only(lives, (date > _ENTRY) & (date < _ENTRY + _YEARS) & (lives.clinical < lives.other_death))

    lives = kernel.Lives._make(map(np.concatenate, zip(*run.each(history, _BIRTHS, at_risk), strict=True)))
    screen_age = screen(screening, lives)[0]
    end = np.minimum(_ENTRY + _YEARS - lives.birth, lives.other_death)

    def deaths(benefit: float) -> Flags:
        return survive(care._replace(benefit=benefit), lives, screen_age)[1] < end

    unscreened = deaths(0.0)
    if (total := unscreened.sum()) < _FEWEST_DEATHS:
        raise FitError(f"The simulated trial has only {total} cancer deaths, too few for trial_reduction. Raise `men`.")

    def fall(weight: float) -> float:
        """Compute the reduction where a year's lead time leaves this weight on the survival without screening."""
        return float(1 - deaths(-math.log(weight)).sum() / total)

    if reduction >= (most := fall(1e-300)):
        raise FitError(
            f"No benefit gives trial_reduction = {reduction:g}: even the full stage shift gives {most:.1%} fewer "
            "deaths in the simulated trial. Lower it, or remove it and set the parameter benefit = 1000."
        )
    value = -math.log(brentq(lambda weight: fall(weight) - reduction, 1e-300, 1, xtol=1e-5))
    spread: Floats = deaths(value) - (1 - reduction) * unscreened
    return Benefit(value, math.sqrt(spread @ spread) / total)
