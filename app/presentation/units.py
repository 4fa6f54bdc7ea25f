"""The unit in which rates are shown. All are stored per 100,000, but PSA testing is shown in per cent."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.presentation import formats

# How the description of an analysis of PSA testing starts.
PSA_TESTING = "Men tested for PSA"
_FIRST_TEST_RULE = re.compile(r"\((washout [^)]*)\)")


@dataclass(frozen=True)
class Unit:
    """A stored rate over `divisor` is in this unit. `per` follows the word rate, and `suffix` a number."""

    divisor: float
    axis: str
    per: str
    suffix: str
    in_full: str

    def scaled(self, rows: pd.DataFrame, *columns: str, where: Any = True) -> pd.DataFrame:
        """Put those of the columns that the rows have into this unit, in the rows for which `where` holds."""
        divisor = np.where(where, self.divisor, 1)
        return rows.assign(**{name: rows[name].to_numpy() / divisor for name in columns if name in rows})

    def write(self, rate: float) -> str:
        """Write a rate with the unit, as in '12.3 per 100,000' or '12.3%'."""
        return formats.number(rate) + self.suffix


PER_100_000 = Unit(1, "Per 100,000 person-years", "per 100,000", " per 100,000", "per 100,000 person-years")
PER_CENT = Unit(1000, "Per cent of men a year", "in per cent", "%", "in per cent of men a year")


def unit_of(description: str) -> Unit:
    """Choose the unit of an analysis by its description, which starts with what it counts."""
    return PER_CENT if description.startswith(PSA_TESTING) else PER_100_000


def first_test_rule(description: str) -> str:
    """Find the washout and the look-back in the description of an analysis, or nothing if it is not of first tests."""
    return found[1] if (found := _FIRST_TEST_RULE.search(description)) else ""
