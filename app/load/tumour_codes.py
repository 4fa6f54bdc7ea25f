"""Each tumour's codes, its site, and whether its behaviour lets it count.

A listing has few distinct combinations of codes. Those are classified once, and joined back on in Ibis.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import TYPE_CHECKING, Any

import ibis
from ibis import _

from lexisdb.errors import InputError, SettingsError
from lexisdb.load import site_columns
from lexisdb.load.context import Context
from lexisdb.load.decoder import Decoder, InvalidError, unlisted
from lexisdb.load.engines import engine_of
from lexisdb.load.site_codes import code_is_among, in_icd10, is_icd9, parse_codes
from lexisdb.settings.sources import CasesSource
from lexisdb.transforms import icdo3
from lexisdb.transforms.people import ROW
from lexisdb.warehouse.reference import built_in
from lexisdb.warehouse.spellings import icd, labels
from lexisdb.warehouse.spellings.text import clean, is_missing, key

if TYPE_CHECKING:
    from lexisdb.load.source import LoadedSource

IN_SITU = "in situ (see `in_situ`)"
BENIGN_BRAIN = "a benign or uncertain tumour of the brain (see `benign_brain`)"
BLADDER = "a non-invasive tumour of the bladder (see `non_invasive_bladder` and `site_scheme`)"
BENIGN = "benign or of uncertain behaviour"
LAST_CHILD_AGE = 19

_APART = " | "
_NO_ICCC_GROUP = "999"
_SCHEMES = ("icd10", "seer", "iccc")
# The organs of the tumours that `benign_brain` brings in, and the categories of ICD-10 that hold those tumours.
_BRAIN = ("C70", "C71", "C72", "C751", "C752", "C753")
_ORGANS = {"D090": "C67", "D414": "C67", "D32": "C70", "D42": "C70", "D33": "C71", "D43": "C71"}
_ORGANS |= {"D352": "C751", "D353": "C752", "D354": "C753", "D443": "C751", "D444": "C752", "D445": "C753"}
CODE_COLUMNS = {"topography_": "string", "morphology_": "int32", "behaviour_": "int32"}
_TYPES = dict.fromkeys(icd.CODES, "string") | {"morphology": "int32", "behaviour": "int32"}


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
    """A topography as a number of ICD-O-3. One whose last digit is absent or unused is the unspecified part."""
    organ = 10 * int(topography[1:3])
    stated = [int(topography[1:])] if len(topography) == 4 else []
    return next((code for code in (*stated, organ + 9, organ) if code in site_columns.topographies()), None)


def distinct_codes(rows: ibis.Table) -> list[tuple[str, int, int]]:
    found = rows.filter(rows.topography_.notnull()).select(*CODE_COLUMNS).distinct().to_pyarrow()
    return list(zip(*(column.to_pylist() for column in found.columns), strict=True))


def classes(context: Context, codes: Iterable[tuple[str, int, int]], schemes: Sequence[str]) -> dict[Any, list[Any]]:
    """The outcome in each scheme, for each topography, morphology and behaviour."""
    numbers = {each: (subsite(each[0]), *each[1:]) for each in codes}
    if not numbers:
        return {}
    table = context.store.lookup(set(numbers.values()), **dict.fromkeys(icdo3.CODES, "int32"))
    rows = icdo3.classify(table, context.store.table("ref.icdo3_rules"), schemes).to_pyarrow().to_pylist()
    context.store.drop(table)
    found = {tuple(row[name] for name in icdo3.CODES): [row[name] for name in schemes] for row in rows}
    return {each: found[number] for each, number in numbers.items()}


def converted(context: Context, tumours: Iterable[Tumour]) -> list[Tumour]:
    """The tumours with the classes that their ICD-O-3 codes give. A file's own ICD-10 code is kept."""
    tumours = list(tumours)
    codes = [(each.topography, each.morphology, each.behaviour) for each in tumours]
    found = classes(context, (each for each in codes if None not in each), _SCHEMES)  # type: ignore[misc]

    def convert(tumour: Tumour, icd10: str, seer: str, iccc: str) -> Tumour:
        if icd10[3:] != str(tumour.topography)[3:] and icd10 not in _ORGANS:  # the subsite was not known
            icd10 = icd10[:3]
        return replace(tumour, icd10=tumour.icd10 or icd10, seer_code=seer, iccc_group=iccc)

    return [convert(each, *found[own]) if own in found else each for each, own in zip(tumours, codes, strict=True)]


@cache
def _seer_sites() -> tuple[dict[str, str], dict[str, dict[str, str]]]:
    """The site of each of SEER's codes, and each group by its name."""
    rows = built_in("ref.seer_sites")
    return {row["seer_code"]: row["site"] for row in rows}, {key(row["label"]): row for row in rows}


class Coder:
    """Gives a tumour its columns, by a source's settings. `derived` names the strata that follow from the codes."""

    def __init__(self, context: Context, source: CasesSource, derived: Sequence[str], filters: Sequence[str]) -> None:
        self.context, self.source, self.derived, self.filters = context, source, derived, filters
        self.groups = context.settings.general.tumour_groups
        self.types = {"site": "string", "site_label": "string"} | {f"{name}_": kind for name, kind in _TYPES.items()}
        self.types |= dict.fromkeys(("uncounted_", "unlisted_", *derived), "string")

    def columns(self, tumour: Tumour, written: Mapping[str, str]) -> tuple[Any, ...]:
        """The values of `types`. `written` has the file's text for the fields that it has."""
        uncounted, organ = self._counting(tumour)
        label = tumour.label if tumour.label is not None and not organ else self._label(tumour, organ, bool(uncounted))
        levels = {name: self._level(name, tumour) for name in (*icd.CODES, *self.groups)}
        lacking = (name for name in self.filters if not self._is_listed(name, label, levels, tumour, written))
        codes = (getattr(tumour, name) for name in icd.CODES)
        reason = next(map(unlisted, lacking), None)
        return self._site(label), label, *codes, uncounted, reason, *(levels[name] for name in self.derived)

    def _counting(self, tumour: Tumour) -> tuple[str | None, str | None]:
        """Why the tumour does not count; or else the organ that a tumour which is not malignant counts under."""
        source, code = self.source, tumour.icd10 or ""
        if tumour.behaviour in (None, 3) or self._is_asked_for(tumour):
            return None, None
        organ = tumour.topography or _ORGANS.get(code[:4]) or _ORGANS.get(code[:3]) or code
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
        is_brain = organ.startswith(_BRAIN) or tumour.iccc_group not in (None, _NO_ICCC_GROUP)
        return (BENIGN_BRAIN if is_brain else BENIGN), None

    def _is_asked_for(self, tumour: Tumour) -> bool:
        """Whether the settings name a tumour that is not malignant, by its behaviour or its own code."""
        if str(tumour.behaviour) in self.source.where.get("behaviour", ()):
            return True
        code, where = tumour.icd10 or "", self.source.where
        own = (member for members in self.context.settings.general.sites.values() for member in members)
        named = [*own, *where.get("site", ()), *where.get("icd10", ()), self.source.set.get("site", "")]
        return code.startswith("D") and not "D45" <= code < "D48" and any(code_is_among(code, each) for each in named)

    def _label(self, tumour: Tumour, organ: str | None, uncounted: bool) -> str:
        """The code or name that gives the tumour its site."""
        code = organ or self._finest_code(tumour)
        own = self.context.settings.general.sites
        self._refuse_cut(tumour, (member for members in own.values() for member in members), "sites")
        by_seer = self.source.site_scheme == "seer" and tumour.seer_code and (organ or tumour.behaviour == 3)
        if not by_seer or uncounted or self.context.sites.name(code) in own:
            return code
        is_skin = tumour.seer_code == "99999" and code.startswith("C44")
        return "basal_and_squamous_skin" if is_skin else _seer_sites()[0][str(tumour.seer_code)]

    @staticmethod
    def _finest_code(tumour: Tumour) -> str:
        """The ICD-10 code, with the topography's last digit where it is the same organ."""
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
        """A group that lists both morphologies and ICD-10 codes holds the tumours that have one of each."""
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


def decode_tumours(decoder: Decoder, source: CasesSource) -> list[str]:
    """Decode the site and the codes of a listing of cases. Returns the strata that were derived from them."""
    context, converts = decoder.context, site_columns.settle_site_columns(decoder)
    reader = _Reader(decoder, converts)
    known = icd.CODES if converts else ("icd10",) if reader.has_icd10 else ()
    derived = [name for name in context.strata if name in known and name not in decoder.match]
    derived += [name for name in context.settings.general.tumour_groups if reader.serves(name)]
    coder = Coder(context, source, derived, decoder.deferred)
    decoder.found |= {*derived, *(("site", "icdo3") if converts else ())}
    decoder.derived = None if reader.own_site else [*derived]
    decoder.add(reported_morphology_=ibis.null("int32"), reported_icd10_=ibis.null("string"))
    if not reader.fields:
        decoder.add(**{name: ibis.null(kind) for name, kind in coder.types.items()})
        decoder.add(site=ibis.literal("all"), site_label=ibis.literal("all"))
        return derived

    decoder.reshape("codes_", lambda t: reduce(lambda a, b: a + _APART + b, (t[f"{n}_text"] for n in reader.fields)))
    written = {
        text: dict(zip(reader.fields, text.split(_APART, len(reader.fields) - 1), strict=True))
        for text in decoder.spellings("codes_")
    }
    tumours, faults = {}, {}
    for text, fields in written.items():
        try:
            tumours[text] = reader.read(fields)
        except InvalidError as fault:
            faults[text] = fault
    if converts:
        tumours = dict(zip(tumours, converted(context, tumours.values()), strict=True))
        whence = "Its sites are as given" if reader.own_site else "Its sites are converted from ICD-O-3"
        decoder.notes.append(f"{whence}, and a tumour counts by its behaviour.")
    columns = {text: coder.columns(tumour, written[text]) for text, tumour in tumours.items()}
    reasons = {row[-1 - len(derived)] for row in columns.values()}
    if reasons and None not in reasons:
        decoder.unmatched = "No row has the codes that `where` lists."

    def read(text: str) -> tuple[Any, ...]:
        if text in faults:
            raise faults[text]
        return columns[text]

    decoder.decode("codes_", read, **coder.types)
    return derived


def recoded(context: Context, source: "LoadedSource", tumours: ibis.Table) -> ibis.Table | None:
    """The file, row and new columns of tumours that count under another morphology, which is `reported_`."""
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


class _Reader:
    """Reads the text of one file's `fields` as a tumour."""

    def __init__(self, decoder: Decoder, converts: bool) -> None:
        self.decoder, self.converts = decoder, converts
        self.own_site = not converts or site_columns.site_is_given(decoder)
        self.has_morphology = site_columns.has_morphology(decoder)
        self.by_seer = site_columns.is_seer_recode(decoder)
        # A project that keeps behaviours apart by a column of its own has said that each of them counts.
        by_behaviour = converts or "behaviour" not in decoder.context.strata
        self.has_behaviour = by_behaviour and (
            converts or site_columns.mostly(decoder.counts("behaviour"), icd.behaviour)
        )
        used = {
            "topography": converts,
            "morphology": self.has_morphology,
            "behaviour": self.has_behaviour,
            "site": self.own_site or site_columns.has_icd_column(decoder),
        }
        self.fields = [
            name for name, needed in used.items() if name in decoder and (needed or name in decoder.deferred)
        ]
        self.has_icd10 = self.own_site and any(map(icd.icd10, decoder.spellings("site")))
        self.by_behaviour = by_behaviour
        self.pointed = converts and icd.has_points(decoder.spellings("topography"))
        if converts and not self.pointed:
            _refuse_organs_without_letter(decoder.counts("topography"))

    def serves(self, stratum: str) -> bool:
        """Whether the file has the codes that a stratum of `tumour_groups` needs."""
        members = [
            each for listed in self.decoder.context.settings.general.tumour_groups[stratum].values() for each in listed
        ]
        coded = self.converts or self.has_icd10
        return all(self.has_morphology if icd.morphologies(member) else coded for member in members)

    def read(self, written: Mapping[str, str]) -> Tumour:
        label = clean(written.get("site", "all"))
        code = icd.icd10(label) or _successor(label)
        morphology, behaviour = icd.morphology(written.get("morphology", "")) or (None, None)
        stated = written.get("behaviour", "") if self.has_behaviour else ""
        if not is_missing(stated):
            if icd.behaviour(stated) is None or behaviour not in (None, icd.behaviour(stated)):
                raise InvalidError("is not a behaviour, or differs from that of the morphology", "behaviour")
            behaviour = icd.behaviour(stated)
        if behaviour is not None and behaviour > 3:
            raise InvalidError("is not 0, 1, 2 or 3: a registry records a metastasis under its primary", "behaviour")
        # Records from before a registry took up ICD-O may have only their ICD-10 code.
        if self.converts and not (code and any(is_missing(written[name]) for name in ("topography", "morphology"))):
            topography = self._topography(written["topography"])
            for name, value in (("morphology", morphology), ("behaviour", behaviour)):
                if value is None:
                    raise InvalidError("is not an ICD-O-3 code", name)
            own = (label, code) if self.own_site else (None, None)
            return Tumour(own[0], topography, morphology, behaviour, own[1])
        if code and behaviour is None:
            behaviour = icd.behaviour_of_icd10(code)
        group = _seer_sites()[1].get(key(label), {}) if self.by_seer else {}
        behaviour = behaviour if self.by_behaviour else None
        return Tumour(group.get("site", label), None, morphology, behaviour, code, group.get("seer_code"))

    def _topography(self, text: str) -> str:
        code = icd.topography(text, self.pointed)
        # Without its letter, a code that ICD-O does not use is more likely of another classification than mistyped.
        exact = code and (clean(text)[:1].isalpha() or int(code[1:]) in site_columns.topographies())
        if not code or not exact or subsite(code) is None:
            raise InvalidError("is not an ICD-O-3 code", "topography")
        return code


def _successor(label: str) -> str | None:
    """The ICD-10 code of a neoplasm that ICD-9 does not hold malignant, so that it counts as it would there."""
    codes = parse_codes(label)
    first = min(in_icd10(codes), default=0)
    if not is_icd9(codes) or len(codes) > 10 or first < 1000:
        return None
    return f"D{first - 1000:03}" if len(in_icd10(codes)) == 1 else f"D{first // 10 - 100:02}"


def _refuse_organs_without_letter(counts: Mapping[str, int]) -> None:
    """19 is C01.9, but a column of nothing but two digits holds organs, and its 50 is the breast."""
    given = {clean(text): count for text, count in counts.items() if not is_missing(text)}
    if sum(given.values()) > 20 and all(text.isdecimal() and len(text) < 3 for text in given):
        raise InputError(
            "its topographies have two digits at most, so 50 could be C05.0 or C50. Write them in full, or say what "
            'they are, as in recode = { topography = { 50 = "C50" } }.'
        )
