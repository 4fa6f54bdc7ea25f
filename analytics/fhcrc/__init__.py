"""The FHCRC microsimulation of prostate cancer (Gulati et al. 2014, supplement, section 1).

Each man gets a life without screening, and a policy is laid over that same life, so overdiagnosis and lead time are
read off man by man. Everything that comes out is modelled, not observed.
"""

from .curves import MAX_AGE, Curve, Steps
from .parameters import Grade, Parameters, Treatment, Weibull
from .policy import NO_SCREENING, US_LIKE_TESTING, Intensity, Invitations, Opportunistic, Policy
from .simulation import PsaTests, Simulation, simulate, uniform_births

__all__ = [
    "MAX_AGE",
    "NO_SCREENING",
    "US_LIKE_TESTING",
    "Curve",
    "Grade",
    "Intensity",
    "Invitations",
    "Opportunistic",
    "Parameters",
    "Policy",
    "PsaTests",
    "Simulation",
    "Steps",
    "Treatment",
    "Weibull",
    "simulate",
    "uniform_births",
]
