"""Observed against expected incidence."""

from .comparison import Comparison, compare, measures

__all__ = ["Comparison", "compare", "measures"]
