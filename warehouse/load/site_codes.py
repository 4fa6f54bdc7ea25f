"""The ICD-10 and ICD-9 codes that a label names, as sets of numbers."""

import re
from functools import cache, lru_cache

from lexisdb.warehouse.reference import built_in
from lexisdb.warehouse.spellings import icd
from lexisdb.warehouse.spellings.text import clean, fold, key

# C18.7 is 187, D05.1 is 1051, and ICD-9's 153.3 is this plus 1533.
_ICD9 = 100_000
_END = r"\d\d(?:\.?\d{1,3}|\.?x|\.-)?"
_ICD10_IN_TEXT = re.compile(rf"\b[cd]{_END}(?: ?[-,+;&] ?(?:[cd]{_END}|\d\d(?:\.\d)?))*(?!\w)")
_ICD9_LIST = r"\d{3}(?:\.?\d\d?)?(?: ?[-,+;&] ?\d{3}(?:\.\d)?)*"
_ICD9_IN_TEXT = re.compile(rf"\((?:icd.?9:? ?)?({_ICD9_LIST})\)|^({_ICD9_LIST})\W+[^\W\d]{{3}}")
_LESS = re.compile(r"\b(excl|except|but\b|without|other than)|/(?=c\d)")
_FILLERS = re.compile(r"\b(cancers?|neoplasms?|tumou?rs?|malignant|of|the)\b")
# ICD-10 has no such categories, so a range that spans them lacks nothing.
_UNUSED = (27, 28, 29, 35, 36, 42, 59, 87, 89)
# Data coded to three digits put these ICD-9 categories in the site that holds nearly all their tumours.
_BY_CUSTOM = {154: (0, 1), 183: (0,), 187: (1, 2, 3, 4)}

Codes = frozenset[int]
_C_CODES, _D_CODES = frozenset(range(1000)), frozenset(range(1000, 2000))


@lru_cache(maxsize=4096)
def parse_codes(label: str) -> Codes:
    """Parse a label such as 'C61', 'C18-20', '185' or 'Prostate (C61)' into the four-character codes it names."""
    text = clean(label).casefold()
    if not (found := list(_ICD10_IN_TEXT.finditer(text))):
        named = _ICD9_IN_TEXT.search(text)
        return _listed(named[1] or named[2] if named else text)
    marks = [mark.start() for mark in _LESS.finditer(text)]
    cut = next((at for at in marks if at > found[0].start()), len(text))
    held, less = (_listed(",".join(f[0] for f in found if (f.start() < cut) == side)) for side in (True, False))
    if marks and marks[0] < found[0].start() and len(held) < 500:
        return _listed("c00-c97") - held if text.startswith("all") else frozenset()
    return held - less


def _listed(text: str) -> Codes:
    codes: set[int] = set()
    letter = ""
    for part in re.split(r"[,+;&]", text.replace(".-", "")):
        ends = []
        for end in map(str.strip, part.split("-")):
            letter = end[:1] if end[:1] in ("c", "d") else letter
            category = r"[cd]?(\d\d)" if letter else r"(\d{3})"
            digits = re.fullmatch(category + r"(?:\.?(\d)\d{0,2}|\.?x)?", end)
            if not digits or not (letter or 140 <= int(digits[1]) <= 239):
                return frozenset()
            base = {"c": 0, "d": 1000, "": _ICD9}[letter] + 10 * int(digits[1])
            ends.append((base + int(digits[2] or 0), base + int(digits[2] or 9)))
        spanned = range(ends[0][0], ends[-1][1] + 1)
        codes.update(code for code in spanned if len(ends) == 1 or code // 10 not in _UNUSED)
    return frozenset(codes)


@cache
def name_key(label: str) -> str:
    """Reduce a site's name to the form in which names are compared: 'Cancer of the prostate' is 'prostate'."""
    return key(_FILLERS.sub("", fold(label).replace("_", " ")))


@cache
def words_of(label: str) -> str:
    """Strip a label of its codes, and put the rest in the form of `name_key`."""
    bracketed = r"\([^()]*\b([cd]\d\d|\d{3})[^()]*\)|\bicd.?(10|9)\b"
    text = re.sub(bracketed, "", fold(label)) if "(" in label else _ICD10_IN_TEXT.sub("", fold(label))
    return name_key(re.sub(rf"^{_ICD9_LIST}", "", text))


def is_icd9(codes: Codes) -> bool:
    return bool(codes) and min(codes) >= _ICD9


def alike(codes: Codes, others: Codes) -> Codes:
    """Keep the codes of the kinds that the others are of: ICD-10's C codes, its D codes, or ICD-9's."""
    kinds = zip(_by_kind(codes), _by_kind(others), strict=True)
    return frozenset().union(*(own for own, wanted in kinds if wanted))


@lru_cache(maxsize=4096)
def _by_kind(codes: Codes) -> tuple[Codes, Codes, Codes]:
    return codes & _C_CODES, codes & _D_CODES, codes - _C_CODES - _D_CODES


@cache
def _successors() -> dict[int, Codes]:
    """Map each ICD-9 code to its ICD-10 codes. The narrowest row that holds a code is its own."""
    rows = [(parse_codes(row["icd9"]), parse_codes(row["icd10"])) for row in built_in("ref.icd9_codes")]
    return {code: new for old, new in sorted(rows, key=lambda row: -len(row[0])) for code in old}


@lru_cache(maxsize=4096)
def in_icd10(codes: Codes) -> Codes:
    old = [code for code in codes if code >= _ICD9]
    return codes.difference(old).union(*(_successors().get(code, ()) for code in old)) if old else codes


@lru_cache(maxsize=4096)
def in_both_revisions(codes: Codes) -> Codes:
    """Add to a site's codes those of the other ICD revision that lie wholly inside it."""
    if is_icd9(codes):
        return codes | in_icd10(codes)
    return codes | {old for old, successors in _successors().items() if successors <= codes}


def by_custom(codes: Codes) -> Codes:
    """Drop from the codes of a label in the data the small parts of a three-digit category that its site lacks."""
    for category, kept in _BY_CUSTOM.items():
        whole = frozenset(range(_ICD9 + 10 * category, _ICD9 + 10 * category + 10))
        if len(codes) <= 30 and whole <= codes:
            codes = codes - {code for code in whole if code % 10 not in kept}
    return codes


def category(codes: Codes) -> str | None:
    """Name the one ICD-10 category that holds the codes, such as 'C80'.

    Soft tissue is C49, as few such tumours are C47.
    """
    categories = {code // 10 for code in in_icd10(codes)}
    categories = {49} if is_icd9(codes) and categories == {47, 49} else categories
    return f"{'CD'[min(categories) // 100]}{min(categories) % 100:02}" if len(categories) == 1 else None


def code_is_among(code: str, wanted: str) -> bool:
    """Say whether a tumour's code is the wanted one, or lies in it: C187 in C18, or 8140/3 in 8140-8389."""
    if morphologies := icd.morphologies(wanted):
        return (icd.morphology(code) or [None])[0] in morphologies
    inner = parse_codes(code) if icd.is_code_range(wanted) else None
    return fold(code) == fold(wanted) or bool(inner and inner <= parse_codes(wanted))
