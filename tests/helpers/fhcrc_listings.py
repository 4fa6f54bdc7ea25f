"""Synthetic listings of PSA values, from men whose PSA grows otherwise than the defaults say."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import log_ndtr

from lexisdb.analytics.fhcrc import US_LIKE_TESTING, Parameters, Policy, simulate, uniform_births
from lexisdb.analytics.fhcrc.catalogue import with_values

POLICY, YEARS = Policy(US_LIKE_TESTING), (1998, 2012)
TRUE_GROWTH = {"log_psa_mean": -1.3, "log_psa_sd": 0.35, "slope_mean": 0.035, "slope_sd": 0.03, "test_noise_sd": 0.22}
TRUE_GROWTH |= {"low_added_slope_mean": 0.08, "low_added_slope_sd": 0.06}
TRUE_GROWTH |= {"high_added_slope_mean": 0.25, "high_added_slope_sd": 0.25}
# The fit is not told these either.
_OTHERS = {"onset_constant": 0.001, "low_local_diagnosis": 0.004, "biopsy_uptake": {0: 0.3, 7: 0.4, 10: 0.6}}
TRUTH = with_values(Parameters(), TRUE_GROWTH | _OTHERS)


def listing(men, seed, parameters=TRUTH):
    """The tests of 1998-2012, in a population where testing began in 1987."""
    lives = simulate(uniform_births(men, 1915, 1965, seed=seed), POLICY, parameters, seed=seed, records=True)
    man, age = lives.records.man, lives.records.age
    tests = pd.DataFrame({"man": man, "age": age, "year": lives.birth[man] + age, "value": lives.records.psa})
    diagnosis = np.where(lives.birth + lives.diagnosis_age < YEARS[1] + 1, lives.diagnosis_age, np.nan)
    return tests.assign(diagnosis_age=diagnosis[man])[(tests.year >= YEARS[0]) & (tests.year < YEARS[1] + 1)]


def mixed_model(tests):
    """The naive fit: a random level and slope for each man who was never diagnosed, the slope truncated at 0."""
    tests = tests[tests.diagnosis_age.isna()]
    t, y = tests.age - 35, np.log(tests.value)
    sums = pd.DataFrame({"n": 1, "t": t, "tt": t * t, "y": y, "ty": t * y, "yy": y * y}).groupby(tests.man).sum()
    n, t, tt, y, ty, yy = sums.to_numpy().T

    def deviance(point):
        level, (level_sd, slope, slope_sd, noise) = point[0], np.exp(point[1:])
        r0, r1 = (y - level * n - slope * t) / noise**2, (ty - level * t - slope * tt) / noise**2
        r2 = (yy - 2 * (level * y + slope * ty) + level**2 * n + 2 * level * slope * t + slope**2 * tt) / noise**2
        a, b, c = n / noise**2 + level_sd**-2, t / noise**2, tt / noise**2 + slope_sd**-2
        det = a * c - b * b
        u0, u1 = (c * r0 - b * r1) / det, (a * r1 - b * r0) / det
        cut = log_ndtr((slope + u1) / np.sqrt(a / det)) - log_ndtr(slope / slope_sd)
        return np.mean(
            r2 - u0 * r0 - u1 * r1 + 2 * n * np.log(noise) + np.log(det * (level_sd * slope_sd) ** 2) - 2 * cut
        )

    point = minimize(deviance, [-1.6, *np.log([0.24, 0.04, 0.04, 0.27])]).x
    return dict(zip(TRUE_GROWTH, [point[0], *np.exp(point[1:])], strict=False))
