"""The settings of `excess_incidence`."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field, field_serializer

from lexisdb.inputs.options import Options
from lexisdb.options import Alpha, Levels


def _named_or_given(value: Any) -> Any:
    if not (isinstance(value, str | None) or hasattr(value, "columns") or hasattr(value, "tables")):
        raise ValueError("give the name of an analysis; in Python, its result or a data frame")
    return value


class ExcessOptions(Options):
    expected: Annotated[Any, AfterValidator(_named_or_given)] = None
    testing: Annotated[Any, AfterValidator(_named_or_given)] = None
    testing_where: Levels = Field(default_factory=dict)
    alpha: Alpha = 0.05

    @field_serializer("expected", "testing")
    def _named(self, value: Any) -> Any:
        return value if isinstance(value, str | None) else f"a {type(value).__name__}"
