"""The settings of `trial_planning`."""

from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from lexisdb.analytics.rates import PER
from lexisdb.analytics.trial_planning import Curve
from lexisdb.methods.trial_excess import CatchUpOptions
from lexisdb.options import Share, listed

_Year = Annotated[int, Field(ge=1, le=120)]
_Number = Annotated[float, Field(allow_inf_nan=False)]
_Rate = Annotated[float, Field(ge=0, allow_inf_nan=False)]
_LISTED, _NOT_EMPTY = BeforeValidator(listed), Field(min_length=1)
_AFTER_THE_LAST_SCREEN = (5, 10, 15, 20)


class PlanningOptions(CatchUpOptions):
    """It reads no data, so `input`, `where` and `by` are refused. Rates are per 100,000 person-years."""

    invited: Annotated[tuple[Annotated[int, Field(ge=100, le=100_000_000)], ...], _LISTED, _NOT_EMPTY]
    """The size of the screened arm, or several sizes to compare. It is needed."""
    control_ratio: Annotated[float, Field(ge=0.05, le=20)] = 1
    """The number of controls for each person invited."""
    screening_years: _Year
    """The year of follow-up that holds the last screen. The first twelve months are year 1. It is needed."""
    follow_up_years: Annotated[tuple[_Year, ...], _LISTED, _NOT_EMPTY] | None = None
    """The lengths of follow-up, from entry, at which the estimates are studied. Verdicts are given for every year up to
    the longest. By default they end 5, 10, 15 and 20 years after that of the last screen."""
    curve_years: tuple[Annotated[float, Field(ge=1, le=120)], ...] | None = None
    """The years of follow-up at which the curve's values are given, rising from 1. They may have fractions, and
    straight lines join the values. By default there is a value for each year."""
    excess: Annotated[tuple[_Number, ...], _NOT_EMPTY] | None = None
    """The assumed yearly rate of the screened arm less that of the controls, at each of `curve_years`. It is zero after
    the last. Either this or `screened_rate` is needed."""
    screened_rate: Annotated[tuple[_Rate, ...], _NOT_EMPTY] | None = None
    """The screened arm's assumed rate at each of `curve_years`, in place of `excess`."""
    control_rate: Annotated[tuple[_Rate, ...], _LISTED, _NOT_EMPTY]
    """The controls' assumed rate: one number, or one for each of `curve_years`, of which the last holds from then on.
    Person-years do not stop at diagnosis. It is needed."""
    yearly_loss: Annotated[tuple[Share, ...], _LISTED, _NOT_EMPTY] = (0,)
    """The share of those followed who die or are lost in a year, in both arms: one share, or one for each of
    `curve_years`. With none lost, long follow-up looks better than it is."""
    met_within: Share = 0
    """The true catch-up point is the time from which the assumed excess stays within this share of the controls' rate.
    Set it for rates that only approach each other."""
    power: Annotated[Share, Field(gt=0)] = 0.8
    """The follow-up needed is the shortest that reaches the true catch-up point and gives this share of the trials the
    verdict `reached`."""
    simulations: Annotated[int, Field(ge=100, le=100_000)] = 1000
    """The number of simulated trials of each size."""
    seed: Annotated[int, Field(ge=0)] = 1
    """The random seed of the simulation."""

    @property
    def lengths(self) -> list[int]:
        """The lengths of follow-up, in order."""
        return sorted(set(self.follow_up_years or (self.screening_years + more for more in _AFTER_THE_LAST_SCREEN)))

    @property
    def curve(self) -> Curve:
        values = np.array(self.excess or self.screened_rate, float)
        control_rate, loss = (np.resize(np.array(x, float), len(values)) for x in (self.control_rate, self.yearly_loss))
        years = np.array(self.curve_years or range(1, len(values) + 1), float)
        return Curve(years, (values if self.excess else values - control_rate) / PER, control_rate / PER, loss)

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.where or self.by is not None:
            raise ValueError("it reads no data, so it has no strata to choose. Remove `where` and `by`")
        if self.lengths[0] <= self.screening_years:
            raise ValueError("follow_up_years count from entry, so each must be above screening_years")
        if (self.excess is None) == (self.screened_rate is None):
            raise ValueError("give the assumed curve as either `excess` or `screened_rate`")
        name = "excess" if self.excess else "screened_rate"
        count = len(getattr(self, name))
        for other, allowed in {"curve_years": [count], "control_rate": [1, count], "yearly_loss": [1, count]}.items():
            if (given := getattr(self, other)) is not None and len(given) not in allowed:
                raise ValueError(f"{name} has {count} values and {other} has {len(given)}. Give one for each")
        return self

    @model_validator(mode="after")
    def _possible_curve(self) -> Self:
        curve = self.curve
        if curve.years[0] != 1 or (np.diff(curve.years) <= 0).any():
            raise ValueError("curve_years must rise from 1, which is the first twelve months of follow-up")
        if max(self.control_rate) < 1:
            raise ValueError("rates are per 100,000 person-years, so write a control_rate of 0.012 a year as 1200")
        if max(self.yearly_loss) == 1:
            raise ValueError('a yearly_loss of 1 leaves nobody to follow. Write one in a hundred as 0.01 or "1%"')
        if (below := curve.years[curve.excess < -curve.control_rate]).size:
            raise ValueError(f"in year {below[0]:g} the deficit exceeds control_rate, which leaves a negative rate")
        if np.isnan(curve.meeting_year(self.met_within)):
            raise ValueError(
                "the curve ends with the arms' rates apart, so it has no catch-up point. Continue it until the excess "
                'is zero, or say how near counts as met, as in met_within = "5%"'
            )
        arms = curve.expected(max(self.lengths[-1], curve.last_year))
        if max(arms.cases.sum(), arms.control_cases.sum()) >= 1:
            raise ValueError("these rates give more first diagnoses than people. Lower them, or set yearly_loss")
        return self
