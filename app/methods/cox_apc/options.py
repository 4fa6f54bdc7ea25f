"""The settings of `cox_apc`."""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, FiniteFloat

from lexisdb.cells import OPEN
from lexisdb.inputs.options import PatientOptions
from lexisdb.options import Alpha, Texts


def _breaks(value: Any) -> list[float]:
    try:
        breaks = [OPEN + 1 if each == math.inf else float(each) for each in value]
    except (TypeError, ValueError):
        breaks = []
    if len(breaks) < 2 or any(each < 0 or each % 1 for each in breaks) or any(a >= b for a, b in pairwise(breaks)):
        raise ValueError("give rising whole numbers: the start of each class, and then the end of the last")
    return breaks


Breaks = Annotated[list[int], BeforeValidator(_breaks)]


class CoxApcOptions(PatientOptions):
    age_breaks: Breaks | None = None
    year_breaks: Breaks | None = None
    anchor: tuple[FiniteFloat, FiniteFloat] | None = None
    time_unit: Literal["month", "day", "year"] = "month"
    ties: Literal["breslow", "efron"] = "breslow"
    errors: Literal["delta", "paper"] = "delta"
    causes: Annotated[Texts, Field(min_length=1)] | None = None
    alpha: Alpha = 0.05
