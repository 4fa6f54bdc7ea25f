"""Which of a person's tumours count under the IARC/IACR rules for multiple primary cancers (2004)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

# Groups of morphology that are one tumour wherever they are found: those of blood and lymph, and Kaposi sarcoma.
SYSTEMIC = range(8, 16)
# Each unspecified group, and the groups that it may stand for.
_STANDS_FOR = {5: {1, 2, 3, 4}, 14: {8, 9, 10, 11, 12, 13}, 17: {1, 2, 3, 4, 5, 6, 7, 15, 16}}


@dataclass(frozen=True)
class Tumour:
    """`site` and `group` are those of the rules. A morphology that has no group is unlike every other."""

    site: str
    group: int | None
    morphology: int


def reported(tumours: Sequence[Tumour]) -> list[int | None]:
    """Find the morphology under which each of a person's tumours counts, or None for one that does not count.

    The tumours are in order of diagnosis.

    A tumour that repeats an earlier one lends it its morphology, if that is more specific.
    """
    counted: dict[int, Tumour] = {}
    for position, tumour in enumerate(tumours):
        same = next((at for at, earlier in counted.items() if _repeats(tumour, earlier)), None)
        if same is None:
            counted[position] = tumour
        elif _is_more_specific(tumour, counted[same]):
            counted[same] = replace(tumour, site=counted[same].site)
    return [counted[position].morphology if position in counted else None for position in range(len(tumours))]


def _stands_for(first: Tumour, second: Tumour) -> bool:
    return second.group in _STANDS_FOR.get(first.group or 0, ())


def _repeats(tumour: Tumour, earlier: Tumour) -> bool:
    if tumour.group is None or earlier.group is None:
        return False
    alike = tumour.group == earlier.group or _stands_for(tumour, earlier) or _stands_for(earlier, tumour)
    return alike and (tumour.site == earlier.site or (tumour.group in SYSTEMIC and earlier.group in SYSTEMIC))


def _is_more_specific(tumour: Tumour, earlier: Tumour) -> bool:
    return tumour.morphology > earlier.morphology if tumour.group == earlier.group else _stands_for(earlier, tumour)
