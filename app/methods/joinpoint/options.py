"""The settings of `joinpoint`."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from lexisdb.analytics.joinpoint import JoinpointOptions
from lexisdb.analytics.joinpoint.options import CONSTANT, COVARIANCE, LIKELIHOOD, PAIRWISE, POISSON
from lexisdb.inputs.options import Options
from lexisdb.inputs.standards import StandardSetting
from lexisdb.options import Alpha, Text, listed


def _number_or_estimate(value: Any) -> Any:
    if isinstance(value, bool) or (isinstance(value, str) and value != "estimate"):
        raise ValueError('give a number from -0.99 to 0.99, or "estimate"')
    return value


def _number_or_nci(value: Any) -> Any:
    if isinstance(value, str) and value != "nci" and not value.isdigit():
        raise ValueError('give a whole number, or "nci"')
    return value


def _square(value: Any) -> Any:
    try:
        matrix = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1]:
        raise ValueError("give a square matrix of numbers, as a list of rows")
    return matrix.tolist()


class TrendOptions(Options):
    min_joinpoints: int = 0
    max_joinpoints: Annotated[int | Literal["nci"], BeforeValidator(_number_or_nci)] | None = None
    selection: Literal["wbic", "bic", "bic3", "permutation"] = "wbic"
    errors: Literal["se", "poisson", "poisson_likelihood", "constant"] | None = None
    scale: Literal["log", "linear"] = "log"
    interval: Literal["model_averaged", "parametric", "empirical_quantile"] = "model_averaged"
    alpha: Alpha = 0.05
    min_end: int = 2
    min_between: int = 2
    grid: int = 0
    permutations: int = 4499
    resamples: int = 5001
    seed: int = 1
    average_ranges: list[tuple[float, float]] = Field(default_factory=list)
    average_last: Annotated[list[int], BeforeValidator(listed)] = Field(default_factory=list)
    omit_years: Annotated[list[int], BeforeValidator(listed)] = Field(default_factory=list)
    jump_after: float | None = None
    comparability_ratio: float | None = None
    comparability_ratio_se: float = 0.0
    autocorrelation: Annotated[float | Literal["estimate"], BeforeValidator(_number_or_estimate)] = 0.0
    covariance: Annotated[list[list[float]], BeforeValidator(_square)] | None = None
    compare: Annotated[dict[str, Text], Field(max_length=1)] = Field(default_factory=dict)
    pairwise: bool = False
    standard: StandardSetting | None = None

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        features = {LIKELIHOOD: "poisson_likelihood", POISSON: "poisson", CONSTANT: "constant"}
        used = [feature for feature, errors in features.items() if errors == self.errors]
        self.for_fit().refuse_unsupported(*used, *[COVARIANCE] * bool(self.covariance), *[PAIRWISE] * self.pairwise)
        return self

    def for_fit(self) -> JoinpointOptions:
        shared = {name: getattr(self, name) for name in JoinpointOptions.__dataclass_fields__ if name != "log"}
        lists: dict[str, Any] = {name: tuple(value) for name, value in shared.items() if isinstance(value, list)}
        return JoinpointOptions(**shared | lists, log=self.scale == "log")
