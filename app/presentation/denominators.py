"""The denominators of results.overdiagnosis, and its shares, in words."""

from typing import Any

from lexisdb.presentation import formats

DENOMINATORS = {
    "screen_detected": "screen-detected cases",
    "screening_period_cases": "screening-period cases",
    "all_cases": "all cases",
    "cases_without_screening": "cases expected without screening",
}


def denominator(name: str) -> str:
    return DENOMINATORS.get(name, name.replace("_", " "))


def share(value: Any) -> str:
    """Format a fraction as a percentage."""
    return formats.percent(100 * value)
