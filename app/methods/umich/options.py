"""The settings of `umich`."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, model_validator

from lexisdb.analytics.umich import Parameters, Testing
from lexisdb.analytics.umich.fit import FREE, RANGES
from lexisdb.analytics.umich.outcomes import Course
from lexisdb.analytics.umich.scenarios import Scenario
from lexisdb.analytics.umich.study import Request
from lexisdb.analytics.umich.testing import Surface
from lexisdb.errors import suggest
from lexisdb.inputs.options import Options
from lexisdb.inputs.prostate import DISTANT_STAGES, HIGH_GRADES, LOCAL_STAGES, LOW_GRADES
from lexisdb.inputs.standards import DEFAULT_STANDARD, RateStandard
from lexisdb.options import (
    DEFAULT_ALPHA,
    NOT_IN_SQL,
    Ages,
    Alpha,
    Model,
    Name,
    NameOrData,
    Takes,
    Texts,
    Years,
    choice,
    listed,
)
from lexisdb.warehouse.spellings.text import fold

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
    list[tuple[_Factor, _Factor]],
    BeforeValidator(_pairs),
    AfterValidator(_in_order),
    Field(min_length=1),
    Takes("table"),
]


class Intensity(Model):
    """Tests per person-year are a factor by age times a factor by year. Each is a broken line, which is zero before its
    first point and level after its last. It is read at the middle of each age and year."""

    by_age: _Line = Field(default_factory=lambda: [(0.0, 1.0)])
    """The factor at some ages, as in `{ 40 = 0, 65 = 1, 90 = 0.5 }`. By default it is 1 at every age."""
    by_year: _Line
    """The factor in some years, as in `{ 1990 = 0, 1995 = 0.15 }`. It is needed."""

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
    """Testing stays as in the last known year, follows its trend, or is what was recorded after the end of `years`."""
    from_year: _Year | None = None
    """The scenario's first year. Until then, the last known year is held. By default it is the first year that is
    neither fitted nor recorded."""
    factor: Annotated[float, Field(ge=0, le=10)] = Scenario.factor
    """Multiply both intensities by this."""
    stop_age: Annotated[int, Field(ge=0, le=110)] | None = None
    """There are no tests from this age on."""
    trend_years: Annotated[int, Field(ge=1, le=50)] = 10
    """How long a trend runs before it levels. The default is assumed."""
    first_test: Intensity | None = None
    """The scenario's own intensity of first tests."""
    repeat_test: Intensity | None = None
    """The scenario's own intensity of repeat tests."""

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
    """Parse the scenarios, given as names of built-in ones or as a table of scenarios by name."""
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
    """Declare a parameter that is held fixed if it is given, unless `free` names it."""
    return Field(None, ge=RANGES[name][0], le=RANGES[name][1])


class Gompertz(Model):
    """The yearly hazard is `level * exp(slope * age)`."""

    level: Annotated[float, Field(gt=0, le=1)] = 5e-5
    """The hazard at age 0."""
    slope: Annotated[float, Field(gt=0, le=0.3)] = 0.09
    """The rise in the log hazard for each year of age."""


class Treated(Model):
    """A row of the table `treated`. A later row overrides an earlier one, and where none holds the share is 0."""

    share: Annotated[float, Field(ge=0, le=1)]
    """The share of the men with local cancer who have radical treatment, as in 0.6. It is needed."""
    from_age: Annotated[int, Field(ge=0, le=110)] = 0
    """The row holds from this age at diagnosis on."""
    from_year: _Year = 1900
    """The row holds from this year of diagnosis on."""
    grade: Literal["low", "high"] | None = None
    """The row holds for this grade. By default it holds for both."""


_Data = Annotated[NameOrData, PlainSerializer(lambda v: v if v is None or isinstance(v, str) else "a data frame")]
_Labels = Annotated[Texts, NOT_IN_SQL]
_Scenarios = Annotated[
    dict[Name, ScenarioSettings], BeforeValidator(_scenarios), Field(min_length=1), Takes("list of names, or table")
]


class UmichOptions(Options):
    """`input` is `incidence` by default, or a source of cases. `population` is the one to project onto, and without a
    later population nothing is projected. The default of a parameter is assumed unless it is called sourced. For a
    parameter that is fitted, the value is where the search starts."""

    ages: Ages = (50, 84)
    """The fitted and projected ages. The default is sourced."""
    testing: _Data = None
    """The name of one source of tests. By default every listing in `lexis.psa_exposure` is used. In Python it is a data
    frame like that table, or one of `age`, `year`, `first_test` and `repeat_test`."""
    testing_start: _Year | None = None
    """Intensities rise from none in this year to those of the first year after the washout. Repeat tests rise in a
    straight line, and first tests as `testing_ramp` says. If the archive began by then, the washout years are used.
    After the archive, its last year is held. By default it is 1987, with a warning."""
    testing_age_width: Annotated[int, Field(ge=1, le=50)] = 5
    """Counts of tests are pooled in age classes this wide, up to 90+. The default is assumed. A class without time
    takes its nearest year's value."""
    first_test: Intensity | None = None
    """An assumed intensity of first tests, in place of records. It goes with `repeat_test`."""
    repeat_test: Intensity | None = None
    """An assumed intensity of repeat tests, in place of records."""
    life_table: Annotated[Name | None, NOT_IN_SQL] = None
    """The name of the source that gives deaths from other causes, or in Python a data frame. By default it is the
    project's life table. Its last year is held."""
    other_mortality: Gompertz | None = None
    """A Gompertz hazard of death from other causes, in place of a life table. If there is no life table, its default
    values are assumed."""
    free: Annotated[tuple[str, ...], BeforeValidator(_free), Field(min_length=1)] | None = None
    """Exactly which of the eight parameters from `onset_shape` to `testing_ramp` are fitted. By default they are those
    that are described as fitted here."""
    onset_shape: float = _within("onset_shape")
    """The Weibull shape of the age at onset. It is fitted."""
    onset_median: float = _within("onset_median")
    """The median age at onset, in years after `onset_from`. It is fitted."""
    sojourn_mean: float = _within("sojourn_mean")
    """The mean years from onset to clinical diagnosis. It is fitted."""
    sojourn_shape: float | None = _unless_fitted("sojourn_shape")
    """The Weibull shape of the time to clinical diagnosis. A value that you set is held. By default it is fitted from
    1.5, and kept at 1 or more unless `free` names it."""
    sensitivity_intercept: float = _within("sensitivity_intercept")
    """The log odds that a test at onset ends in a diagnosis, biopsy included. It is fitted."""
    sensitivity_slope: float = _within("sensitivity_slope")
    """The rise in those log odds for each year since onset. The value is assumed, but that they depend on that time is
    sourced."""
    clinical_trend: float | None = _unless_fitted("clinical_trend")
    """The change in the log hazard of clinical diagnosis for each year of onset after `trend_year`. A value that you
    set is held. By default it is fitted if it is significant at 5%, and is otherwise 0."""
    testing_ramp: float | None = _unless_fitted("testing_ramp")
    """Before the records, first tests rise as this power of the time since `testing_start`. 1 is a straight line, and
    more is a slow start. A value that you set is held. By default it is fitted from 1."""
    onset_from: Annotated[int, Field(ge=0, le=80)] = Parameters.onset_from
    """No tumour starts before this age, and earlier tests are ignored."""
    trend_year: _Year = Parameters.trend_year
    """The year of onset after which `clinical_trend` applies."""
    steps_per_year: Annotated[int, Field(ge=1, le=12)] = Request.steps_per_year
    """The steps of the calculation in each year."""
    refits: bool = True
    """Fit again with `sojourn_shape` 1 and 2, with testing 25% lower and higher, with a straight ramp, and with the
    other choice about `clinical_trend`."""
    model_error: bool = True
    """Whether the limits allow for error in the model."""
    overdiagnosis_years: Years | None = None
    """The years of diagnosis that the shares and lead time cover. By default they are the fitted years with testing."""
    scenarios: _Scenarios | None = None
    """The scenarios of future testing: a list of built-in names, or a table such as
    `{ stops = {}, halved = { factor = 0.5 } }`. By default they are `continues`, `follows_trend`, `stops` and
    `stops_at_70`, and `recorded` if the records go further than the fit. The baseline `no_testing` is always there."""
    until: _Year | None = None
    """The last year to project. By default it is the population's last year, at most 25 years ahead."""
    outcomes: bool = True
    """Whether stage, grade, progression and deaths are modelled, as far as the data allow."""
    local_stages: _Labels = Field(default=LOCAL_STAGES)
    """The labels of `stage` that are local. Stage, grade and treatment are pooled unless `by` or `where` names them.
    For counts in Python, add `strata=["stage", "grade"]`."""
    distant_stages: _Labels = Field(default=DISTANT_STAGES)
    """The labels of `stage` that are distant. A label in neither list counts as unknown."""
    low_grades: _Labels = Field(default=LOW_GRADES)
    """The labels of `grade` that are low."""
    high_grades: _Labels = Field(default=HIGH_GRADES)
    """The labels of `grade` that are high."""
    stage_by_time_since_onset: bool | None = None
    """Whether the effect of the time since onset on stage and grade is fitted. By default it is if that is better at
    the 1% level, and otherwise it keeps assumed values."""
    patients: Annotated[_Data, NOT_IN_SQL] = None
    """The case listing that gives survival and treatment. By default it is the input's. In Python it is a data frame
    such as `survival` takes, with `stage`, and perhaps `grade` and `treatment`."""
    causes: _Labels = Field(default=["cancer", "prostate", "prostate cancer", "C61", "185"])
    """The causes of death that are this cancer. If no patient died of one, or over 5% of the deaths have no cause,
    relative survival is used."""
    radical_treatments: _Labels = Field(
        default=["radical", "surgery", "prostatectomy", "radiation", "radiotherapy", "brachytherapy"]
    )
    """The labels of `treatment` that aim to cure local cancer."""
    conservative_treatments: _Labels = Field(
        default=["conservative", "none", "watchful waiting", "active surveillance", "hormones"]
    )
    """The labels of `treatment` that do not."""
    treated: Annotated[list[Treated], Field(min_length=1), NOT_IN_SQL] | None = None
    """A table of treatment in place of the listing's, as in `[{ share = 0.3 }, { from_year = 1990, share = 0.6 }]`.
    With neither, 60% of the men with local cancer are assumed to have radical treatment."""
    treatment_hazard_ratio: Annotated[float, Field(gt=0, le=1), NOT_IN_SQL] = Course.hazard_ratio
    """Radical treatment multiplies the hazard of death from the cancer by this. The default is sourced."""
    treatment_effect: Annotated[float, Field(gt=0, le=1), NOT_IN_SQL] = Course.treatment_effect
    """Radical treatment after a test multiplies the odds of progression during the lead time by this, so 1 is no
    effect. The default is sourced: it gives a benefit the size of the European trial's."""
    mortality: Annotated[_Data, NOT_IN_SQL] = None
    """The source of the observed deaths from the cancer. By default it is the project's mortality. In Python it is a
    data frame of `age`, `year`, `deaths` and `person_years`."""
    standard: RateStandard = DEFAULT_STANDARD
    alpha: Alpha = DEFAULT_ALPHA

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
        for name in ("stage", "grade", "treatment"):
            (one, first), (other, second) = self.labels(name).items()
            if both := first & second:
                raise ValueError(f"the {name} '{min(both)}' is listed as both {one} and {other}; keep it in one list")
        return self

    def labels(self, column: str) -> dict[str, set[str]]:
        """List the folded labels of each of the two kinds of stage, of grade or of treatment."""
        kinds = {"stage": ("local", "distant"), "grade": ("low", "high"), "treatment": ("conservative", "radical")}
        return {kind: set(map(fold, getattr(self, f"{kind}_{column}s"))) for kind in kinds[column]}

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
