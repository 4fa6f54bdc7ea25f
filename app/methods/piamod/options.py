"""The settings that `piamod` and `miamod` share."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, field_serializer, model_validator

from lexisdb.analytics.apc.model import TERMS
from lexisdb.analytics.burden.incidence import Degrees, Form
from lexisdb.analytics.burden.study import Request
from lexisdb.analytics.cure import CureModel
from lexisdb.errors import SettingsError
from lexisdb.inputs.options import Options
from lexisdb.inputs.standards import DEFAULT_STANDARD, StandardSetting, as_standard
from lexisdb.options import Alpha, Levels, Name, Positive, Share, choice, listed

DURATION = "years_since_diagnosis"
_HIGHEST_DEGREE, _FEWEST_REPLICATES = 15, 40
_Year = Annotated[int, Field(ge=1000, le=2999)]


def _degrees(value: Any) -> Any:
    if isinstance(value, Mapping) and set(value) <= set(TERMS):
        value = [value.get(term, 0) for term in TERMS]
    whole = isinstance(value, list | tuple) and all(isinstance(each, int) for each in value)
    if not whole or len(value) != len(TERMS) or not all(0 <= each <= _HIGHEST_DEGREE for each in value):
        raise ValueError(f"give degrees from 0 to {_HIGHEST_DEGREE} for age, period and cohort, as in [6, 0, 2]")
    return value


def _rule(value: Any) -> Any:
    value = int(value) if isinstance(value, str) and value.isdigit() else choice(value)
    if value not in ("constant", "trend") and not (isinstance(value, int) and 1000 <= value <= 2999):
        raise ValueError('survival is "constant", follows its "trend", or follows it as far as a year such as 2025')
    return value


def _scenarios(value: Any) -> Any:
    return value if isinstance(value, Mapping) else {str(rule): rule for rule in listed(value)}


def _survival(value: Any) -> Any:
    """Parameters are checked at once. A table, a frame or a result is checked when it is read."""
    if isinstance(value, dict) and DURATION in value:
        if not all(
            isinstance(each, list | tuple) and len(each) == len(listed(value[DURATION])) for each in value.values()
        ):
            raise ValueError("a survival table needs lists of equal length")
    elif isinstance(value, dict):
        given_model(value)
    elif not isinstance(value, str | Mapping | pd.DataFrame | None) and not hasattr(value, "to_pandas"):
        raise ValueError("give the name of an analysis or a source, or { cure_fraction = 0.4, rate = 0.2, shape = 1 }")
    return value


def given_model(parameters: Mapping[str, Any]) -> CureModel:
    """Centres are a completed age and a calendar year, as in the method `cure`."""
    if not {"cure_fraction", "rate"} <= set(parameters):
        raise SettingsError(f"give cure_fraction, rate and shape, or lists of {DURATION} and relative_survival.")
    try:
        numbers = {name: float(value) + 0.5 * name.endswith("_centre") for name, value in parameters.items()}
    except (TypeError, ValueError):
        raise SettingsError("each parameter of survival must be one number.") from None
    return CureModel.given(**numbers)


_Degrees = Annotated[tuple[int, int, int], BeforeValidator(_degrees)]
_Rule = Annotated[Literal["constant", "trend"] | int, BeforeValidator(_rule)]
_Durations = Annotated[
    tuple[Annotated[int, Field(ge=1, le=100)], ...],
    BeforeValidator(listed),
    AfterValidator(lambda years: tuple(sorted(set(years)))),
]


class BurdenOptions(Options):
    survival: Annotated[Any, AfterValidator(_survival)] = None
    survival_type: Literal["relative", "net"] | None = None
    survival_tail: Literal["no_excess", "last_hazard"] | None = None
    survival_before: _Rule = "constant"
    survival_floor: Share | None = None
    scenarios: Annotated[dict[str, _Rule], BeforeValidator(_scenarios), Field(min_length=1)] = {  # noqa: RUF012
        "cautious": "constant",
        "optimistic": "trend",
    }
    integration: Literal["quadrature", "midpoint"] = "quadrature"
    observed: Any = None
    life_table: Name | None = None
    survival_where: Levels = Field(default_factory=dict)
    observed_where: Levels = Field(default_factory=dict)
    population_where: Levels = Field(default_factory=dict)
    life_table_where: Levels = Field(default_factory=dict)
    basis: Literal["polynomial", "spline"] = "polynomial"
    link: Literal["log", "logit"] = "log"
    degrees: _Degrees | None = None
    max_degrees: _Degrees = (10, 8, 6)
    selection_level: Alpha = 0.01
    until: _Year | None = None
    period_rule: Literal["hold", "linear"] = "hold"
    cohort_rule: Literal["hold", "linear"] = "hold"
    slope_years: Positive = 5
    last_cohort: _Year | None = None
    durations: _Durations = (1, 5, 10, 15, 20)
    class_width: Positive | None = None
    standard: StandardSetting = DEFAULT_STANDARD
    alpha: Alpha = 0.05
    bootstrap: Annotated[int, Field(ge=0, le=5000)] = 0
    seed: Annotated[int, Field(ge=0)] = 1
    backtest_years: Annotated[int, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.survival_floor is not None and self.survival_before == "constant":
            raise ValueError('survival_floor stops a backward trend, so it needs survival_before = "trend"')
        if 0 < self.bootstrap < _FEWEST_REPLICATES:
            raise ValueError(f"percentiles need a bootstrap of {_FEWEST_REPLICATES} refits or more; 200 is usual")
        return self

    @field_serializer("survival", "observed")
    def _named(self, value: Any) -> Any:
        return value if isinstance(value, str | dict | None) else f"a {type(value).__name__}"

    @property
    def anchored(self) -> bool:
        """Whether prevalence is to be tied to the survivors of a listing."""
        return False

    def form(self) -> Form:
        return Form(self.basis, self.link, self.period_rule, self.slope_years, self.cohort_rule, self.last_cohort)

    def request(self, measure: Literal["incidence", "mortality"]) -> Request:
        return Request(
            measure,
            self.form(),
            None if self.degrees is None else Degrees(*self.degrees).proper(),
            Degrees(*self.max_degrees),
            self.selection_level,
            self.ages,
            self.years[1] if self.years else None,
            self.until,
            self.scenarios,
            self.durations,
            as_standard(self.standard),
            self.class_width,
            self.alpha,
            self.survival_tail is not None,
        )


class MiamodOptions(BurdenOptions):
    """Deaths say less about incidence than cases do, least of all about its latest turns."""

    max_degrees: _Degrees = (8, 4, 4)
