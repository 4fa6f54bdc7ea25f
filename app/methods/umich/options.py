"""The settings of `umich`."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, model_validator

from lexisdb.analytics.umich import Parameters, Testing
from lexisdb.analytics.umich.fit import FREE, RANGES
from lexisdb.analytics.umich.study import Request
from lexisdb.analytics.umich.testing import Surface
from lexisdb.errors import suggest
from lexisdb.inputs.options import Options
from lexisdb.inputs.standards import DEFAULT_STANDARD, StandardSetting
from lexisdb.options import Ages, Alpha, Model, Name, Years, choice, listed

BASELINE, OBSERVED = "no_testing", "observed"
# PSA testing began to spread in the United States at about this time, and later elsewhere.
TESTING_START = 1987
# No group of men is tested more often than monthly; a larger intensity is in other units.
MOST_TESTS = 12
_Year = Annotated[int, Field(ge=1900, le=2200)]
_Factor = Annotated[float, Field(ge=0, allow_inf_nan=False)]


def _pairs(points: Any) -> Any:
    return list(points.items()) if isinstance(points, Mapping) else points


def _in_order(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if len({at for at, _value in points}) < len(points):
        raise ValueError("give each age or year once")
    return sorted(points)


_Line = Annotated[
    list[tuple[_Factor, _Factor]], BeforeValidator(_pairs), AfterValidator(_in_order), Field(min_length=1)
]


class Intensity(Model):
    """Tests per person-year: a factor by age times a factor by year."""

    by_age: _Line = Field(default_factory=lambda: [(0.0, 1.0)])
    by_year: _Line

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if not 1900 <= self.by_year[0][0] <= self.by_year[-1][0] <= 2200:
            raise ValueError("by_year needs calendar years, as in { 1990 = 0, 1995 = 0.15 }")
        if self.surface().values.max() > MOST_TESTS:
            raise ValueError("give tests per man and year, as in 0.15, not percentages or rates per 100,000")
        return self

    def surface(self) -> Surface:
        return Surface.product(self.by_age, self.by_year)


def assumed(first: Intensity | None, repeat: Intensity | None) -> Testing | None:
    if (first is None) != (repeat is None):
        raise ValueError("first_test and repeat_test go together: give both")
    return Testing(first.surface(), repeat.surface()) if first and repeat else None


class ScenarioSettings(Model):
    follow: Literal["last_year", "trend", "recorded"] = "last_year"
    from_year: _Year | None = None
    factor: Annotated[float, Field(ge=0, le=10)] = 1.0
    stop_age: Annotated[int, Field(ge=0, le=110)] | None = None
    trend_years: Annotated[int, Field(ge=1, le=50)] = 10
    first_test: Intensity | None = None
    repeat_test: Intensity | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if assumed(self.first_test, self.repeat_test) and self.follow != "last_year":
            raise ValueError("a scenario with its own intensities has nothing else to follow")
        return self


BUILT_IN = {
    "continues": ScenarioSettings(),
    "follows_trend": ScenarioSettings(follow="trend"),
    "stops": ScenarioSettings(factor=0),
    "stops_at_70": ScenarioSettings(stop_age=70),
    "recorded": ScenarioSettings(follow="recorded"),
}


def _scenarios(given: Any) -> Any:
    """Names of built-in scenarios, or a table of scenarios by name."""
    if not isinstance(given, Mapping):
        given = {choice(str(name)): None for name in listed(given)}
    found = {}
    for name, settings in given.items():
        if name in (BASELINE, OBSERVED):
            raise ValueError(f"'{name}' is always in the results; remove it")
        if settings is None and name not in BUILT_IN:
            raise ValueError(f"there is no scenario '{name}'. {suggest(name, BUILT_IN)}")
        if not settings and name not in BUILT_IN:
            raise ValueError(f"say what the scenario '{name}' changes, as in {{ factor = 0.5 }}")
        if isinstance(settings, Mapping):
            base = BUILT_IN[name].model_dump(exclude_unset=True) if name in BUILT_IN else {}
            settings = ScenarioSettings.parse(base | dict(settings))
        found[name] = settings or BUILT_IN[name]
    return found


def _free(names: Any) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(choice(str(name)) for name in listed(names)))
    for name in names:
        if name not in RANGES:
            raise ValueError(f"'{name}' cannot be fitted. {suggest(name, RANGES)}")
    return names


def _within(name: str) -> Any:
    return Field(getattr(Parameters, name), ge=RANGES[name][0], le=RANGES[name][1])


def _unless_fitted(name: str) -> Any:
    """A parameter that is held if it is given, unless `free` names it."""
    return Field(None, ge=RANGES[name][0], le=RANGES[name][1])


class Gompertz(Model):
    level: Annotated[float, Field(gt=0, le=1)] = 5e-5
    slope: Annotated[float, Field(gt=0, le=0.3)] = 0.09


class UmichOptions(Options):
    ages: Ages = (50, 84)
    # A source's name, or in Python a data frame.
    testing: Annotated[Any, PlainSerializer(lambda v: v if v is None or isinstance(v, str) else "a data frame")] = None
    testing_start: _Year | None = None
    testing_age_width: Annotated[int, Field(ge=1, le=50)] = 5
    first_test: Intensity | None = None
    repeat_test: Intensity | None = None
    life_table: Name | None = None
    other_mortality: Gompertz | None = None
    free: Annotated[tuple[str, ...], BeforeValidator(_free), Field(min_length=1)] | None = None
    onset_shape: float = _within("onset_shape")
    onset_median: float = _within("onset_median")
    sojourn_mean: float = _within("sojourn_mean")
    sojourn_shape: float | None = _unless_fitted("sojourn_shape")
    sensitivity_intercept: float = _within("sensitivity_intercept")
    sensitivity_slope: float = _within("sensitivity_slope")
    clinical_trend: float | None = _unless_fitted("clinical_trend")
    testing_ramp: float | None = _unless_fitted("testing_ramp")
    onset_from: Annotated[int, Field(ge=0, le=80)] = Parameters.onset_from
    trend_year: _Year = Parameters.trend_year
    steps_per_year: Annotated[int, Field(ge=1, le=12)] = 2
    refits: bool = True
    model_error: bool = True
    overdiagnosis_years: Years | None = None
    scenarios: Annotated[dict[Name, ScenarioSettings], BeforeValidator(_scenarios), Field(min_length=1)] | None = None
    until: _Year | None = None
    standard: StandardSetting = DEFAULT_STANDARD
    alpha: Alpha = 0.05

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if assumed(self.first_test, self.repeat_test) and (self.testing is not None or self.testing_start):
            raise ValueError("first_test and repeat_test say all about testing; remove testing and testing_start")
        if self.life_table and self.other_mortality:
            raise ValueError("give life_table or other_mortality, not both")
        if self.ages[0] < self.onset_from:
            raise ValueError(
                f"the model has no tumours before onset_from = {self.onset_from}; start `ages` there or later"
            )
        return self

    def request(self) -> Request:
        values = {field.name: getattr(self, field.name) for field in fields(Parameters)}
        start = Parameters(**{name: value for name, value in values.items() if value is not None})
        usual = (*FREE, *(name for name in ("sojourn_shape", "testing_ramp") if values[name] is None))
        return Request(
            start,
            self.free or usual,
            self.steps_per_year,
            self.overdiagnosis_years,
            tries_trend=self.free is None and self.clinical_trend is None,
            chosen=self.free is not None,
            model_error=self.model_error,
        )
