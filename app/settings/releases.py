"""The table [releases] of lexisdb.toml."""

from typing import Annotated

from pydantic import Field

from lexisdb.options import Model, Positive, Share


class ReleaseSettings(Model):
    keep: Positive | None = None
    max_revision: Share | None = None
    min_revised_events: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 20
