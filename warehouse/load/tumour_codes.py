"""A tumour's codes, and the classes that ref.icdo3_rules gives them.

A listing has few distinct combinations of codes. Those are classified once, and joined back on in Ibis.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import ibis

from lexisdb.transforms import icdo3
from lexisdb.warehouse.load import site_columns
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.reference import built_in
from lexisdb.warehouse.spellings.text import key

CODE_COLUMNS = {"topography_": "string", "morphology_": "int32", "behaviour_": "int32"}
# The organs of the tumours that count under one although they are not malignant, by their ICD-10 codes.
ORGANS = {"D090": "C67", "D414": "C67", "D32": "C70", "D42": "C70", "D33": "C71", "D43": "C71"}
ORGANS |= {"D352": "C751", "D353": "C752", "D354": "C753", "D443": "C751", "D444": "C752", "D445": "C753"}
_SCHEMES = ("icd10", "seer", "iccc")


@dataclass(frozen=True)
class Tumour:
    """What is known of a tumour's kind. `label` is its site as the file gives it, or None if the codes give it."""

    label: str | None = None
    topography: str | None = None
    morphology: int | None = None
    behaviour: int | None = None
    icd10: str | None = None
    seer_code: str | None = None
    iccc_group: str | None = None


def subsite(topography: str) -> int | None:
    """Convert a topography to its number in ICD-O-3.

    One whose last digit is absent or unused is the unspecified part.
    """
    organ = 10 * int(topography[1:3])
    stated = [int(topography[1:])] if len(topography) == 4 else []
    return next((code for code in (*stated, organ + 9, organ) if code in site_columns.topographies()), None)


def distinct_codes(rows: ibis.Table) -> list[tuple[str, int, int]]:
    found = rows.filter(rows.topography_.notnull()).select(*CODE_COLUMNS).distinct().to_pyarrow()
    return list(zip(*(column.to_pylist() for column in found.columns), strict=True))


def classes(context: Context, codes: Iterable[tuple[str, int, int]], schemes: Sequence[str]) -> dict[Any, list[Any]]:
    """Classify each combination of topography, morphology and behaviour in each scheme."""
    numbers = {each: (subsite(each[0]), *each[1:]) for each in codes}
    if not numbers:
        return {}
    table = context.store.lookup(set(numbers.values()), **dict.fromkeys(icdo3.CODES, "int32"))
    rows = icdo3.classify(table, context.store.table("ref.icdo3_rules"), schemes).to_pyarrow().to_pylist()
    context.store.drop(table)
    found = {tuple(row[name] for name in icdo3.CODES): [row[name] for name in schemes] for row in rows}
    return {each: found[number] for each, number in numbers.items()}


def converted(context: Context, tumours: Iterable[Tumour]) -> list[Tumour]:
    """Give the tumours the classes that follow from their ICD-O-3 codes. A file's own ICD-10 code is kept."""
    tumours = list(tumours)
    codes = [(each.topography, each.morphology, each.behaviour) for each in tumours]
    found = classes(context, (each for each in codes if None not in each), _SCHEMES)  # type: ignore[misc]

    def convert(tumour: Tumour, icd10: str, seer: str, iccc: str) -> Tumour:
        if icd10[3:] != str(tumour.topography)[3:] and icd10 not in ORGANS:  # the subsite was not known
            icd10 = icd10[:3]
        return replace(tumour, icd10=tumour.icd10 or icd10, seer_code=seer, iccc_group=iccc)

    return [convert(each, *found[own]) if own in found else each for each, own in zip(tumours, codes, strict=True)]


@cache
def seer_sites() -> tuple[dict[str, str], dict[str, dict[str, str]]]:
    """Map each of SEER's codes to its site, and each group's name to its row."""
    rows = built_in("ref.seer_sites")
    return {row["seer_code"]: row["site"] for row in rows}, {key(row["label"]): row for row in rows}
