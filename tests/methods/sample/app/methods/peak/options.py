"""The settings of `peak`."""

from lexisdb.inputs.options import Options
from lexisdb.options import Positive


class PeakOptions(Options):
    per: Positive = 100_000
    """The person-years that the rate is given for."""
