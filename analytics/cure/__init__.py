"""Mixture cure models for relative survival (Verdecchia et al. 2002, Zucchetto 2014)."""

from lexisdb.analytics.cure.data import Patients, Points
from lexisdb.analytics.cure.diagnostics import Diagnosis, diagnose
from lexisdb.analytics.cure.fit import CureFit, fit_cure, parameters_for, usable
from lexisdb.analytics.cure.model import CureModel, Curve, Group, Parameter
from lexisdb.analytics.cure.summaries import MEASURES, summarise

__all__ = [
    "MEASURES",
    "CureFit",
    "CureModel",
    "Curve",
    "Diagnosis",
    "Group",
    "Parameter",
    "Patients",
    "Points",
    "diagnose",
    "fit_cure",
    "parameters_for",
    "summarise",
    "usable",
]
