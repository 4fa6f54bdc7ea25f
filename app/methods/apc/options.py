"""The settings of `apc`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, FiniteFloat, model_validator

from lexisdb.analytics.apc import TERMS
from lexisdb.analytics.apc.effects import PARAMETRISATIONS, Convention, Weights
from lexisdb.analytics.apc.knots import Criterion, Placement
from lexisdb.inputs.options import Options
from lexisdb.options import DEFAULT_ALPHA, NOT_IN_SQL, Positive, Significance, Takes, choice, listed

DEFAULT_KNOTS = 5
DEFAULT_GRID = {"age": range(3, 11), "period": range(2, 7), "cohort": range(2, 9)}
_MOST_KNOTS, _MOST_FITS = 200, 5000
_PROGRAMS = {
    "nci": {"basis": "factor", "overdispersion": True},
    "epi": {"basis": "spline", "overdispersion": False, "parametrisation": "ACP", "drift_weights": "person_years"},
}
WEIGHTS = {"cases": "by cases", "person_years": "by person-years", "unit": "equally"}


def _parametrisation(value: Any) -> str:
    known = {name.lower(): name for name in PARAMETRISATIONS}
    if (name := known.get(str(value).strip().lower().replace("_", "-"))) is None:
        raise ValueError(f"choose from: {', '.join(PARAMETRISATIONS)}")
    return name


def _count(value: Any) -> int:
    if not isinstance(value, int | np.integer) or not 2 <= value <= _MOST_KNOTS:
        raise ValueError(f"a number of knots is a whole number from 2 (a straight line) to {_MOST_KNOTS}")
    return int(value)


def _by_term(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict) or not set(value) <= set(TERMS):
        raise ValueError("give a table with any of age, period and cohort")
    return {name: list(each) if isinstance(each, np.ndarray | tuple | range) else each for name, each in value.items()}


def _knots(value: Any) -> Any:
    if isinstance(value, str) and value.lower() == "aic":
        return "aic"
    if not isinstance(value, dict | int):
        raise ValueError('give a number, "aic", or a table such as { age = [45, 60, 75], period = 3 }')
    given = _by_term(value) if isinstance(value, dict) else dict.fromkeys(TERMS, value)
    for each in given.values():
        if isinstance(each, list) and not all(isinstance(x, int | float | np.number) and np.isfinite(x) for x in each):
            raise ValueError("knots are ages or dates, as numbers")
        _count(len(set(each)) if isinstance(each, list) else each)
    return dict.fromkeys(TERMS, DEFAULT_KNOTS) | given


def _grid(value: Any) -> dict[str, list[int]]:
    grid = {name: [_count(n) for n in listed(each)] for name, each in (DEFAULT_GRID | _by_term(value)).items()}
    if not 0 < np.prod([len(counts) for counts in grid.values()]) <= _MOST_FITS:
        raise ValueError(f"offer from 1 to {_MOST_FITS} combinations")
    return grid


_Knots = Annotated[str | dict[str, int | list[float]], BeforeValidator(_knots), Takes('number, `"aic"` or table')]
_Parametrisation = Annotated[
    str, BeforeValidator(_parametrisation), Takes(", ".join(f'`"{name}"`' for name in PARAMETRISATIONS))
]


class ApcOptions(Options):
    reproduce: Literal["nci", "epi"] | None = None
    """Take the fit and the defaults of NCI's age-period-cohort tool, or of R's `Epi::apc.fit`. Your own settings
    override them."""
    basis: Literal["spline", "factor"] | None = None
    """Natural cubic splines, or factors with one level for each age, period and cohort. Any setting of the knots
    implies splines. By default each stratum gets the most flexible model that its table supports."""
    parametrisation: _Parametrisation = Convention.parametrisation
    """The convention that shares the drift. `"APC"` puts it in the period curve, with the age curve for the reference
    period. `"ACP"` puts it in the cohort curve, with the age curve for the reference cohort. `"AdPC"` and `"AdCP"` put
    it in neither. `"AP-C"` and `"AC-P"` fit two terms first, and then the third."""
    drift_weights: Weights = Convention.drift_weights
    """The cells' weights when the drift is drawn out. `"person_years"` is Epi's default, and `"unit"` is Holford's."""
    reference_period: FiniteFloat | Literal["median"] | None = None
    """The date at which the period curve is 1, or the `"median"` of the events. For factors it is the middle of a
    class, such as 2000.5. By default the curve has no reference."""
    reference_cohort: FiniteFloat | Literal["median"] | None = None
    """The same as `reference_period`, for the cohort curve."""
    reference_age: FiniteFloat | None = None
    """The reference age of the estimable functions, and of nothing else. By default it is the central age."""
    knots: _Knots | None = None
    """One number of knots for all three terms, `"aic"` to choose the numbers, or a table of numbers or positions such
    as `{ age = [50, 62, 70, 84], period = 3 }`. The outer knots count, so 2 is a straight line. If splines are asked
    for, the default is 5."""
    knot_placement: Placement = "events"
    """`"events"` puts K knots at the quantiles (i - ½)/K of the events. `"cells"` puts them at equally spaced quantiles
    of the cells, ends included."""
    knot_grid: Annotated[dict[str, list[int]], BeforeValidator(_grid)] = Field(default_factory=lambda: _grid({}))
    """The numbers of knots that `knots = "aic"` tries, as in `{ age = [4, 6, 8] }`."""
    knot_criterion: Criterion = "aic"
    """What `knots = "aic"` minimises. `"aic"` is the deviance + 2 × rank, and `"least_squares"` is n ln(deviance/n) + 2
    × rank."""
    overdispersion: bool | None = None
    """By default, variances are multiplied by Pearson's chi-square over its degrees of freedom if that exceeds 1, and
    tests are divided by it. Under 20 degrees of freedom, the factor is first raised so that the limits are Student's.
    `true` leaves out that last step, and `false` assumes Poisson scatter."""
    triangles: Annotated[bool | None, NOT_IN_SQL] = None
    """Fit Lexis triangles. By default only a file of triangles with its own person-years is fitted so, with splines and
    no regrouping. `true` also works on a listing with dates of birth and a population of single ages on 1 January."""
    age_group_width: Positive | None = None
    """First add the cells up into age classes this wide. They start at the first of `ages`, or at a multiple of the
    width. By default the data keep their own classes."""
    period_width: Positive | None = None
    """First add the cells up into periods this long, which end with the last year. By default the data keep their own
    periods."""
    open_age_mean: Annotated[float, Field(gt=0, lt=120)] | None = None
    """The mean age of an open class, which is otherwise left out."""
    alpha: Significance = DEFAULT_ALPHA
    """One minus the confidence level. The limits are Wald limits on the log scale."""

    @model_validator(mode="before")
    @classmethod
    def _implied(cls, given: Any) -> Any:
        """Fill in what `reproduce`, a setting of the knots or a choice of splines implies."""
        if not isinstance(given, Mapping):
            return given
        own = {name: value for name, value in given.items() if value is not None or name not in cls.model_fields}
        own = _PROGRAMS.get(str(choice(own.get("reproduce"))), {}) | own
        if any(name.startswith("knot") for name in own):
            own.setdefault("basis", "spline")
        if choice(own.get("basis")) == "spline":
            own.setdefault("knots", DEFAULT_KNOTS)
        return own

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = sorted(name for name in self.model_fields_set if name.startswith("knot"))
        if given and self.basis == "factor":
            raise ValueError(f'{given[0]} does not apply to basis = "factor"')
        if self.reproduce == "nci" and (self.basis == "spline" or "-" in self.parametrisation):
            raise ValueError('reproduce = "nci" goes with neither splines nor the parametrisations AP-C and AC-P')
        if self.knots != "aic" and (unused := {"knot_grid", "knot_criterion"}.intersection(given)):
            raise ValueError(f'{min(unused)} needs knots = "aic"')
        return self
