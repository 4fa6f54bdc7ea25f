"""Joinpoint regression: a trend as straight lines that meet (Kim, Fay, Feuer and Midthune 2000)."""

from lexisdb.analytics.joinpoint.averages import compare_average_changes
from lexisdb.analytics.joinpoint.fit import fit_joinpoint
from lexisdb.analytics.joinpoint.options import JoinpointOptions
from lexisdb.analytics.joinpoint.pairwise import compare_trends
from lexisdb.analytics.joinpoint.results import (
    AverageChange,
    AverageComparison,
    Joinpoint,
    JoinpointModel,
    JoinpointResult,
    Jump,
    PairwiseTest,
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
    "Jump",
    "PairwiseTest",
    "PermutationTest",
    "Segment",
    "Series",
    "compare_average_changes",
    "compare_trends",
    "fit_joinpoint",
]
