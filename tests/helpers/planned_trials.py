"""Assumed curves for `trial_planning`, and what they imply in closed form. All are synthetic."""

import numpy as np
from scipy.stats import binom
from trials import CURVES, curve, expected_trial

# One screen, a deficit that is repaid by year 8, and 12.5 overdiagnosed in 1,000.
ONE_SCREEN = {"screening_years": 1, "curve_years": [1, 2, 8], "excess": [3000, -500, 0], "control_rate": 900}


def simulators_rates():
    """The settings that describe the trial simulator's men."""
    arms = expected_trial(60)
    rates = {"screened_rate": arms.cases, "control_rate": arms.control_cases}
    settings = {name: (1e5 * cases / arms.person_years).tolist() for name, cases in rates.items()}
    return settings | {"screening_years": 9, "yearly_loss": 1 - np.exp(-0.03), "met_within": 0.05, "control_ratio": 1.5}


def hus_curve(cohort):
    knots, slopes, points, rate, size, controls, *_ = CURVES[cohort]
    first = curve(knots, slopes, points)[0]
    values = np.append(first, first + np.cumsum(np.diff([1, *knots]) * slopes))
    settings = {"curve_years": [1, *knots], "excess": (1e5 * values).round(6).tolist(), "control_rate": 1e5 * rate}
    settings |= {"invited": size, "control_ratio": controls / size, "knots": len(knots)}
    return settings | {"screening_years": 1, "follow_up_years": points}


def one_screen_exactly(invited, controls, years):
    """The chance of 'reached', summed over both arms' counts in the window; and the mean and spread of the excess."""
    rates = 0.009 + np.append(0.03, np.minimum(-0.005 * (8 - np.arange(2, years + 1)) / 6, 0))
    own, theirs, weight = np.arange(invited // 10)[:, None], np.arange(controls // 10), invited / controls
    reached = abs(own - weight * theirs) + 1.645 * np.sqrt(own + weight**2 * theirs) < 0.2 * weight * theirs
    chance = binom.pmf(own[:, 0], invited, rates[-4:].sum()) @ reached @ binom.pmf(theirs, controls, 4 * 0.009)
    ill, ill_controls = rates.sum(), 0.009 * years
    variance = ill * (1 - ill) / invited + ill_controls * (1 - ill_controls) / controls
    return chance, 1000 * (ill - ill_controls), 1000 * variance**0.5
