"""The part of the report of `peak`. Without `tables`, its first table is shown as it is."""

from collections.abc import Iterator

from lexisdb.presentation import formats
from lexisdb.presentation.results import Results


def findings(results: Results) -> Iterator[str]:
    for stratum, rows in results.each("peak"):
        peak = rows.iloc[0]
        yield results.about(stratum, f"The rate peaked in {formats.year(peak.year)}, at {formats.number(peak.height)}.")
