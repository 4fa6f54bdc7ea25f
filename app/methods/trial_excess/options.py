"""The settings of `trial_excess`."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from lexisdb.analytics.trial_excess.catch_up import Form
from lexisdb.inputs.options import Options
from lexisdb.options import DEFAULT_ALPHA, Ages, Positive, Share, Significance, Years, listed


def _last(years: Any) -> Any:
    """Reduce a list of the years that hold a screen to its last year."""
    if not isinstance(years, list | tuple):
        return years
    if not years or not all(isinstance(year, int) and year >= 1 for year in years):
        raise ValueError("give the year of follow-up that holds the last screen; the first twelve months are year 1")
    return max(years)


class CatchUpOptions(Options):
    """These settings say how the verdict and the catch-up point are found."""

    years: Years | None = None
    """It is refused, since a trial has no calendar years. Use `follow_up_years`."""
    ages: Ages | None = None
    """It is refused, since a trial has no ages."""
    window: Positive = 4
    """The number of last years that the verdict pools."""
    margin: Annotated[Share, Field(gt=0)] = 0.2
    """The share of the controls' rate within which the two arms' rates count as equal."""
    form: Form = "zero_tail"
    """The segmented line through the yearly excess. `"zero_tail"` is zero from its last knot on. `"hu"` is free and
    unweighted, as in Hu (2018)."""
    knots: Annotated[tuple[Annotated[int, Field(ge=1, le=3)], ...], BeforeValidator(listed)] | None = None
    """The numbers of knots to choose from. By default they are `[2, 3]`, and for `"hu"` they are `[1, 2, 3]`."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.years or self.ages:
            raise ValueError("a trial has no calendar years or ages. To end follow-up earlier, set follow_up_years")
        if self.form == "zero_tail" and 1 in (self.knots or ()):
            raise ValueError("a line that falls into a deficit and returns to zero needs 2 or 3 knots")
        return self


class TrialOptions(CatchUpOptions):
    """`input` is a source of kind `trial`. Strata that `by` pools are compared one by one and then added, over the
    years that all of them have."""

    screening_years: Annotated[int, BeforeValidator(_last), Field(ge=1, le=120)] | None = None
    """The year of follow-up that holds the last screen, or a list of the years with screens. If a screen found a case
    later, that year is taken, with a warning. By default it is the last year with a screen-detected case."""
    follow_up_years: Positive | None = None
    """End follow-up with this year. By default all years are used."""
    draws: Annotated[int, Field(ge=0, le=100_000)] = 2000
    """The number of resampled series, which give the spread of the knots and slopes and the catch-up point's limits.
    They need 100 or more, and 0 leaves them out."""
    seed: Annotated[int, Field(ge=0)] = 1
    """The random seed of the resampling."""
    time_at_risk: bool = False
    """Say that person-years stop at diagnosis. The time after diagnosis is then added, as if patients died at the same
    rate as other men. Left uncorrected, the excess is about a fifth too high."""
    alpha: Significance = DEFAULT_ALPHA
    """One minus the confidence level. It does not change the verdict."""

    @model_validator(mode="after")
    def _enough_draws(self) -> Self:
        if 0 < self.draws < 100:
            raise ValueError("limits need 100 draws or more; draws = 0 leaves them out")
        return self
