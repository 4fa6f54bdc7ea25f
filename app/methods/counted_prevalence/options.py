"""The settings of `counted_prevalence`."""

from datetime import date, timedelta
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, field_serializer

from lexisdb.inputs.options import PatientOptions
from lexisdb.options import Alpha, Positive, listed
from lexisdb.warehouse.load.settings.sources import Day


def _ending(day: date) -> date:
    """Prevalence on 1 January is that at its start, which is the end of 31 December."""
    if not 1900 <= day.year <= 2200:
        raise ValueError("give a day from 1900 to 2200")
    return day - timedelta(days=(day.month, day.day) == (1, 1))


class CountedOptions(PatientOptions):
    """`ages` are those on the index date."""

    index_date: Annotated[Day, AfterValidator(_ending)] | None = None
    durations: Annotated[tuple[Positive, ...], BeforeValidator(listed)] = (1, 5, 10, 15, 20)
    class_width: Positive = 5
    open_age: Annotated[int, Field(ge=1, le=120)] = 85
    completeness: Any = None
    alpha: Alpha = 0.05

    @field_serializer("completeness")
    def _named(self, value: Any) -> Any:
        return value if isinstance(value, str | None) else f"a {type(value).__name__}"
