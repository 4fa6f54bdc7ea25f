"""Text as it is meant, whatever its case, spacing and decoration."""

import re
import unicodedata
from functools import lru_cache

# Every dash, and the soft hyphen that one agency uses for one, becomes a hyphen; invisible marks go.
_MARKS: dict[int, str | None] = dict.fromkeys(map(ord, "\u00ad\u2010\u2011\u2012\u2013\u2014\u2015\u2212"), "-")
_MARKS |= dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"))
_WRAPPED = re.compile(r'=?"([^"]*)"|\'([^\']*)\'?')
_WHOLE = re.compile(r"(\d+)[.,]0{1,2}")
_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")
_EXPONENT = re.compile(r"(\d)(?:[.,](\d+))?e\+(0\d)")

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "nat", "<na>", "\\n", ".", "..", "...", "-", "--"}
_MISSING |= {":", "?", "missing", "unknown", "not available", "not applicable", "not stated", "blank(s)"}


def clean(text: str) -> str:
    """Tidy a text's stray spaces, typographic dashes, and the quotes with which spreadsheets mark text."""
    text = " ".join((text if text.isascii() else unicodedata.normalize("NFC", text).translate(_MARKS)).split())
    if text[:1] in "=\"'" and (wrapped := _WRAPPED.fullmatch(text)):
        return (wrapped[1] or wrapped[2] or "").strip()
    return text


def fold(text: str) -> str:
    """Reduce a text to the form in which values are compared.

    A whole number loses the '.0' or the exponent that some programs give it.

    2.019E+03 is 2019, but 2.02E+03 stays as it is, because it has lost a digit.
    """
    text = unicodedata.normalize("NFKC", clean(text)).casefold().replace("’", "'")
    if (power := _EXPONENT.fullmatch(text)) and len(digits := power[1] + (power[2] or "")) > int(power[3]):
        size = int(power[3]) + 1
        return text if digits[size:].strip("0") else digits[:size]
    return whole[1] if (whole := _WHOLE.fullmatch(text)) else text


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """Reduce a text to the form in which names are compared: letters and digits only, without accents."""
    return _NOT_ALPHANUMERIC.sub("", unicodedata.normalize("NFKD", fold(text)))


def is_missing(text: str) -> bool:
    return fold(text) in _MISSING
