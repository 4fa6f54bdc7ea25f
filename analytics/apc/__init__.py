"""Age-period-cohort models for rates (Holford 1983, Carstensen 2007, Rosenberg, Check and Anderson 2014)."""

from lexisdb.analytics.apc.effects import Convention, Effects, effects
from lexisdb.analytics.apc.estimable import Estimable, estimable_functions
from lexisdb.analytics.apc.knots import Candidate, choose_knots, close_knots, place_knots
from lexisdb.analytics.apc.model import TERMS, ApcModel, Cells, Contrast, DevianceRow, Knots, fit_apc

__all__ = [
    "TERMS",
    "ApcModel",
    "Candidate",
    "Cells",
    "Contrast",
    "Convention",
    "DevianceRow",
    "Effects",
    "Estimable",
    "Knots",
    "choose_knots",
    "close_knots",
    "effects",
    "estimable_functions",
    "fit_apc",
    "place_knots",
]
