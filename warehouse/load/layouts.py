"""The layouts in which registries exchange tumours: their names for the fields, and their own codes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from lexisdb.warehouse.load.synonyms import header_key
from lexisdb.warehouse.spellings.labels import words


@dataclass(frozen=True)
class Layout:
    """`headers` has each field's names, best first; one that ends in * stands for every header that starts so.

    A file is in the layout if it has two of the `marks`, which are names that other files do not use.
    """

    title: str
    marks: str
    headers: Mapping[str, str]
    statuses: Mapping[str, str] = field(default_factory=dict)
    # Whether its exports may write an unknown day as 01 and an unknown month as 07.
    fills_dates: bool = False

    def columns(self, header: Sequence[str]) -> dict[str, int]:
        """Find the position of each field that the header has one of the layout's names for."""
        found = {name: _positions(header, names) for name, names in self.headers.items()}
        return {name: positions[0] for name, positions in found.items() if positions}


def _positions(header: Sequence[str], names: str) -> list[int]:
    keys = [header_key(text) for text in header]
    patterns = [re.compile(_pattern(name)) for name in names.split(",")]
    return [position for pattern in patterns for position, text in enumerate(keys) if pattern.fullmatch(text)]


def _pattern(name: str) -> str:
    return header_key(name) + (".*" if name.endswith("*") else "")


# NAACCR's ids and its names differ only in case and spacing, which do not count.
_NORTH_AMERICAN = {
    "morphology": "histologic type icdo3, icdo3 hist behav*",
    "behaviour": "behavior code icdo3, behavior recode*",
    "diagnosis_basis": "diagnostic confirmation",
    "reporting_source": "type of reporting source",
    "laterality": "laterality",
}
LAYOUTS = {
    "seerstat": Layout(
        "SEER*Stat's case listing",
        "age recode*, site recode*, vital status recode*, survival months, primary site labeled, "
        "primary by international rules, behavior recode*",
        _NORTH_AMERICAN
        | {
            "id": "patient id",
            "tumour_id": "record number recode, sequence number",
            "sequence": "sequence number",
            "diagnosis_date": "year of diagnosis",
            "diagnosis_month": "month of diagnosis, month of diagnosis recode",
            "age": "age at diagnosis, age recode with single ages*, age recode*",
            "site": "site recode icdo3 who 2008, site recode icdo3*",
            "topography": "primary site labeled, primary site",
            "status": "vital status recode*",
            "international_primary": "primary by international rules",
        },
    ),
    "naaccr": Layout(
        "NAACCR's",
        "patient id number, tumor record number, sequence number central, histologic type icdo3, behavior code icdo3, "
        "diagnostic confirmation, type of reporting source, sex assigned at birth",
        _NORTH_AMERICAN
        | {
            "id": "patient id number",
            "registry_id": "registry id",
            "tumour_id": "tumor record number, sequence number central",
            "sequence": "sequence number central",
            "sex": "sex, sex assigned at birth",
            "topography": "primary site",
        },
        {"0": "dead", "1": "alive"},
    ),
    "encr": Layout(
        "the ENCR's",
        "yoi, moi, yof, mof, vit stat, vit sta, surv time, geo code, morpho",
        {
            "id": "pat",
            "tumour_id": "tum",
            "sequence": "tum sequence",
            "area": "geo code",
            "birth_date": "date of birth, yob",
            "birth_month": "mob",
            "diagnosis_date": "date of incidence, yoi",
            "diagnosis_month": "moi",
            "exit_date": "end of followup, yof",
            "exit_month": "mof",
            "survival_days": "surv time",
            "topography": "topo",
            "morphology": "morpho",
            "behaviour": "beh",
            "diagnosis_basis": "bod",
            "autopsy": "autopsy",
            "status": "vit stat, vit sta",
        },
        {"1": "alive", "2": "dead", "3": "lost", "9": "lost"},
    ),
    "canreg5": Layout(
        "CanReg5's",
        "regno, recs, chec, birthd, incid, mpseq, mptot, registry number, record status, check status, basis diagnosis",
        {
            "id": "regno, registry number",
            "sequence": "mpseq, multiple primary sequence",
            "record_status": "recs, record status, tumour record status",
            "birth_date": "birthd",
            "diagnosis_date": "incid",
            "exit_date": "dlc, date last contact",
            "topography": "top",
            "morphology": "mor",
            "behaviour": "beh",
            "site_code": "i10",
            "diagnosis_basis": "bas, basis diagnosis",
            "status": "stat",
        },
        {"1": "alive", "2": "dead", "9": "lost"},
        fills_dates=True,
    ),
}
# These fields have a layout's codes, so a column that merely has such a name is not taken for one.
OF_LAYOUTS = ("registry_id", "record_status", "reporting_source", "autopsy", "international_primary")

# NAACCR's codes and SEER*Stat's labels. The numbers do not mean what IARC's do.
CONFIRMATIONS = words(microscopic="1, 2, 3, 4", clinical="5, 6, 7, 8", unknown="9")
CONFIRMATION_LABELS = {
    "microscopic": ("positive hist", "pos hist", "positive exfoliative", "positive cytol", "positive microscopic"),
    "clinical": ("positive laboratory", "direct visual", "radiography", "clinical diagnosis"),
    "unknown": ("unknown",),
}
REPORTING_SOURCES = words(autopsy="6, autopsy only", death_certificate_only="7, death certificate only")
RECORD_STATUSES = words(confirmed="1, confirmed", pending="0, pending", deleted="2, deleted")
# NAACCR's causes of death for the living, and for those whose cause is not known.
NO_CAUSE = ("0000", "0", "7777", "7797")


def recognise(header: Sequence[str], stated: str | None) -> Layout | None:
    """Choose the layout that a source states, or else the first whose marks the header has."""
    if stated:
        return LAYOUTS.get(stated)
    return next((each for each in LAYOUTS.values() if len({*_positions(header, each.marks)}) >= 2), None)


@cache
def header_keys() -> re.Pattern[str]:
    """Build the pattern of the headers, in the form of `header_key`, that are for a field in some layout."""
    listed = (names for layout in LAYOUTS.values() for names in layout.headers.values())
    return re.compile("|".join(_pattern(name) for names in listed for name in names.split(",")))
