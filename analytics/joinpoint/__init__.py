"""Joinpoint regression: a trend as straight lines that meet (Kim, Fay, Feuer and Midthune 2000)."""

from lexisdb.analytics.joinpoint.averages import compare_average_changes
from lexisdb.analytics.joinpoint.fit import fit_joinpoint
from lexisdb.analytics.joinpoint.options import JoinpointOptions
from lexisdb.analytics.joinpoint.results import (
    AverageChange,
    AverageComparison,
    Joinpoint,
    JoinpointModel,
    JoinpointResult,
    PermutationTest,
    Segment,
)
from lexisdb.analytics.joinpoint.series import Series

__all__ = [
    "AverageChange",
    "AverageComparison",
    "Joinpoint",
    "JoinpointModel",
    "JoinpointOptions",
    "JoinpointResult",
    "PermutationTest",
    "Segment",
    "Series",
    "compare_average_changes",
    "fit_joinpoint",
]
