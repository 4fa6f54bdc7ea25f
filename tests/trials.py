"""The synthetic trial's expected counts in closed form, written apart from its simulator."""

import numpy as np
import pandas as pd

from lexisdb.analytics.trial_excess import Arms

ONSET, SURFACING = 0.012, 0.2


def expected_arm(years, sensitivity, death=0.03, indolent=True):
    """Yearly cases, person-years and screen-detected cases for one man, and his chance of being overdiagnosed."""
    share, silent = (0.8, 0.02) if indolent else (1, 0)
    healthy, growing = 0.96 - silent, 0.04

    def integral(rate):
        return -np.expm1(-rate) / rate if rate else 1

    rows, overdiagnosed = [], 0
    for year in range(years):
        alive, found = np.exp(-death * year), 0
        if year in (0, 4, 8):
            found = sensitivity * (growing + silent) * alive
            overdiagnosed += sensitivity * (silent + growing * death / (SURFACING + death)) * alive
            growing, silent = growing * (1 - sensitivity), silent * (1 - sensitivity)
        a = share * ONSET * healthy / (SURFACING - ONSET)
        clinical = SURFACING * alive * ((growing - a) * integral(SURFACING + death) + a * integral(ONSET + death))
        rows.append((found + clinical, alive * integral(death), found))
        growing = (growing - a) * np.exp(-SURFACING) + a * np.exp(-ONSET)
        silent += (1 - share) * healthy * -np.expm1(-ONSET)
        healthy *= np.exp(-ONSET)
    return (*np.array(rows).T, overdiagnosed)


def expected_trial(years, men=1000, contamination=0, **model):
    cases, time, found, _ = expected_arm(years, 0.6, **model)
    controls = expected_arm(years, contamination, **model)[0]
    return Arms(men * cases, men * time, men * controls, men * time, men * found, men, men)


def as_frame(arms):
    years = np.arange(1, len(arms.cases) + 1)
    screened = {"arm": "screened", "cases": arms.cases, "person_years": arms.person_years}
    screened |= {"screen_detected": arms.screen_detected, "randomised": arms.randomised}
    controls = {"arm": "control", "cases": arms.control_cases, "person_years": arms.control_person_years}
    controls["randomised"] = arms.control_randomised
    return pd.concat(
        [pd.DataFrame({"years_since_entry": years} | arm) for arm in (screened, controls)], ignore_index=True
    )
