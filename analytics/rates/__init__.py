"""Crude, age-specific and directly standardised rates."""

from lexisdb.analytics.rates.estimates import PER, Estimate, crude_rate, standardised_rate
from lexisdb.analytics.rates.standard import Grouping, Standard, group_ages

__all__ = ["PER", "Estimate", "Grouping", "Standard", "crude_rate", "group_ages", "standardised_rate"]
