"""Reading the columns of a listing that say what each tumour is."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import ibis

from lexisdb.errors import InputError
from lexisdb.warehouse.load import site_columns
from lexisdb.warehouse.load.decoder import Decoder, InvalidError
from lexisdb.warehouse.load.settings.sources import CasesSource
from lexisdb.warehouse.load.site_codes import in_icd10, is_icd9, parse_codes
from lexisdb.warehouse.load.tumour_codes import Tumour, converted, seer_sites, subsite
from lexisdb.warehouse.load.tumour_sites import Coder
from lexisdb.warehouse.spellings import icd
from lexisdb.warehouse.spellings.text import clean, is_missing, key

_APART = " | "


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
        """Say whether the file has the codes that a stratum of `tumour_groups` needs."""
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
        group = seer_sites()[1].get(key(label), {}) if self.by_seer else {}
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
    """Find the ICD-10 code of a neoplasm that ICD-9 does not hold malignant, so that it counts as it would there."""
    codes = parse_codes(label)
    first = min(in_icd10(codes), default=0)
    if not is_icd9(codes) or len(codes) > 10 or first < 1000:
        return None
    return f"D{first - 1000:03}" if len(in_icd10(codes)) == 1 else f"D{first // 10 - 100:02}"


def _refuse_organs_without_letter(counts: Mapping[str, int]) -> None:
    """Refuse a column of topographies that have two digits at most.

    Although 19 is C01.9, a column of nothing but two digits holds organs, and its 50 is the breast.
    """
    given = {clean(text): count for text, count in counts.items() if not is_missing(text)}
    if sum(given.values()) > 20 and all(text.isdecimal() and len(text) < 3 for text in given):
        raise InputError(
            "its topographies have two digits at most, so 50 could be C05.0 or C50. Write them in full, or say what "
            'they are, as in recode = { topography = { 50 = "C50" } }.'
        )
