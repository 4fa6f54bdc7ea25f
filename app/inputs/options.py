"""The settings that choose the data of an analysis."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from lexisdb.analytics.survival.clock import TimeScale
from lexisdb.options import Ages, Levels, Model, Texts, Years
from lexisdb.warehouse.load.settings.sources import Day, distinct_codes


class Options(Model):
    """The settings that choose an analysis's data. Each method adds its own."""

    where: Levels = Field(default_factory=dict)
    by: Texts | None = None
    years: Years | None = None
    ages: Ages | None = None


class PatientOptions(Options):
    """The settings of every method that reads patients. `years` and `ages` are those at diagnosis."""

    tumours: Literal["first", "all"] = "first"
    zero_follow_up: Literal["half_day", "drop"] = "half_day"
    time_scale: TimeScale = "days_365_25"
    follow_up_end: Day | None = None
    status_codes: Annotated[dict[Literal["alive", "dead", "lost"], Texts], AfterValidator(distinct_codes)] | None = None

    @property
    def needs_age(self) -> bool:
        return True
