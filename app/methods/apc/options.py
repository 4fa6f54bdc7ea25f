"""The settings of `apc`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, FiniteFloat, model_validator

from lexisdb.analytics.apc import TERMS
from lexisdb.analytics.apc.effects import PARAMETRISATIONS
from lexisdb.inputs.options import Options
from lexisdb.options import Alpha, Positive, choice, listed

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


class ApcOptions(Options):
    reproduce: Literal["nci", "epi"] | None = None
    basis: Literal["spline", "factor"] | None = None
    parametrisation: Annotated[str, BeforeValidator(_parametrisation)] = "APC"
    drift_weights: Literal["cases", "person_years", "unit"] = "cases"
    reference_period: FiniteFloat | Literal["median"] | None = None
    reference_cohort: FiniteFloat | Literal["median"] | None = None
    reference_age: FiniteFloat | None = None
    knots: Annotated[str | dict[str, int | list[float]], BeforeValidator(_knots)] | None = None
    knot_placement: Literal["events", "cells"] = "events"
    knot_grid: Annotated[dict[str, list[int]], BeforeValidator(_grid)] = Field(default_factory=lambda: _grid({}))
    knot_criterion: Literal["aic", "least_squares"] = "aic"
    overdispersion: bool | None = None
    triangles: bool | None = None
    age_group_width: Positive | None = None
    period_width: Positive | None = None
    open_age_mean: Annotated[float, Field(gt=0, lt=120)] | None = None
    alpha: Alpha = 0.05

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
