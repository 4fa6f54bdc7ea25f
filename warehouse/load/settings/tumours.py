"""The settings that say which tumours count, and how they are grouped."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from lexisdb.options import Levels, Model, choice
from lexisdb.warehouse.spellings import icd


class TumourRules(Model):
    """A project states these above its first table, and a source of cases may state its own."""

    site_scheme: Literal["icd10", "seer"] = "icd10"
    multiple_primaries: Literal["registered", "iarc"] = "registered"
    in_situ: bool = False
    # By default they count only in children, and only where iccc_group is a stratum.
    benign_brain: bool | None = None
    non_invasive_bladder: bool = True


def _groups(strata: dict[str, Levels]) -> dict[str, Levels]:
    for name, levels in strata.items():
        if choice(name) in ("area", "sex", "site", *icd.CODES):
            raise ValueError(f"'{name}' has a meaning already. Give the groups another name, such as 'histology'")
        for member in (member for members in levels.values() for member in members):
            if not icd.morphologies(member) and not icd.is_code_range(member):
                raise ValueError(f"'{member}' is not a morphology such as 8140-8389, or an ICD-10 code such as C18.7")
    return {choice(name): levels for name, levels in strata.items()}


TumourGroups = Annotated[dict[str, Levels], AfterValidator(_groups)]
