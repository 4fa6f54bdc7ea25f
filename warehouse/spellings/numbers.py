"""Numbers with either decimal mark and any thousands separator, and the marks for a value that is not there."""

import math
import re
import unicodedata
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from lexisdb.errors import InputError
from lexisdb.warehouse.spellings.text import clean, fold, is_missing

_SUPPRESSED = re.compile(r"suppressed|unreliable|confidential|\*+|\^|~|\[?[cx]\]?|<=? ?\d+|≤ ?\d+")
# An estimate with its limits in brackets, and perhaps a mark of significance.
WITH_LIMITS = r"^\s*([\d.,]+)\s*[\[(]\s*([\d.,]+?)\s*(?:[-–—;]|, |to)\s*([\d.,]+)\s*[\])]\W*$"
_FULL_WIDTH = re.compile("[０-９]")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
# Nearly every number is written so, and then needs no tidying.
_PLAIN = {mark: re.compile(rf"\d{{1,15}}(?:[{mark}]\d+)?", re.ASCII) for mark in ".,"}


def _spelling(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{other} '’]\d{{2,3}})*[{other} '’]\d{{3}}"
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    return re.compile(rf"[-+]?(?:{grouped}(?:[{mark}]\d*)?|{plain})", re.ASCII)


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


def parse_number(text: str, decimal: str = ".") -> float | None:
    if _PLAIN[decimal].fullmatch(text):
        return float(text.replace(",", "."))
    text = unicodedata.normalize("NFKC", clean(text)) if _FULL_WIDTH.search(text) else clean(text)
    if not _SPELLINGS[decimal].fullmatch(text):
        return None
    value = float(re.sub(rf"[^-+\deE{decimal}]", "", text).replace(",", "."))
    return value if math.isfinite(value) else None


def plain_numbers(texts: pa.Array, decimal: str) -> pa.Array:
    """Read at once the texts that are only digits around a decimal mark. The others are null."""
    plain = pc.if_else(_matches(texts, _PLAIN[decimal]), texts, None)
    return pc.replace_substring(plain, ",", ".").cast(pa.float64())


def _matches(texts: pa.Array, pattern: re.Pattern[str]) -> pa.Array:
    return pc.match_substring_regex(texts, f"^{pattern.pattern}$")


def absence(text: str) -> str | None:
    """Return 'missing' or 'suppressed' if the text marks a value as such."""
    if is_missing(text):
        return "missing"
    return "suppressed" if _SUPPRESSED.fullmatch(fold(text)) else None


def refuse_stray_thousands(counts: Iterable[str], decimal: str) -> None:
    """Stop at a column of counts such as 987 and 1.023, although the file's other numbers make that a decimal mark."""
    texts = list(map(clean, counts))
    marked = sorted(text for text in texts if decimal in text and parse_number(text, decimal) is not None)
    whole = (int(text) for text in texts if re.fullmatch(r"\d{1,15}", text, re.ASCII))
    if marked and all(map(_EITHER.fullmatch, marked)) and 100 <= max(whole, default=0) < 1000:
        other = "," if decimal == "." else "."
        raise InputError(
            f"the count '{marked[0]}' stands among whole numbers, so it may be {marked[0].replace(decimal, '')}. Set "
            f'decimal = "{decimal}" if it is a fraction, or else decimal = "{other}" and `ignore` the columns that '
            "have decimals."
        )


def _telling(texts: Iterable[str]) -> list[str]:
    """Select the texts that have a mark. Of the many that plainly show it to be decimal, the first stands for all."""
    marked = pa.array(texts, pa.string())
    marked = marked.filter(pc.match_substring_regex(marked, "[.,]"))
    firsts = []
    for pattern in _PLAIN.values():
        plain = pc.and_not(_matches(marked, pattern), _matches(marked, _EITHER))
        firsts.append(pc.min(marked.filter(plain)).as_py())
        marked = marked.filter(pc.invert(plain))
    return [*filter(None, firsts), *marked.to_pylist()]


def decimal_mark(counts: Iterable[str], others: Iterable[str], separator: str | None) -> str:
    """Decide a file's decimal mark, from the spellings in its columns of counts and its other numeric columns."""
    evidence: dict[str, str] = {}
    unclear: list[tuple[str, str, bool]] = []
    for texts, is_count in ((counts, True), (others, False)):
        for text in map(clean, _telling(texts)):
            if either := _EITHER.fullmatch(text):
                unclear.append((text, either[1], is_count))
            elif len(fits := [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]) == 1:
                evidence[fits[0]] = min(text, evidence.get(fits[0], text))
    if len(evidence) == 2:
        raise InputError(
            f"it has both a decimal point ({evidence['.']}) and a decimal comma ({evidence[',']}). "
            'Correct it, or set decimal = "." or decimal = "," to have the others reported by line.'
        )
    if evidence:
        return next(iter(evidence))
    for text, mark, is_count in sorted(unclear):
        # A comma-separated file writes 1,234 for a large count; a rate of 1.234 is doubtful only beside semicolons.
        usual = (mark == "," and separator == ",") if is_count else (mark == "." and separator != ";")
        if not usual:
            raise InputError(
                f"'{text}' could be {text.replace(mark, '')} or a little over {text.split(mark)[0]}, and nothing in "
                'the file tells which. Set decimal = "." or decimal = "," to name the decimal mark.'
            )
    return "."
