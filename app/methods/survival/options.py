"""The settings of `survival`."""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from lexisdb.analytics import ages
from lexisdb.analytics.rates import Standard
from lexisdb.analytics.survival import WITHOUT_LIFE_TABLE, Estimator
from lexisdb.analytics.survival.clock import DAYS_A_YEAR
from lexisdb.cells import OPEN
from lexisdb.inputs.options import PatientOptions
from lexisdb.inputs.standards import StandardSetting, as_standard
from lexisdb.options import Alpha, Name, Texts, Years, listed

USUAL_FOLLOW_UP = 10
_LONGEST = 100


def _rising(values: list[Any]) -> list[Any]:
    if not values or any(later <= earlier for earlier, later in pairwise(values)):
        raise ValueError("give at least one number, in rising order")
    return values


_Time = Annotated[float, Field(ge=0, le=_LONGEST)]
_Times = Annotated[list[_Time], BeforeValidator(listed), AfterValidator(_rising)]
_Ages = Annotated[list[Annotated[int, Field(ge=0, le=120)]], BeforeValidator(listed), AfterValidator(_rising)]
_Years = Annotated[list[Annotated[int, Field(ge=1000, le=2999)]], BeforeValidator(listed), AfterValidator(_rising)]


class SurvivalOptions(PatientOptions):
    estimator: Estimator = "pohar_perme"
    calculation: Literal["hazard", "life_table", "ratio", "kaplan_meier"] = "hazard"
    step: Literal["month", "year"] = "month"
    follow_up_years: Annotated[float, Field(ge=0.01, le=_LONGEST)] | None = None
    breaks: _Times | None = None
    period: Years | None = None
    standard: StandardSetting = "none"
    age_breaks: _Ages | None = None
    year_breaks: _Years | None = None
    conditional_on: _Times | None = None
    causes: Annotated[Texts, Field(min_length=1)] | None = None
    life_table: Name | None = None
    beyond_life_table: Literal["reuse", "fail"] = "reuse"
    lexis_width: Annotated[int, Field(ge=1, le=20)] | None = None
    interval: Literal["log_log", "log"] = "log_log"
    alpha: Alpha = 0.05

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.breaks and (self.follow_up_years or self.step != "month"):
            raise ValueError("`breaks` gives the intervals, so leave out `step` and `follow_up_years`")
        if len(self.ends) < 2 or np.diff(self.ends).min() * DAYS_A_YEAR < 1 - 1e-6:
            raise ValueError("each interval must be at least a day long; `breaks` and `follow_up_years` are in years")
        if self.period and self.calculation in ("life_table", "ratio"):
            raise ValueError('`period` has late entries, which need calculation = "hazard" or "kaplan_meier"')
        if self.period and self.year_breaks:
            raise ValueError("`period` mixes years of diagnosis, so it cannot go with `year_breaks`")
        if self.causes and self.estimator != "cause_specific":
            raise ValueError('`causes` needs estimator = "cause_specific"')
        for time in self.conditional_on or ():
            if not np.isclose(self.ends[1:-1], time, atol=1e-6).any():
                raise ValueError(f"{time:g} in `conditional_on` must be the end of an interval before the last")
        if self.weights and self.age_breaks:
            bounds = [first for first, _last in self.weights.classes]
            if not set(self.age_breaks) <= {*bounds, *(self.ages or ())[:1]} or self.age_breaks[0] < bounds[0]:
                raise ValueError(f"`age_breaks` must be among the standard's bounds: {', '.join(map(str, bounds))}")
        if not self.age_classes:
            raise ValueError("`ages` lies outside the classes of `age_breaks` or of the standard")
        return self

    @property
    def ends(self) -> np.ndarray:
        """0 and the end of each interval. An interval longer than a year is cut into equal parts."""
        if self.breaks:
            spans = pairwise(sorted({0.0, *self.breaks}))
            return np.concatenate([[0], *(np.linspace(a, b, math.ceil(b - a - 1e-9) + 1)[1:] for a, b in spans)])
        last, in_a_year = self.follow_up_years or USUAL_FOLLOW_UP, 12 if self.step == "month" else 1
        return np.append(np.arange(math.ceil(last * in_a_year - 0.04)) / in_a_year, last)

    @property
    def weights(self) -> Standard | None:
        return as_standard(self.standard)

    @property
    def age_classes(self) -> list[ages.Bounds]:
        first, last = self.ages or (0, OPEN)
        classes = [(0, OPEN)] if self.weights is None else list(self.weights.classes)
        if self.age_breaks:
            last, classes = min(last, classes[-1][1]), ages.from_breaks(self.age_breaks)
        return [(max(low, first), min(high, last)) for low, high in classes if high >= first and low <= last]

    @property
    def needs_life_table(self) -> bool:
        return self.estimator not in WITHOUT_LIFE_TABLE

    @property
    def needs_age(self) -> bool:
        return bool(self.needs_life_table or self.age_breaks or self.weights or self.lexis_width)
