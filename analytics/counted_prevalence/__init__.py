"""Prevalence by the counting method."""

from .counting import Survivors, survivors

__all__ = ["Survivors", "survivors"]
