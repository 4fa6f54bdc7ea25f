"""Mixture cure models for relative survival (Verdecchia et al. 2002, Zucchetto 2014).

`design`, `fit` and `summaries` load numba, so they are imported where they are needed.
"""

from lexisdb.analytics.cure.data import Patients, Points, parameters_for
from lexisdb.analytics.cure.model import CureModel, Curve, Group, Parameter

__all__ = ["CureModel", "Curve", "Group", "Parameter", "Patients", "Points", "parameters_for"]
