"""Mixture cure models for relative survival (Verdecchia et al. 2002, Zucchetto 2014)."""

from lexisdb.analytics.cure.data import Points
from lexisdb.analytics.cure.diagnostics import not_identified
from lexisdb.analytics.cure.fit import CureFit, fit_cure, parameters_for, usable
from lexisdb.analytics.cure.model import CureModel, Curve, Group, Parameter
from lexisdb.analytics.cure.summaries import Summariser, measures

__all__ = [
    "CureFit",
    "CureModel",
    "Curve",
    "Group",
    "Parameter",
    "Points",
    "Summariser",
    "fit_cure",
    "measures",
    "not_identified",
    "parameters_for",
    "usable",
]
