"""Age classes: inclusive bounds in completed years, with `OPEN` as the upper bound of an open class."""

from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise

from lexisdb.cells import OPEN
from lexisdb.errors import InputError

# A closed class that reaches this age holds practically everyone older too.
NEARLY_OPEN = 99

Bounds = tuple[int, int]


def label(first: int, last: int) -> str:
    """Word an age class or a period as people write it."""
    if last == OPEN:
        return f"{first}+"
    return str(first) if first == last else f"{first}-{last}"


def runs(values: Iterable[float]) -> str:
    """Word whole numbers as ranges: '1999-2002, 2005'."""
    spans: list[list[int]] = []
    for value in sorted({int(value) for value in values}):
        if spans and value == spans[-1][1] + 1:
            spans[-1][1] = value
        else:
            spans.append([value, value])
    return ", ".join(label(first, last) for first, last in spans)


def gaps(classes: Sequence[Bounds], first: int, last: int) -> list[Bounds]:
    """Find the ages from `first` to `last` that no class holds.

    A gap past the age of 99 only means that nobody is alive.
    """
    edges = [(-1, first - 1), *classes, (last + 1, last + 1)]
    return [(a[1] + 1, b[0] - 1) for a, b in pairwise(edges) if a[1] + 1 < b[0] and a[1] < NEARLY_OPEN]


def merge_overlapping(classes: Iterable[Bounds]) -> list[Bounds]:
    """Merge overlapping classes into the finest ones that hold each given class whole."""
    merged: list[Bounds] = []
    for first, last in sorted(classes):
        if merged and first <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(last, merged[-1][1]))
        else:
            merged.append((first, last))
    return merged


def common_to(data: Sequence[Bounds], others: Iterable[Bounds]) -> list[Bounds]:
    """Merge the data's classes, in order, until none splits one of the other classes."""
    first, last = data[0][0], data[-1][1]
    held = (c for c in merge_overlapping([*data, *others]) if any(c[0] <= low <= c[1] for low, _high in data))
    return [(max(low, first), min(high, last)) for low, high in held]


def from_breaks(breaks: Sequence[int]) -> list[Bounds]:
    """Build classes that each run from one break to the next. The last class is open."""
    return [(first, following - 1) for first, following in pairwise([*breaks, OPEN + 1])]


def from_lower_bounds(bounds: Iterable[int], width: int | None = None) -> dict[int, Bounds]:
    """Work out the closed class that each lower bound starts.

    Unless it is given, the width is the step between the bounds.

    0, 1, 5, 10, ... is the abridged layout, with classes 0 and 1-4. A larger step that is a multiple of the usual
    one means that classes are absent.
    """
    ordered = sorted(set(bounds))
    classes: dict[int, Bounds] = {}
    if width != 1 and ordered[:2] == [0, 1] and ordered[2:] and all(age % 5 == 0 for age in ordered[2:]):
        classes, ordered = {0: (0, 0), 1: (1, 4)}, ordered[2:]
        width = width or (5 if len(ordered) == 1 else None)
    steps = [following - age for age, following in pairwise(ordered)]
    step = width or min(steps, default=1)
    regular = width is not None or step == 1 or 2 * steps.count(step) >= len(steps)
    if not regular or any(other % step for other in steps):
        shown = ", ".join(map(str, ordered[:12])) + (", ..." if len(ordered) > 12 else "")
        raise InputError(
            f"the ages {shown} are not evenly spaced, so the classes that they start are unclear. "
            'Set age_width to the width in years, or to "to_next" if each class runs to the next bound.'
        )
    return classes | {age: (age, age + step - 1) for age in ordered}


def widest(classes: Collection[Bounds]) -> Bounds:
    """Return the class from the youngest of the classes to the oldest."""
    return min((first for first, _last in classes), default=0), max((last for _first, last in classes), default=OPEN)
