"""Mixture cure models for relative survival (Verdecchia et al. 2002, Zucchetto 2014)."""

from lexisdb.analytics.cure.model import CureModel, Curve, Group, Parameter

__all__ = ["CureModel", "Curve", "Group", "Parameter"]
