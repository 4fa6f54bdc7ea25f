"""Excess incidence between a screened arm and its controls, and the year in which their rates meet again."""

from .catch_up import Candidate, CatchUp, Verdict, find_catch_up, fit_candidates, verdict
from .excess import Arms, Estimate, Excess
from .segmented import Segmented, fit_segmented

__all__ = [
    "Arms",
    "Candidate",
    "CatchUp",
    "Estimate",
    "Excess",
    "Segmented",
    "Verdict",
    "find_catch_up",
    "fit_candidates",
    "fit_segmented",
    "verdict",
]
