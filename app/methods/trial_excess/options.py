"""The settings of `trial_excess`."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from lexisdb.inputs.options import Options
from lexisdb.options import Alpha, Positive, Share, listed


def _last(years: Any) -> Any:
    """A list of the years that hold a screen stands for its last."""
    if not isinstance(years, list | tuple):
        return years
    if not years or not all(isinstance(year, int) and year >= 1 for year in years):
        raise ValueError("give the year of follow-up that holds the last screen; the first twelve months are year 1")
    return max(years)


class TrialOptions(Options):
    screening_years: Annotated[int, BeforeValidator(_last), Field(ge=1, le=120)] | None = None
    follow_up_years: Positive | None = None
    window: Positive = 4
    margin: Annotated[Share, Field(gt=0)] = 0.2
    form: Literal["zero_tail", "hu"] = "zero_tail"
    knots: Annotated[tuple[Annotated[int, Field(ge=1, le=3)], ...], BeforeValidator(listed)] | None = None
    draws: Annotated[int, Field(ge=0, le=100_000)] = 2000
    seed: Annotated[int, Field(ge=0)] = 1
    time_at_risk: bool = False
    alpha: Alpha = 0.05

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.years or self.ages:
            raise ValueError("a trial has no calendar years or ages. To end follow-up earlier, set follow_up_years")
        if self.form == "zero_tail" and 1 in (self.knots or ()):
            raise ValueError("a line that falls into a deficit and returns to zero needs 2 or 3 knots")
        if 0 < self.draws < 100:
            raise ValueError("limits need 100 draws or more; draws = 0 leaves them out")
        return self
