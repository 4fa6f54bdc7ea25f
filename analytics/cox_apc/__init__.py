"""Age, period and cohort effects on survival, in two steps (Mdzinarishvili, Gleason, Kinarsky and Sherman 2011)."""

from lexisdb.analytics.cox_apc.cox import CoxFit, fit_cox
from lexisdb.analytics.cox_apc.effects import Effect, effects
from lexisdb.analytics.cox_apc.risk import RiskTable

__all__ = ["CoxFit", "Effect", "RiskTable", "effects", "fit_cox"]
