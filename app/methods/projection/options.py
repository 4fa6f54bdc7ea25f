"""The settings of `projection`."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from lexisdb.analytics.projection import FEWEST_PERIODS, Plan
from lexisdb.analytics.projection.project import Request
from lexisdb.analytics.projection.recent import Future
from lexisdb.cells import OPEN
from lexisdb.inputs.options import Options
from lexisdb.inputs.standards import DEFAULT_STANDARD, StandardSetting, as_standard
from lexisdb.options import Alpha, Positive, Share, listed

_Age = Annotated[int, Field(ge=0, le=120)]


def _period_counts(counts: tuple[int, ...]) -> tuple[int, int]:
    if not counts or min(counts) < FEWEST_PERIODS:
        raise ValueError(f"give a number of periods, {FEWEST_PERIODS} or more, or the fewest and the most")
    return min(counts), max(counts)


class FutureOptions(Options):
    """A setting that says how the model's trend goes on asks for the model's own future, unless `future` is set."""

    trend_settings: ClassVar[tuple[str, ...]]
    future: Future = "median"

    @model_validator(mode="before")
    @classmethod
    def _stated_trend(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and set(given) & set(cls.trend_settings):
            return {"future": "model", **given}
        return given


class ProjectionOptions(FutureOptions):
    trend_settings: ClassVar = ("damping", "trend")
    until: Annotated[int, Field(ge=1000, le=2999)] | None = None
    link: Literal["power5", "log"] = "power5"
    damping: Annotated[tuple[Share, ...], BeforeValidator(listed), Field(min_length=1)] = (0, 0.25, 0.5, 0.75, 0.75)
    trend: Literal["auto", "recent", "average"] = "auto"
    model: Literal["auto", "age_period_cohort", "age_drift"] = "auto"
    base_periods: Annotated[tuple[int, ...], BeforeValidator(listed), AfterValidator(_period_counts)] = (4, 6)
    first_fitted_age: _Age | None = None
    first_projected_age: _Age | None = None
    period_width: Positive = 5
    open_age: _Age = 85
    backtest_years: Annotated[int, Field(ge=0)] | None = None
    standard: StandardSetting = DEFAULT_STANDARD
    overdispersion: bool = True
    alpha: Alpha = 0.05

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.first_projected_age is not None and self.first_projected_age < (self.first_fitted_age or 0):
            raise ValueError("first_projected_age cannot be below first_fitted_age")
        if self.model == "age_drift" and self.trend == "recent":
            raise ValueError('the age-drift model has one trend; remove trend = "recent"')
        return self

    def request(self) -> Request:
        counts, ages = (self.base_periods[0], self.base_periods[1]), (self.first_fitted_age, self.first_projected_age)
        return Request(
            Plan(self.model, self.link, self.trend, counts, *ages),
            self.damping,
            self.period_width,
            self.open_age,
            as_standard(self.standard),
            truncated=self.ages is not None and self.ages[1] != OPEN,
            overdispersion=self.overdispersion,
            alpha=self.alpha,
            future=self.future,
        )
