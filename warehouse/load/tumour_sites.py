"""A tumour's site and strata, and whether its behaviour and the source's `where` let it count."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import ibis
from ibis import _

from lexisdb.errors import SettingsError
from lexisdb.transforms.people import ROW
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.decoder import unlisted
from lexisdb.warehouse.load.engines import engine_of
from lexisdb.warehouse.load.settings.sources import CasesSource
from lexisdb.warehouse.load.site_codes import code_is_among, parse_codes
from lexisdb.warehouse.load.source import LoadedSource
from lexisdb.warehouse.load.tumour_codes import CODE_COLUMNS, ORGANS, Tumour, converted, distinct_codes, seer_sites
from lexisdb.warehouse.spellings import icd, labels
from lexisdb.warehouse.spellings.text import is_missing

IN_SITU = "in situ (see `in_situ`)"
BENIGN_BRAIN = "a benign or uncertain tumour of the brain (see `benign_brain`)"
BLADDER = "a non-invasive tumour of the bladder (see `non_invasive_bladder` and `site_scheme`)"
BENIGN = "benign or of uncertain behaviour"
LAST_CHILD_AGE = 19

NO_ICCC_GROUP = "999"

# The organs of the tumours that `benign_brain` brings in.
_BRAIN = ("C70", "C71", "C72", "C751", "C752", "C753")
_TYPES = dict.fromkeys(icd.CODES, "string") | {"morphology": "int32", "behaviour": "int32"}


class Coder:
    """Gives a tumour its columns, by a source's settings. `derived` names the strata that follow from the codes."""

    def __init__(self, context: Context, source: CasesSource, derived: Sequence[str], filters: Sequence[str]) -> None:
        self.context, self.source, self.derived, self.filters = context, source, derived, filters
        self.groups = context.settings.general.tumour_groups
        self.types = {"site": "string", "site_label": "string"} | {f"{name}_": kind for name, kind in _TYPES.items()}
        self.types |= dict.fromkeys(("uncounted_", "unlisted_", *derived), "string")

    def columns(self, tumour: Tumour, written: Mapping[str, str]) -> tuple[Any, ...]:
        """Compute a tumour's values for the columns in `types`.

        `written` has the file's text for the fields that it has.
        """
        uncounted, organ = self._counting(tumour)
        label = tumour.label if tumour.label is not None and not organ else self._label(tumour, organ, bool(uncounted))
        levels = {name: self._level(name, tumour) for name in (*icd.CODES, *self.groups)}
        lacking = (name for name in self.filters if not self._is_listed(name, label, levels, tumour, written))
        codes = (getattr(tumour, name) for name in icd.CODES)
        reason = next(map(unlisted, lacking), None)
        return self._site(label), label, *codes, uncounted, reason, *(levels[name] for name in self.derived)

    def _counting(self, tumour: Tumour) -> tuple[str | None, str | None]:
        """Say why the tumour does not count, or else under which organ one that is not malignant counts."""
        source, code = self.source, tumour.icd10 or ""
        if tumour.behaviour in (None, 3) or self._is_asked_for(tumour):
            return None, None
        organ = tumour.topography or ORGANS.get(code[:4]) or ORGANS.get(code[:3]) or code
        if not organ and (site := self.context.sites.name(tumour.label or "")):
            organ = {"bladder": "C67", "brain_cns": "C71"}.get(site, "")
        if organ.startswith("C67") and tumour.behaviour != 0:
            if source.non_invasive_bladder and (tumour.behaviour == 2 or source.site_scheme != "seer"):
                return None, "C67"
            return (None if source.in_situ and tumour.behaviour == 2 else BLADDER), None
        if tumour.behaviour == 2:
            return (None if source.in_situ else IN_SITU), None
        if organ.startswith(_BRAIN) and source.benign_brain:
            return None, organ
        is_brain = organ.startswith(_BRAIN) or tumour.iccc_group not in (None, NO_ICCC_GROUP)
        return (BENIGN_BRAIN if is_brain else BENIGN), None

    def _is_asked_for(self, tumour: Tumour) -> bool:
        """Say whether the settings name a tumour that is not malignant, by its behaviour or its own code."""
        if str(tumour.behaviour) in self.source.where.get("behaviour", ()):
            return True
        code, where = tumour.icd10 or "", self.source.where
        own = (member for members in self.context.settings.general.sites.values() for member in members)
        named = [*own, *where.get("site", ()), *where.get("icd10", ()), self.source.set.get("site", "")]
        return code.startswith("D") and not "D45" <= code < "D48" and any(code_is_among(code, each) for each in named)

    def _label(self, tumour: Tumour, organ: str | None, uncounted: bool) -> str:
        """Choose the code or name that gives the tumour its site."""
        code = organ or self._finest_code(tumour)
        own = self.context.settings.general.sites
        self._refuse_cut(tumour, (member for members in own.values() for member in members), "sites")
        by_seer = self.source.site_scheme == "seer" and tumour.seer_code and (organ or tumour.behaviour == 3)
        if not by_seer or uncounted or self.context.sites.name(code) in own:
            return code
        is_skin = tumour.seer_code == "99999" and code.startswith("C44")
        return "basal_and_squamous_skin" if is_skin else seer_sites()[0][str(tumour.seer_code)]

    @staticmethod
    def _finest_code(tumour: Tumour) -> str:
        """Give the tumour's ICD-10 code, with the topography's last digit where it is the same organ."""
        code, topography = tumour.icd10 or "", tumour.topography or ""
        return topography if len(code) == 3 and topography.startswith(code) else code[:4]

    def _refuse_cut(self, tumour: Tumour, members: Iterable[str], setting: str) -> None:
        code = self._finest_code(tumour)
        if tumour.label is not None or len(code) != 3 or len(tumour.topography or "") != 4:
            return
        for member in members:
            if parse_codes(code) & parse_codes(member) and not code_is_among(code, member):
                raise SettingsError(
                    f"'{member}' in `{setting}` is a part of {code}, but ICD-O-3 codes are converted to {code} as a "
                    "whole. Choose those tumours by their morphology, with `tumour_groups`."
                )

    def _site(self, label: str) -> str:
        if (site := self.context.sites.name(label)) or labels.is_total(label):
            return site or "all"
        return "unknown" if is_missing(label) else self.context.level("site", label)

    def _level(self, name: str, tumour: Tumour) -> str:
        if name in icd.CODES:
            return "unknown" if (value := getattr(tumour, name)) is None else str(value)
        held = [level for level, members in self.groups[name].items() if self._holds(members, tumour)]
        if len(held) > 1:
            raise SettingsError(
                f"[tumour_groups.{name}]: '{held[0]}' and '{held[1]}' overlap. A tumour can be in one only."
            )
        return held[0] if held else "other"

    def _holds(self, members: Sequence[str], tumour: Tumour) -> bool:
        """Say whether a group's members hold the tumour.

        A group that lists both morphologies and ICD-10 codes holds the tumours that have one of each.
        """
        morphologies = list(filter(None, map(icd.morphologies, members)))
        codes = [member for member in members if not icd.morphologies(member)]
        self._refuse_cut(tumour, codes, "tumour_groups")
        by_morphology = not morphologies or any(tumour.morphology in listed for listed in morphologies)
        return by_morphology and (not codes or any(code_is_among(self._finest_code(tumour), each) for each in codes))

    def _is_listed(
        self, name: str, label: str, levels: Mapping[str, str], tumour: Tumour, written: Mapping[str, str]
    ) -> bool:
        wanted = self.source.where[name]
        if name != "site":
            return any(code_is_among(text, each) for each in wanted for text in (levels[name], written.get(name, "")))
        self._refuse_cut(tumour, wanted, "where")
        by_code = tumour.label is None and any(code_is_among(self._finest_code(tumour), each) for each in wanted)
        return by_code or any(self.context.sites.selects(each, label) for each in wanted)


def recoded(context: Context, source: LoadedSource, tumours: ibis.Table) -> ibis.Table | None:
    """Recode the tumours that count under another morphology, which is `reported_`.

    The result has their file, row and new columns.
    """
    files = [file for file in source.files if file.derived is not None]
    tumours = tumours.filter(tumours.file.isin([file.name for file in files]))
    if not isinstance(source.settings, CasesSource) or not files:
        return None
    tumours = tumours.select(*ROW, "topography_", "behaviour_", morphology_="reported_")
    if not (codes := distinct_codes(tumours)):
        return None
    filters = [
        name for name in source.settings.where if name in ("site", *icd.CODES, *context.settings.general.tumour_groups)
    ]
    coder = Coder(context, source.settings, files[0].derived or [], filters)
    rows = [coder.columns(each, {}) for each in converted(context, (Tumour(None, *each) for each in codes))]
    lookup = engine_of(context, source.settings).lookup(rows, **coder.types)
    new = tumours.join(lookup, list(CODE_COLUMNS)).mutate(reported_morphology_=_.morphology_, reported_icd10_=_.icd10_)
    return new.drop(*(f"{name}_" for name in icd.CODES))
