"""The ages that a listing states."""

import math
from collections import Counter
from functools import partial

from lexisdb.cells import OPEN
from lexisdb.errors import InputError
from lexisdb.warehouse.load.decoder import Decoder, InvalidError
from lexisdb.warehouse.load.layouts import LAYOUTS
from lexisdb.warehouse.load.listing_dates import MONTH_APART
from lexisdb.warehouse.spellings import dates, labels, numbers

# Of the people aged 95 to 99 with a cancer, at most this share are 99; or 99 and over, where ages stop there.
_SHARE_AT_99 = 0.2
_CHANCE = 0.01


def decode_age(decoder: Decoder) -> None:
    """Decode `age`. For a class such as 60-64 or 90+ it is the first age, and `oldest_` the last."""
    read = partial(_age, unknown=_unknown_ages(decoder), needed="birth_date" not in decoder)
    decoder.decode("age", read, age="int32", oldest_="int32")
    classes = (span for text in decoder.spellings("age") if (span := labels.parse_age(text)))
    if opens := [span.first for span in classes if span.kind == "open" and "birth_date" not in decoder]:
        decoder.notes.append(f"Ages of {opens[0]}+ are an open class in rates, and stand at {opens[0]} in survival.")


def _number(text: str) -> int | None:
    age = numbers.parse_number(text.replace(",", "."))
    return None if age is None else math.floor(max(min(age, 1000), -1))


def _age(text: str, unknown: set[int], needed: bool) -> tuple[int | None, int | None]:
    """Read an age, or the first and last age of a class.

    Beside a column of birth dates, an age serves only the rows that lack one.
    """
    if (age := _number(text)) is not None:
        return None if age in unknown else age, None
    if (span := labels.parse_age(text)) and span.first is not None:
        last = OPEN if span.kind == "open" else span.last
        return span.first, None if last == span.first else last
    if needed and not (span and span.kind == "unknown"):
        raise InvalidError("is not a number")
    return None, None


def _unknown_ages(decoder: Decoder) -> set[int]:
    """Find the codes that stand for an unknown age. 999 always does.

    So does 99 where ages have two digits, if the layout or a heap of them says so.
    """
    if (stated := getattr(decoder.source, "unknown_ages", None)) is not None:
        return {999, *stated}
    if 99 not in map(_number, decoder.spellings("age")):
        return {999}
    ages, unborn = Counter[int | None](), Counter[int | None]()
    for (text, born), count in decoder.tally("age", "birth_date").items():
        ages[_number(text)] += count
        unborn[_number(text)] += count if dates.is_unknown(born.partition(MONTH_APART)[0]) else 0
    if not unborn[99]:
        return {999}
    three_digits = any(age is not None and age > 99 for age in ages)
    heap = _is_heap(ages[99], sum(ages[age] for age in range(95, 99)))
    if heap and three_digits:
        raise InputError(
            f"it has {ages[99]:,} records aged 99, far more than at 95 to 98, but other ages have three digits. "
            "Set unknown_ages = [99] if 99 is a code for an unknown age, or unknown_ages = [] if it is an age."
        )
    if heap or (decoder.match.layout is LAYOUTS["canreg5"] and not three_digits):
        why = "there are far more of them than at 95 to 98" if heap else "it is CanReg5's code"
        decoder.notes.append(f"An age of 99 is read as unknown: {why}. See unknown_ages.")
        return {99, 999}
    return {999}


def _is_heap(at_99: int, just_below: int) -> bool:
    from scipy.special import bdtrc

    return at_99 > just_below and bool(bdtrc(at_99 - 1, at_99 + just_below, _SHARE_AT_99) < _CHANCE)
