"""The table [disclosure] of lexisdb.toml."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from lexisdb.options import Model

_PRESETS = {"default": 5, "us": 16}


class Disclosure(Model):
    """These settings say which counts may not leave the registry, and how the others are rounded. No setting turns
    the rule off."""

    preset: Literal["default", "us"] | None = None
    """`"default"` is a threshold of 5. `"us"` is a threshold of 16, as in [US Cancer
    Statistics](https://cdc.gov/united-states-cancer-statistics/technical-notes/suppression.html). It does not go with
    `threshold`."""
    threshold: Annotated[int, Field(ge=3, le=1000, strict=True)] | None = None
    """A rounded count is hidden if it could stand for one below this. A fit needs ten times as many events. By default
    it is 5, or what `preset` says."""
    round_to: Annotated[int, Field(ge=1, le=1000, strict=True)] = 5
    """Counts are rounded to a multiple of this, which must itself be a multiple of 5. With 1, the counts that are shown
    are exact."""

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.preset and self.threshold:
            raise ValueError("give either preset or threshold, not both")
        # Roundings of one count to 5 and to 6 could together give it exactly.
        if self.round_to != 1 and self.round_to % 5:
            raise ValueError("round_to must be a multiple of 5, or 1 for exact counts")
        return self

    @property
    def smallest(self) -> int:
        """No count below this, but for zero, stands behind a figure that is shown."""
        return self.threshold or _PRESETS[self.preset or "default"]

    @property
    def least_shown(self) -> int:
        """The lowest rounded count that cannot stand for a small one."""
        return -(-(self.smallest + self.round_to - 1) // self.round_to) * self.round_to

    @property
    def hides_zeros(self) -> bool:
        return self.preset == "us" or self.round_to > 1

    def described(self) -> str:
        if self.round_to == 1:
            return (
                f"Counts are exact. Counts of {0 if self.hides_zeros else 1} to {self.smallest - 1} are hidden with "
                "their rates, but may follow from totals or from another export."
            )
        return (
            f"Counts are rounded up or down to a multiple of {self.round_to}, each on its own, so parts do not add up "
            f"exactly. Rates and survival are rounded to match. A hidden count is under {self.least_shown}."
        )
