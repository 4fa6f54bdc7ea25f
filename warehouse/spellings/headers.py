"""Headers that hold a label, such as '85+', 'Males', 'pop_2005' or 'DeathsAge5To9'."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from lexisdb.warehouse.spellings import labels
from lexisdb.warehouse.spellings.text import clean, key

_WORD_BREAK = re.compile(r"[_.,:;\s()]+|(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=[\d<])|(?<=\d)(?=[^\W\d])")
_AGE_WORDS = {"age", "ages", "aged"}
_FILLERS = {"x", "y", "year", "years", "yrs", "group", "", *_AGE_WORDS}
_UNKNOWN = {"unk", "unknown", "ageunknown", "unknownage", "notstated", "ign", "ignorado", "ignorada", "idadeignorada"}


@dataclass(frozen=True)
class Header:
    """`stub` is what remains without the `labels` of sex, year and age, and without a word for a `total`."""

    stub: str
    labels: dict[str, str] = field(default_factory=dict)
    total: bool = False
    says_age: bool = False

    def label(self, axis: str) -> str | None:
        """Return the header's label on an axis, if it holds nothing that could be another table's name."""
        return None if self.stub else self.labels.get(axis)


@lru_cache(maxsize=4096)
def split_header(text: str) -> Header:
    text = clean(text)
    # 'year1' is a year of follow-up, not an age.
    if not text or len(text) > 80 or re.fullmatch(r"(y|yr|year)\d{1,3}", key(text)):
        return Header(text)
    if whole := _label(text):
        return Header("", total=True) if whole[0] == "total" else Header("", dict([whole]))
    words = [word for word in _WORD_BREAK.split(text) if word]
    says_age = any(key(word) in _AGE_WORDS for word in words)
    found: dict[str, str] = {}
    # The longest run of words that is a label wins, so that '5 To 9' is not read as the age 9.
    for length in range(min(len(words), 5), 0, -1):
        for start in range(len(words) - length + 1):
            run = words[start : start + length]
            if all(run) and (label := _label(_joined(run))) and label[0] not in found:
                found[label[0]] = label[1]
                words[start : start + length] = [""] * length
    if not found:
        return Header(text)
    total = found.pop("total", None) is not None
    stub = " ".join(
        word for word in words if key(word) not in _FILLERS or (key(word) == "years" and "person" in key(text))
    )
    return Header(stub, found, total, says_age)


def _joined(words: list[str]) -> str:
    """Join a header's words into a label: '0_4' is 0-4, and '85p' is 85+.

    Variable names cannot hold a dash or a plus.
    """
    return re.sub(r"^(\d+) (?:p|pl|up|over)$", r"\1+", re.sub(r"(?<=\d) (?=\d)", "-", " ".join(words)), flags=re.I)


def _label(text: str) -> tuple[str, str] | None:
    name = key(text)
    if not name:
        return None
    if labels.is_total(text) or (labels.SEXES.get(name) == "all" and len(name) > 1):
        return "total", text
    if name in labels.SEXES and not name.isdigit() and name not in ("t", "w"):
        return "sex", text
    if labels.parse_period(text):
        return "year", text
    age = labels.parse_age(text)
    is_unknown = name in _UNKNOWN
    return ("age", text) if age and (age.kind != "unknown" or is_unknown) else None
