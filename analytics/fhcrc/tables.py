"""Lays parameters and policies out as the kernel reads them. No table depends on which men are simulated."""

import math

import numpy as np

from . import kernel
from .curves import MAX_AGE, Floats
from .parameters import Parameters
from .policy import Invitations, Policy

_AGES = np.arange(MAX_AGE + 1.0)
_COHORTS = np.arange(1900.0, 2001.0)
_AGE_CLASS_MIDPOINTS = np.arange(52.5, 83.0, 5.0)
_YEARS_SINCE_DIAGNOSIS = np.arange(21.0)
_NOBODY_INVITED = Invitations(first_age=50, interval=1, attendance=0)


def _floats(*values: float) -> tuple[float, ...]:
    return tuple(float(value) for value in values)


def _years_around(*points: float) -> Floats:
    """List the calendar years from before the first point to after the last, so that the end values can be held."""
    return np.arange(math.floor(min(points)) - 1.0, math.ceil(max(points)) + 1.0)


def history(parameters: Parameters) -> kernel.History:
    low, high = parameters.low_grade, parameters.high_grade
    first_cohort, other_death = parameters.own.other_death or (
        int(_COHORTS[0]),
        parameters.other_death_cumulative_hazard(_AGES, _COHORTS[:, None]),
    )
    return kernel.History(
        onset_constant=float(parameters.onset_constant),
        onset_power=float(parameters.onset_power),
        high_grade_chance=_floats(*parameters.high_grade_chance),
        log_psa_mean=float(parameters.log_psa_mean),
        log_psa_sd=float(parameters.log_psa_sd),
        slope_mean=float(parameters.slope_mean),
        slope_sd=float(parameters.slope_sd),
        added_slope_mean=_floats(low.added_slope_mean, high.added_slope_mean),
        added_slope_sd=_floats(low.added_slope_sd, high.added_slope_sd),
        metastasis=float(parameters.metastasis),
        local_diagnosis=_floats(low.local_diagnosis, high.local_diagnosis),
        distant_diagnosis=_floats(low.distant_diagnosis, high.distant_diagnosis),
        first_cohort=first_cohort,
        other_death=other_death,
    )


def screening(parameters: Parameters, policy: Policy) -> kernel.Screening:
    opportunistic = policy.opportunistic
    invitations = policy.invitations or _NOBODY_INVITED
    years = _years_around(*parameters.biopsy_sensitivity.x, *(opportunistic.years if opportunistic else ()))
    no_tests = np.zeros((len(_AGES), len(years)))
    first_test, later_tests = opportunistic.grids(_AGES, years) if opportunistic else (no_tests, no_tests)
    classes, shares = parameters.biopsy_uptake.array()
    uptake_psa, uptake = parameters.own.biopsy_uptake or (classes, np.tile(shares, (len(_AGES), 1)))
    return kernel.Screening(
        first_year=int(years[0]),
        opportunistic=opportunistic is not None,
        first_test=first_test,
        later_tests=later_tests,
        first_age=float(invitations.first_age),
        start=-math.inf if invitations.start is None else float(invitations.start),
        interval=float(invitations.interval),
        rounds=math.inf if invitations.rounds is None else float(invitations.rounds),
        upper_age=float(invitations.upper_age),
        attendance=float(invitations.attendance),
        noise_sd=float(parameters.test_noise_sd),
        threshold=policy.threshold_by_age.array(),
        uptake_psa=uptake_psa,
        biopsy_uptake=uptake,
        biopsy_sensitivity=parameters.biopsy_sensitivity(years),
    )


def care(parameters: Parameters) -> kernel.Care:
    treatment, own = parameters.treatment, parameters.own
    years = _years_around(*treatment.years)
    shares = [np.array([share, share]) for share in treatment.shares(_AGES, years)]
    first_year, surgery, radiation = own.treatment or (int(years[0]), shares[0], shares[1])
    low, high = parameters.low_grade, parameters.high_grade
    cancer_death = [
        [curve.cumulative_hazard(_YEARS_SINCE_DIAGNOSIS, _AGE_CLASS_MIDPOINTS[:, None]) for curve in stage]
        for stage in ((low.local_survival, high.local_survival), (low.distant_survival, high.distant_survival))
    ]
    for stage, table in enumerate((own.local_survival, own.distant_survival)):
        if table is not None:
            cancer_death[stage] = list(table)
    return kernel.Care(
        first_year=first_year,
        surgery=surgery,
        radiation=radiation,
        hormones=treatment.hormones.array(),
        surgery_ratio=float(treatment.surgery_ratio),
        radiation_with_hormones_ratio=float(treatment.radiation_with_hormones_ratio),
        radiation_ratio=treatment.radiation_ratio.array(),
        cancer_death=np.array(cancer_death),
        benefit=float(parameters.benefit),
    )
