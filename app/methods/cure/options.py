"""The settings of `cure`."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from lexisdb.analytics.cure.data import Errors, Fitting
from lexisdb.inputs.options import PatientOptions
from lexisdb.options import DEFAULT_ALPHA, NOT_IN_SQL, Alpha, Name, Text, Texts, listed

Scales = Annotated[list[Literal["age", "year"]], BeforeValidator(listed)]

# Settings that apply to some variants only.
_VARIANTS_OF = {
    "effects": ("power",),
    "separate": ("stratified",),
    "effect_of": ("power", "stratified_power"),
}


class CureOptions(PatientOptions):
    """`input` is a listing of cases, a source of kind `survival`, or a `survival` analysis by age and period. A listing
    is first counted into Ederer II intervals, and `tumours`, `zero_follow_up`, `time_scale` and `follow_up_end` apply
    only to a listing."""

    variant: Literal["power", "stratified", "period_trend", "stratified_power"] = "power"
    """`"power"` is one curve whose excess hazard is multiplied by effects of age and year. `"stratified"` is a curve
    for each class of age and period. `"period_trend"` gives each age class trends in its cured share and rate.
    `"stratified_power"` gives each age class a curve with an effect of year."""
    distribution: Literal["weibull", "exponential"] = "weibull"
    """The survival of fatal cases. `"exponential"` fixes the shape at 1."""
    fitting: Fitting | None = None
    """The binomial likelihood of each interval's deaths, or least squares on cumulative survival with weights 1/se². By
    default it is the likelihood, if there are counts and expected survival."""
    errors: Errors = "sandwich"
    """The standard errors of least squares. `"independent"` gives those of R's `nls`, which are far too small, so use
    it only to reproduce old results."""
    age_centre: Annotated[float, Field(ge=0, le=120)] | None = None
    """The age at which the effects are nil. The power model's form depends on it. By default it is the patients' mean,
    rounded."""
    year_centre: Annotated[float, Field(ge=1000, le=2999)] | None = None
    """The year at which the effects and trends are nil. The power model's form depends on it. By default it is the
    patients' mean, rounded."""
    effects: Scales = Field(default_factory=lambda: listed(("age", "year")))
    """The effects in the variant `"power"`."""
    separate: Scales = Field(default_factory=lambda: listed(("age", "year")))
    """The classes that have their own curve in the variant `"stratified"`."""
    effect_of: Name | None = None
    """A stratum, such as `"area"`, whose levels are fitted together, each with an effect on the excess hazard. It is
    for the two power variants."""
    reference_level: Text | None = None
    """The level of `effect_of` that has no effect. By default it is the first by name."""
    follow_up_years: Annotated[float, Field(ge=1, le=100)] | None = None
    """Later intervals are left out. By default all are used. A listing is counted in whole years."""
    age_breaks: Annotated[list[int], Field(min_length=1)] | None = None
    """For a listing, the first age of each class. The last class is open. By default they are `[0, 55, 65, 75, 85]`."""
    year_breaks: Annotated[list[int], Field(min_length=1)] | None = None
    """For a listing, the first year of each period. By default periods of five years are counted back from the last
    year. With under 15 years of diagnoses they are shorter."""
    step: Literal["year", "month"] = "year"
    """For a listing, the length of the intervals."""
    life_table: Annotated[Name | None, NOT_IN_SQL] = None
    """For a listing, the name of a life table or of a source of deaths from all causes. By default all the project's
    life tables are used. In Python it is a data frame."""
    causes: Annotated[Texts, Field(min_length=1)] | None = None
    """For a listing, the codes of the cancer's deaths. With them, cause-specific survival is fitted, and no life table
    is needed."""
    cure_threshold: Annotated[float, Field(gt=0.5, lt=1)] = 0.95
    """The share or probability that each of the three times to cure must reach."""
    conditional_years: Annotated[float, Field(gt=0, le=50)] = 5
    """The years of conditional survival in `time_to_conditional_survival`."""
    alpha: Alpha = DEFAULT_ALPHA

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
