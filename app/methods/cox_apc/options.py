"""The settings of `cox_apc`."""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, FiniteFloat

from lexisdb.analytics.cox_apc.cox import Ties
from lexisdb.analytics.cox_apc.effects import Errors
from lexisdb.cells import OPEN
from lexisdb.inputs.options import PatientOptions
from lexisdb.options import DEFAULT_ALPHA, Alpha, Texts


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
    """`input` is a listing of cases, a `survival` analysis by age and period, or a source of kind `survival`."""

    age_breaks: Breaks | None = None
    """The start of each age class, and then the end of the last, which `inf` leaves open. Patients outside are left out
    and counted. By default they are 40, 45 and so on to 85, or five-year classes of `ages`."""
    year_breaks: Breaks | None = None
    """The same as `age_breaks`, for years of diagnosis. By default the periods are whole five-year ones that end with
    the last year. Grouped input keeps its own classes, which breaks may merge."""
    anchor: tuple[FiniteFloat, FiniteFloat] | None = None
    """`[age, year]`, any point in the cell with which the others are compared. By default it is the middle cell."""
    time_unit: Literal["month", "day", "year"] = "month"
    """Follow-up counts in the unit in which it ends. A month is 365.25/12 days."""
    ties: Ties = "breslow"
    """The handling of tied deaths. `"efron"` is better where many die in one unit of time."""
    errors: Errors = "delta"
    """`"delta"` takes the effects' errors from the cells' full covariance. `"paper"` takes all cells and links as
    independent, as the paper does, which gives limits that are too wide."""
    causes: Annotated[Texts, Field(min_length=1)] | None = None
    """The codes of the deaths that count. Other deaths end follow-up. By default any death counts."""
    alpha: Alpha = DEFAULT_ALPHA
