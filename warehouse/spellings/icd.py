"""The codes of a tumour in their usual spellings: ICD-O-3 topography, morphology and behaviour, and ICD-10."""

import re

from lexisdb.warehouse.spellings.labels import words
from lexisdb.warehouse.spellings.text import clean, fold, key

# What records.cases says of each tumour. Any of them can be a stratum, or be named in `where`.
CODES = ("topography", "morphology", "behaviour", "icd10", "seer_code", "iccc_group")

# A code may be followed by its name, as in 'C18.0-Cecum' and '8140/3: Adenocarcinoma'.
_NAME = r"(?:\W+[^\W\d]{2}.*)?"
_LETTERED = re.compile(rf"c ?(\d\d)(?:[.,]?(\d|x|-))?\.?{_NAME}")
_BARE = re.compile(rf"(\d{{1,3}})(?:[.,]0+)?{_NAME}")
_POINTED = re.compile(r"(\d\d?)(?:[.,](\d))?")
_MORPHOLOGY = re.compile(rf"(?:m[- ]?)?([89]\d{{3}})(?:[ /.,-]*(\d)(?:[ /-]?\d)?)?{_NAME}")
_BEHAVIOUR = re.compile(rf"/?0?(\d){_NAME}")
_BEHAVIOURS = words(
    **{
        "0": "benign",
        "1": "uncertain, borderline, borderline malignancy, uncertain whether benign or malignant",
        "2": "in situ, carcinoma in situ, non-invasive",
        "3": "malignant, invasive, malignant primary, malignant primary site, only malignant in ICD-O-3, "
        "only malignant 2010+",
    }
)
_ICD10 = re.compile(r"\b([cd]) ?(\d\d)(?:[.,]?(\d{1,3})|[.,]?x)?\b(?! ?- ?[cd]?\d)")
_CODE_RANGE = re.compile(r"[cd]\d\d(\.?\d)?( ?- ?[cd]?\d\d(\.\d)?)?")
_MORPHOLOGY_RANGE = re.compile(r"([89]\d{3})(?: ?- ?([89]\d{3}))?")


def has_points(texts: list[str]) -> bool:
    """Say whether a column writes C50.9 as 50.9.

    Its 50 is then C50.0, which a spreadsheet has shortened, and not C05.0.
    """
    return any(re.fullmatch(r"\d\d?[.,][1-9]", clean(text)) for text in texts)


def topography(text: str, pointed: bool = False) -> str | None:
    """Read a topography as 'C509', or as 'C50' if it lacks the last digit."""
    text = clean(text).casefold()
    if match := _LETTERED.fullmatch(text):
        return f"C{match[1]}{(match[2] or '').strip('x-')}"
    if pointed and (match := _POINTED.fullmatch(text)):
        return f"C{int(match[1]):02}{match[2] or 0}"
    return f"C{int(match[1]):03}" if (match := _BARE.fullmatch(text)) else None


def morphology(text: str) -> tuple[int, int | None] | None:
    """Read a morphology, and the behaviour if it is written with it. A sixth digit is the grade."""
    match = _MORPHOLOGY.fullmatch(fold(text))
    return (int(match[1]), int(match[2]) if match[2] else None) if match else None


def behaviour(text: str) -> int | None:
    digit = match[1] if (match := _BEHAVIOUR.fullmatch(fold(text))) else _BEHAVIOURS.get(key(text))
    return None if digit is None else int(digit)


def icd10(label: str) -> str | None:
    """Read the one ICD-10 code of a neoplasm in a label, as 'C187'; None if it has none, several or a range."""
    found = {"".join(parts).upper() for parts in _ICD10.findall(clean(label).casefold())}
    ranged = re.search(r"\d ?- ?[cd]?\d", fold(label))
    return code if len(found) == 1 and not ranged and (code := found.pop()) < "D49" else None


def only_in_icd10(code: str) -> bool:
    """Say whether a code is of a category that ICD-10 has and ICD-O lacks."""
    return code[:3] in ("C43", "C45", "C46", "C78", "C79") or code >= "C81"


def behaviour_of_icd10(code: str) -> int:
    """Give the behaviour that an ICD-10 code stands for. D45 to D47 are malignant, apart from a few parts of D47."""
    if code < "D" or ("D45" <= code < "D48" and code[:4] not in ("D470", "D472", "D477", "D479")):
        return 3
    return 2 if code < "D10" else 0 if code < "D37" else 1


def morphologies(text: str) -> range:
    """Read the morphologies that '8140' or '8140-8389' lists; none if the text is something else."""
    match = _MORPHOLOGY_RANGE.fullmatch(fold(text))
    return range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)


def is_code_range(text: str) -> bool:
    return bool(_CODE_RANGE.fullmatch(fold(text)))
