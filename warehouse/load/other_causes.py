"""Deaths from other causes than cancer, which a table of causes of death often has among its sites."""

import re
from collections.abc import Collection

from lexisdb.warehouse.load.site_codes import is_icd9, parse_codes
from lexisdb.warehouse.spellings.text import clean, fold

# ICD-10 outside C00-D48, and the external causes of ICD-9.
_OTHER_CHAPTER = re.compile(r"\b([abe-z]\d\d|d[5-8]\d)(\.?\d{1,2}|\.?x)?\b")
_MORPHOLOGY = re.compile(r"\bm-? ?[89]\d{3}")
_ICD9 = re.compile(r"(?:^|\()(\d{3})(?:\.?\d\d?)?(?: ?- ?(\d{3})(?:\.\d)?)?(?:$|\)|\s)")
_WORDS = re.compile(
    r"all causes|other causes|heart dis|circulatory|cardiovascular|cerebrovascular|stroke|diabet|pneumonia|dementia"
    r"|accident|injur|suicide|external causes|covid|infectious|respiratory dis|cirrhosis|hypertens"
)


def has_other_code(label: str) -> bool:
    """Say whether a label has an ICD-10 code outside the neoplasms."""
    return bool(_OTHER_CHAPTER.search(_MORPHOLOGY.sub("", fold(label))))


def names_other_cause(label: str) -> bool:
    return bool(_WORDS.search(fold(label))) and not parse_codes(label)


def is_other_cause(label: str) -> bool:
    return has_other_code(label) or _outside_icd9_neoplasms(label) or names_other_cause(label)


def _outside_icd9_neoplasms(label: str) -> bool:
    found = _ICD9.search(clean(label))
    return bool(found and not all(140 <= int(end) <= 239 for end in filter(None, found.groups())))


def coded_otherwise(labels: Collection[str], in_icd: bool) -> list[str]:
    """List the labels whose codes are of causes other than neoplasms.

    `in_icd` says that the column is of ICD codes, whatever they are.

    A number is such a code only there or beside neoplasms in ICD-9, since a registry may number its own sites.
    """
    numbered = in_icd or any(is_icd9(parse_codes(label)) for label in labels)
    return [label for label in labels if has_other_code(label) or (numbered and _outside_icd9_neoplasms(label))]
