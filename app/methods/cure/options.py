"""The settings of `cure`."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from lexisdb.inputs.options import PatientOptions
from lexisdb.options import Alpha, Name, Text, Texts, listed

Scales = Annotated[list[Literal["age", "year"]], BeforeValidator(listed)]

# Settings that apply to some variants only.
_VARIANTS_OF = {
    "effects": ("power",),
    "separate": ("stratified",),
    "effect_of": ("power", "stratified_power"),
}


class CureOptions(PatientOptions):
    variant: Literal["power", "stratified", "period_trend", "stratified_power"] = "power"
    distribution: Literal["weibull", "exponential"] = "weibull"
    fitting: Literal["likelihood", "least_squares"] | None = None
    errors: Literal["sandwich", "independent"] = "sandwich"
    age_centre: Annotated[float, Field(ge=0, le=120)] | None = None
    year_centre: Annotated[float, Field(ge=1000, le=2999)] | None = None
    effects: Scales = Field(default_factory=lambda: listed(("age", "year")))
    separate: Scales = Field(default_factory=lambda: listed(("age", "year")))
    effect_of: Name | None = None
    reference_level: Text | None = None
    follow_up_years: Annotated[float, Field(ge=1, le=100)] | None = None
    age_breaks: Annotated[list[int], Field(min_length=1)] | None = None
    year_breaks: Annotated[list[int], Field(min_length=1)] | None = None
    step: Literal["year", "month"] = "year"
    life_table: Name | None = None
    causes: Annotated[Texts, Field(min_length=1)] | None = None
    cure_threshold: Annotated[float, Field(gt=0.5, lt=1)] = 0.95
    conditional_years: Annotated[float, Field(gt=0, le=50)] = 5
    alpha: Alpha = 0.05

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, variants in _VARIANTS_OF.items():
            if name in self.model_fields_set and self.variant not in variants:
                raise ValueError(f"{name} applies only to the variant {' or '.join(variants)}")
        if self.reference_level and not self.effect_of:
            raise ValueError("reference_level needs effect_of")
        if self.errors == "independent" and self.fitting != "least_squares":
            raise ValueError('errors = "independent" needs fitting = "least_squares"')
        return self

    @property
    def parameters(self) -> list[str]:
        """The names of the parameters that each group of curves has."""
        trends = {"period_trend": ["cure_fraction_year", "rate_year"], "stratified_power": ["year"], "stratified": []}
        shape = ["shape"] if self.distribution == "weibull" else []
        return ["cure_fraction", "rate", *shape, *trends.get(self.variant, self.effects)]

    @property
    def divided_by(self) -> list[str]:
        """The scales whose classes have parameters of their own."""
        scales = {"power": [], "stratified": self.separate}.get(self.variant, ["age"])
        return [scale for scale in ("age", "year") if scale in scales]
