"""The invented men behind the synthetic registry. Every number here is assumed.

They were chosen so that the totals resemble those of a registry of 600,000 males (Zucchetto 2014). That agreement is
no validation, and the figures say nothing about any real place.
"""

from dataclasses import replace

from lexisdb.analytics import fhcrc
from lexisdb.analytics.fhcrc import Curve, Intensity, Steps

FIRST_BIRTH_YEAR = 1865
FIRST_YEAR = 1970
LAST_YEAR = 2020

PARAMETERS = replace(fhcrc.Parameters(), onset_constant=0.68 * fhcrc.Parameters().onset_constant)

TESTING = fhcrc.Opportunistic(
    first_test=Intensity(
        by_age=Curve.of({38: 0, 45: 0.2, 52: 0.65, 62: 0.95, 72: 1, 82: 0.85, 95: 0.3}),
        by_year=Curve.of({1990: 0, 1995: 0.04, 1999: 0.14, 2003: 0.19, 2010: 0.17}),
    ),
    later_tests=Intensity(
        by_age=Curve.of({40: 0.25, 50: 0.5, 60: 0.75, 70: 1, 80: 0.9, 95: 0.35}),
        by_year=Curve.of({1990: 0.3, 1998: 0.5, 2003: 0.8, 2008: 0.85}),
    ),
    # Later tests could change nothing that the registry sees, nor the fate of anyone it has registered.
    upper_age=Steps.of({LAST_YEAR + 1: 0}),
)


def simulate_men(births_per_year: int, seed: int) -> fhcrc.Simulation:
    """Simulate every man born from 1865 to 2020, with his tests. Nobody migrates."""
    end = LAST_YEAR + 1
    births = fhcrc.uniform_births(births_per_year * (end - FIRST_BIRTH_YEAR), FIRST_BIRTH_YEAR, end, seed=seed)
    return fhcrc.simulate(births, fhcrc.Policy(TESTING), PARAMETERS, seed=seed, records=True)
