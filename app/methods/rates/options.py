"""The settings of `rates`."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from lexisdb.analytics.ages import NEARLY_OPEN, Bounds
from lexisdb.inputs.options import Options
from lexisdb.inputs.standards import DEFAULT_STANDARD, RatesSetting, StandardSetting
from lexisdb.options import Ages, Alpha, Positive, Text, Years


def _ascending(breaks: list[int]) -> list[int]:
    if not breaks or breaks != sorted(set(breaks)) or breaks[0] < 0:
        raise ValueError("list the lower bounds of the classes in ascending order")
    return breaks


def _apart(periods: list[Bounds]) -> list[Bounds]:
    if not periods or any(after[0] <= before[1] for before, after in pairwise(sorted(periods))):
        raise ValueError("list periods that do not overlap, as in [[2001, 2005], [2006, 2010]]")
    return sorted(periods)


def _closed(limits: Bounds) -> Bounds:
    if limits[1] > NEARLY_OPEN:
        raise ValueError(f"give the first age and a last one of {NEARLY_OPEN} or less, as in [0, 74]")
    return limits


class RatesOptions(Options):
    standard: StandardSetting = DEFAULT_STANDARD
    interval: Literal["gamma", "tiwari"] = "gamma"
    age_breaks: Annotated[list[int], AfterValidator(_ascending)] | None = None
    alpha: Alpha = 0.05
    periods: Annotated[list[Years], AfterValidator(_apart)] | None = None
    period_width: Positive | None = None
    cumulative_ages: Annotated[Ages, AfterValidator(_closed)] | None = None
    compare: Annotated[dict[str, Text], Field(max_length=1)] = Field(default_factory=dict)
    reference_years: Years | None = None
    reference_rates: RatesSetting | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for one, other in (
            ("periods", "period_width"),
            *(("reference_rates", n) for n in ("compare", "reference_years")),
        ):
            if getattr(self, one) and getattr(self, other):
                raise ValueError(f"the setting {one} cannot be combined with {other}. Remove one of them")
        wanted, ages = self.cumulative_ages, self.ages
        if wanted and ages and not ages[0] <= wanted[0] <= wanted[1] <= ages[1]:
            raise ValueError("cumulative_ages must lie within `ages`")
        return self

    @property
    def standard_name(self) -> str:
        return self.standard if isinstance(self.standard, str) else "own"
