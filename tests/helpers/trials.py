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


def at_risk(rows):
    """The person-years of expected counts if they stop at diagnosis. Screens open their years."""
    ill, screened = rows.cases / rows.person_years, rows.screen_detected.fillna(0) / rows.person_years
    return rows.person_years * (1 - ill.groupby(rows.arm).cumsum() + (ill - screened) / 2)


# Hu (2018), Tables 3.6-3.9: knots and slopes. Then our points, control rate and arm sizes; and the medians and
# standard deviations of the last knot that an independent implementation gave, free and with a zero tail.
CURVES = {
    "1929-32": ([2.3, 14], [-0.018, 0.000595], 19, 0.012, 4000, 6000, (14.0, 4.6), (14.0, 2.3)),
    "1933-36": ([2.41, 10], [-0.0161, 0.00101], 15, 0.012, 4200, 6300, (10.0, 3.0), (10.0, 1.9)),
    "1937-40": ([2.1, 8.42, 10], [-0.016, 0, 0.00241], 15, 0.010, 6300, 9500, (10.0, 2.3), (10.0, 1.4)),
    "1941-44": ([2.28, 8, 10], [-0.010, 0, 0.0011], 15, 0.008, 8500, 12800, (10.1, 2.6), (10.0, 1.8)),
}


def curve(knots, slopes, points):
    bends = -np.diff([*slopes, 0])
    return -np.maximum(np.array(knots) - np.arange(1, points + 1)[:, None], 0) @ bends
