"""The settings of `joinpoint`: those of a fit, and those that choose and compare its series."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from lexisdb.analytics.joinpoint.options import PAIRWISE, JoinpointOptions
from lexisdb.inputs.data import AGE_CLASS
from lexisdb.inputs.options import Options
from lexisdb.inputs.standards import StandardOrYear
from lexisdb.methods.rates import AgeBreaks
from lexisdb.options import NOT_IN_SQL, Text


class TrendOptions(JoinpointOptions, Options):
    """`input` is a `rates` analysis, a series, or a measure. `ages` and `by` apply only to a measure, or to a data
    frame of events by age. In a series that has age classes, `ages` picks one. With `"age"` in `by`, each age
    class has its own trend, whatever the input."""

    age_breaks: Annotated[AgeBreaks | None, NOT_IN_SQL] = None
    """The first ages of classes that each get their own trend, as in `[40, 50, 60, 70, 80]`. Younger ages are left out.
    With only `"age"` in `by`, the classes are the input's, or five years wide for single ages."""
    compare: Annotated[dict[str, Text], Field(max_length=1), NOT_IN_SQL] = Field(default_factory=dict)
    """The level to compare the others with, as in `{ sex = "female" }` or `{ age = "50-59" }`."""
    pairwise: bool = False
    """Also test parallelism and coincidence with the level in `compare`. It does not go with an estimated jump or
    `autocorrelation`."""
    standard: StandardOrYear | None = None
    """The standard population, if the input is a measure or a data frame of events by age. Its values and its default
    are those of `rates`."""

    @property
    def by_age(self) -> bool:
        return bool(self.age_breaks) or AGE_CLASS in (self.by or ())

    @property
    def kept_strata(self) -> list[str] | None:
        return self.by and [name for name in self.by if name != AGE_CLASS]

    @model_validator(mode="after")
    def _comparable(self) -> Self:
        if self.pairwise:
            self.refuse_unsupported(PAIRWISE)
        return self
