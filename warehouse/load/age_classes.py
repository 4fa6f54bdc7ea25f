"""The age classes that a table's labels stand for."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

from lexisdb.analytics import ages
from lexisdb.cells import OPEN
from lexisdb.errors import InputError
from lexisdb.warehouse.load.settings.sources import Source
from lexisdb.warehouse.spellings.labels import Span, bare_bounds

# Runs of numbers that are more often codes of age groups, or months, than single ages.
_LIKE_CODES = [list(range(1, last + 1)) for last in range(8, 24)] + [list(range(18)), list(range(19))]
# A table of a cancer of adults lacks the first codes.
_LIKE_CODES += [list(range(first, 19)) for first in range(2, 13)]
_INDEXED = 18


def age_classes(spans: Iterable[Span | None], source: Source) -> dict[Span, ages.Bounds]:
    """Work out the bounds of every label that names ages. Bare numbers are lower bounds, whose step gives the width."""
    known = {span: span.first for span in spans if span and span.first is not None}
    bare = bare_bounds(known)
    if source.age_index:
        return _indexed(known)
    unsettled = len(bare) == len(known) and source.age_width is None
    if unsettled and [age for age in bare if age != 99] in _LIKE_CODES:
        raise InputError(
            f"its ages run from {bare[0]} to {bare[-1]}, like codes of age groups. Set age_index = true if 1 is 0-4 "
            "and 18 is 85+, name other codes with `recode`, or set age_width = 1 if they are single years of age."
        )
    if unsettled and len(bare) > 3 and {age % 5 for age in bare} in ({2}, {3}, {4}):
        raise InputError(
            f"its ages {bare[0]}, {bare[1]}, {bare[2]}, ... may be the middles or the ends of their classes. Name the "
            f"classes with `recode`, or set age_width = {bare[1] - bare[0]} if each is the first age of its class."
        )
    # The first labelled class above them, such as 85+, is their last step.
    starts = [*bare, *sorted(first for first in known.values() if bare and first > bare[-1])[:1]]
    if source.age_width == "to_next":
        from_bound = dict(zip(starts, ages.from_breaks(starts), strict=True))
    else:
        from_bound = ages.from_lower_bounds(starts, source.age_width)
    classes = {
        span: from_bound[first] if span.kind == "bound" else (first, OPEN if span.last is None else span.last)
        for span, first in known.items()
    }
    classes |= _without_shared_ends(classes)
    top = max(known.values(), default=0)
    return {span: (top, OPEN) if source.open_last_age and known[span] == top else c for span, c in classes.items()}


def _indexed(known: Mapping[Span, int]) -> dict[Span, ages.Bounds]:
    if any(span.kind != "bound" or not 1 <= index <= _INDEXED for span, index in known.items()):
        raise InputError(
            f'age_index takes the codes 1 to {_INDEXED}. Name others, as in recode.age = {{ 19 = "unknown" }}.'
        )
    return {span: (5 * index - 5, OPEN if index == _INDEXED else 5 * index - 1) for span, index in known.items()}


def _without_shared_ends(classes: Mapping[Span, ages.Bounds]) -> dict[Span, ages.Bounds]:
    """Shorten the age classes that share their upper bound with the next.

    So 0-5, 5-10, 10-15 leave out their upper bounds, and so does 0-1 before 1-4. One odd label stays a fault.
    """
    ordered = sorted(classes, key=classes.__getitem__)
    touching = [span for span, after in pairwise(ordered) if span.first != span.last == after.first]
    every = len(touching) == len(ordered) - 1 > 1
    shortened = (
        [span for span in ordered if span.kind == "range"] if every else [s for s in touching if classes[s] == (0, 1)]
    )
    return {span: (classes[span][0], classes[span][1] - 1) for span in shortened}


def remarks(classes: Mapping[Span, ages.Bounds]) -> list[str]:
    """Note what was settled about the age classes that their labels do not say."""
    notes = []
    if any(span.kind == "bound" and first < last != OPEN for span, (first, last) in classes.items()):
        notes.append(f"Ages are lower bounds or codes: the last class is {ages.label(*max(classes.values()))}.")
    if changed := sorted((span.first, span.last, c) for span, c in classes.items() if span.last == c[1] + 1):
        first, last, bounds = changed[0]
        notes.append(f"Age classes share their ends, so {first}-{last} is read as {ages.label(*bounds)}.")
    return notes
