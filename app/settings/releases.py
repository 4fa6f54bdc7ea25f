"""The table [releases] of lexisdb.toml."""

from typing import Annotated

from pydantic import Field

from lexisdb.options import Model, Positive, Share


class ReleaseSettings(Model):
    """These settings say which releases are kept, and which revisions stop a refresh."""

    keep: Positive | None = None
    """After each refresh, remove all but this many of the newest releases. The current release and named ones are
    spared. By default all are kept."""
    max_revision: Share | None = None
    """A refresh that revises counts or person-years by more than this share publishes nothing, until it is run with
    `--accept-revisions`. Without it, revisions above 5% only warn. `lexisdb init` writes `"5%"`."""
    min_revised_events: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 20
    """A revision of counts must also reach this many events, so that a tiny stratum does not block."""
