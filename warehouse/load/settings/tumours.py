"""The settings that say which tumours count, and how they are grouped."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from lexisdb.options import Levels, Model, choice
from lexisdb.warehouse.spellings import icd


class TumourRules(Model):
    """A project states these above its first table, and a source of cases may state its own."""

    site_scheme: Literal["icd10", "seer"] = "icd10"
    """`"icd10"` puts tumours in sites by their ICD-10 code. `"seer"` puts them in the groups of SEER's site recode
    (ICD-O-3/WHO 2008)."""
    multiple_primaries: Literal["registered", "iarc"] = "registered"
    """`"registered"` counts each registered tumour. `"iarc"` applies the IARC/IACR rules of 2004."""
    in_situ: bool = False
    """Count tumours in situ, as sites of their own such as `D05`."""
    benign_brain: bool | None = None
    """Count benign and uncertain tumours of C70-C72 and C75.1-C75.3 with the malignant ones of their organ, as NORDCAN
    does. By default they count only at ages 0-19, under their own codes, and only where `iccc_group` is a stratum."""
    non_invasive_bladder: bool = True
    """Count bladder tumours that are in situ or of uncertain behaviour as `bladder`, as Cancer Incidence in Five
    Continents does. SEER's scheme takes only those in situ."""


def _groups(strata: dict[str, Levels]) -> dict[str, Levels]:
    for name, levels in strata.items():
        if choice(name) in ("area", "sex", "site", *icd.CODES):
            raise ValueError(f"'{name}' has a meaning already. Give the groups another name, such as 'histology'")
        for member in (member for members in levels.values() for member in members):
            if not icd.morphologies(member) and not icd.is_code_range(member):
                raise ValueError(f"'{member}' is not a morphology such as 8140-8389, or an ICD-10 code such as C18.7")
    return {choice(name): levels for name, levels in strata.items()}


TumourGroups = Annotated[dict[str, Levels], AfterValidator(_groups)]
