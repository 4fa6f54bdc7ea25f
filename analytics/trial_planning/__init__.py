"""Trials simulated from an assumed curve of the yearly excess, and how well their follow-up finds the catch-up."""

from .curve import Curve
from .monte_carlo import FEWEST, share, summary
from .trials import Trials, catch_up_years

__all__ = ["FEWEST", "Curve", "Trials", "catch_up_years", "share", "summary"]
