"""The sections that set several analyses side by side."""

from collections.abc import Sequence

from lexisdb.report import overdiagnosis, policies
from lexisdb.report.analyses import Analysis
from lexisdb.report.overview import Overview


def overviews(analyses: Sequence[Analysis]) -> list[Overview]:
    return [found for each in (overdiagnosis, policies) if (found := each.overview(analyses))]
