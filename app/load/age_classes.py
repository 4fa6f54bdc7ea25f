"""The age classes that a table's labels stand for."""

from collections.abc import Iterable

from lexisdb.analytics import ages
from lexisdb.settings.sources import Source
from lexisdb.warehouse.spellings.labels import Span, bare_bounds


def age_classes(spans: Iterable[Span | None], source: Source) -> dict[Span, ages.Bounds]:
    """The bounds of every label that names ages. Bare numbers are lower bounds, whose step gives the width."""
    known = {span: span.first for span in spans if span and span.first is not None}
    bare = bare_bounds(known)
    # The first labelled class above them, such as 85+, is their last step.
    starts = [*bare, *sorted(first for first in known.values() if bare and first > bare[-1])[:1]]
    if source.age_width == "to_next":
        from_bound = dict(zip(starts, ages.from_breaks(starts), strict=True))
    else:
        from_bound = ages.from_lower_bounds(starts, source.age_width)
    classes = {
        span: from_bound[first] if span.kind == "bound" else (first, ages.OPEN if span.last is None else span.last)
        for span, first in known.items()
    }
    top = max(known.values(), default=0)
    return {span: (top, ages.OPEN) if source.open_last_age and known[span] == top else c for span, c in classes.items()}
