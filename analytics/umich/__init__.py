"""An analytic model of prostate cancer under PSA testing, of the type that Gulati et al. (2014) call UMICH.

The source prints the structure but neither distributions nor estimates, so the forms and defaults here are assumed.
"""

from lexisdb.analytics.umich.model import Cohorts, Parameters
from lexisdb.analytics.umich.testing import Testing

__all__ = ["Cohorts", "Parameters", "Testing"]
