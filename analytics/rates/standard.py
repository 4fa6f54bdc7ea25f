"""Fitting a standard population to the age classes that the data have."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from lexisdb.analytics.ages import NEARLY_OPEN, Bounds, common_to, label
from lexisdb.cells import OPEN
from lexisdb.errors import FitError, SettingsError

# So few are older than this that a class which reaches it can take their weight, whether it is open or not.
_OLD_ENOUGH = 85
# A table from birth whose last class starts at this age or later has often given an open class by its first age.
_OFTEN_OPEN = 65


@dataclass(frozen=True)
class Standard:
    """Weights of age classes that follow one another without a gap.

    `oldest` is the first age and the weight of an upper part of the open class, which only grouped data keep apart.
    """

    classes: tuple[Bounds, ...]
    weights: tuple[float, ...]
    oldest: tuple[int, float] | None = None

    def __post_init__(self) -> None:
        if not self.classes or not all(math.isfinite(weight) and weight > 0 for weight in self.weights):
            raise SettingsError("a standard population needs a weight above zero for each age class.")
        for before, after in pairwise(self.classes):
            if after[0] != before[1] + 1:
                raise SettingsError(
                    f"the standard's classes {label(*before)} and {label(*after)} overlap or leave a gap."
                )

    def for_classes(self, data: Sequence[Bounds]) -> "Standard":
        """Divide the open class if the data have its lower part as one class, and go on beyond it."""
        if self.oldest is None:
            return self
        age, weight = self.oldest
        lower = (self.classes[-1][0], age - 1)
        if lower not in data or data[-1] == lower:
            return self
        return Standard(
            (*self.classes[:-1], lower, (age, OPEN)), (*self.weights[:-1], self.weights[-1] - weight, weight)
        )

    def weight(self, first: int, last: int) -> float:
        """Sum the standard's weight over a range of ages.

        A closed class is shared evenly among its ages; an open one is not split.
        """
        total = 0.0
        for (low, high), weight in zip(self.classes, self.weights, strict=True):
            shared = min(high, last) - max(low, first) + 1
            if shared > 0:
                total += weight if high == OPEN else weight * shared / (high - low + 1)
        return total


@dataclass(frozen=True)
class Grouping:
    """The classes in which rates are standardised, their shares of the standard, and what the user should know."""

    classes: tuple[Bounds, ...]
    weights: tuple[float, ...]
    notes: tuple[str, ...]


def group_ages(data: Sequence[Bounds], standard: Standard, joined: Sequence[Bounds], truncated: bool) -> Grouping:
    """Find the finest classes that both the data and the standard can form, with each range in `joined` kept whole.

    The oldest class takes the standard's remaining weight, unless the rate is `truncated` or the data end young.
    """
    first, last, standard = data[0][0], data[-1][1], standard.for_classes(data)
    if first < standard.classes[0][0] or last > standard.classes[-1][1]:
        covered = label(standard.classes[0][0], standard.classes[-1][1])
        raise FitError(f"The standard covers ages {covered} but the data {label(first, last)}. Set `ages` to match.")
    classes = common_to(data, [*standard.classes, *joined])
    weights = [standard.weight(*bounds) for bounds in classes]

    notes = []
    oldest, top = classes[-1], standard.classes[-1]
    if not truncated and last < min(top[0], _OLD_ENOUGH):
        if first == 0 and oldest[0] >= _OFTEN_OPEN:
            raise FitError(f"The oldest class, {label(*oldest)}, is closed but looks open. {_CLOSED_REMEDY}")
        truncated = True
        notes.append(f"The oldest class is closed, so the standardised rate ends at age {last}. {_CLOSED_REMEDY}")
    if not truncated:
        weights[-1] = standard.weight(oldest[0], OPEN)
    if last < min(top[1], NEARLY_OPEN) and (not truncated or (top[1] == OPEN and last >= top[0])):
        remedy = "End `ages` below the standard's open class." if truncated else _CLOSED_REMEDY
        notes.append(f"The oldest class, {label(*oldest)}, is closed but takes the weight of all older ages. {remedy}")
    for low, high in standard.classes:
        if high != OPEN and (low < first <= high or (truncated and low <= last < high)):
            notes.append(f"The ages cut the standard's class {label(low, high)}; its weight was shared evenly by age.")
    if len(classes) == 1 and sum(low <= last and high >= first for low, high in standard.classes) > 1:
        notes.append("The data have one age class, so the rate is crude, not standardised.")
    return Grouping(tuple(classes), tuple(weight / sum(weights) for weight in weights), tuple(notes))


_CLOSED_REMEDY = "If it is open, set open_last_age = true on the source; for a truncated rate, set `ages`."
