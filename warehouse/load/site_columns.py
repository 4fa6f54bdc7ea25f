"""Which of a case file's columns gives the site, and in which classification. Topography is not ICD-10."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache

import ibis

from lexisdb.errors import InputError
from lexisdb.transforms.rows import named_code
from lexisdb.warehouse.load.decoder import Decoder
from lexisdb.warehouse.load.site_codes import parse_codes
from lexisdb.warehouse.load.synonyms import header_key, tiers
from lexisdb.warehouse.reference import built_in
from lexisdb.warehouse.spellings import icd
from lexisdb.warehouse.spellings.text import clean, fold, is_missing

_ICD9 = re.compile(r"(\d{3})\.?(\d)?")
_AS_ICD10 = 'If its codes are ICD-10, set site_coding = "icd10".'
# The morphologies that ICD-10 takes out of their organs: melanoma, mesothelioma, Kaposi sarcoma, blood and lymph.
_BY_MORPHOLOGY = (range(8720, 8791), range(9050, 9056), range(9140, 9141), range(9590, 9994))
_STRAYS = 2


@cache
def topographies() -> frozenset[int]:
    """List the topographies of ICD-O-3, as numbers."""
    [listed] = (rule["topographies"] for rule in built_in("ref.icdo3_rules") if rule["scheme"] == "topography")
    ends = (item.split("-") for item in listed.split())
    return frozenset(code for each in ends for code in range(int(each[0]), int(each[-1]) + 1))


def mostly(counts: Mapping[str, int], read: Callable[[str], object]) -> bool:
    """Say whether most of the records that have a value have one that can be read."""
    given = {text: count for text, count in counts.items() if not is_missing(text)}
    return 2 * sum(count for text, count in given.items() if read(text) is not None) > sum(given.values())


def has_morphology(decoder: Decoder) -> bool:
    return decoder.match.listing and mostly(decoder.counts("morphology"), icd.morphology)


def is_seer_recode(decoder: Decoder) -> bool:
    return header_key(decoder.header_of("site")).startswith("siterecode")


def has_icd_column(decoder: Decoder) -> bool:
    """Say whether the file has a column that is named for ICD-10 or ICD-9."""
    named = header_key(decoder.header_of("site")) in {*tiers("site_code")[0], *tiers("site_code")[1], "i10"}
    return named or "site_code" in decoder.match.columns or "site_code" in decoder.source.columns


def site_is_given(decoder: Decoder) -> bool:
    """Say whether the settings give the site, or the column that has it, apart from a column of topographies."""
    source = decoder.source
    chosen = "site_code" in source.columns or ("site" in source.columns and not _is_named_topography(decoder))
    return "site" in source.set or (chosen and "topography" in decoder.match.columns)


def settle_site_columns(decoder: Decoder) -> bool:
    """Decide whether the file's tumours are to be converted from ICD-O-3.

    If not, the field `site` is left with their sites.

    Stops where the codes could be either.
    """
    coding = getattr(decoder.source, "site_coding", None)
    if coding in (None, "icdo3") and has_morphology(decoder):
        if "topography" not in decoder and "site" in decoder.match.columns and _site_is_topography(decoder, coding):
            decoder.reshape("topography", lambda text: text.site_text)
        if "topography" in decoder and _has_behaviour(decoder):
            return True
        if "topography" in decoder and not has_icd_column(decoder) and not site_is_given(decoder):
            raise InputError(
                "it has ICD-O-3 topography and morphology, but no behaviour, so tumours that are in situ or benign "
                'cannot be told from cancers. Name the column with columns = { behaviour = "HEADER" }. If every tumour '
                "is malignant, write set = { behaviour = 3 }."
            )
    if "site" in decoder.source.set:
        return False
    other = has_icd_column(decoder) or is_seer_recode(decoder) or site_is_given(decoder)
    field = "topography" if "topography" in decoder and not other else "site"
    if coding in (None, "icdo3") and (field == "topography" or not has_icd_column(decoder)):
        _refuse_topography(decoder, field, coding)
    if coding is None:
        _refuse_bare_numbers(decoder, field)
    if field == "topography":
        named = "site" in decoder
        decoder.reshape("site", lambda t: named_code(t.site_text, t.topography_text) if named else t.topography_text)
    if coding == "icd10" and "site" in decoder:
        decoder.reshape("site", _with_letter)
    return False


def _with_letter(text: ibis.Table) -> ibis.Column:
    return text.site_text.re_search(r"^\s*\d\d(\.?\d)?\s*$").ifelse("C" + text.site_text.strip(), text.site_text)


def _has_behaviour(decoder: Decoder) -> bool:
    written = (icd.morphology(text) for text in decoder.spellings("morphology"))
    return "behaviour" in decoder or any(code and code[1] is not None for code in written)


def _is_named_topography(decoder: Decoder) -> bool:
    return header_key(decoder.header_of("site")) in {"primarysite"}.union(*tiers("topography"))


def _icd10_codes(texts: Iterable[str]) -> set[str]:
    return set(filter(None, map(icd.icd10, texts)))


def _site_is_topography(decoder: Decoder, coding: str | None) -> bool:
    """Say whether the site column holds ICD-O topographies.

    Codes beside a morphology are topographies, unless they are those that ICD-10 gives it.

    Where the two agree it does not matter, so a file without behaviours is left as it is unless they would differ.
    """
    counts = decoder.counts("site")
    codes = _icd10_codes(counts)
    if coding or _is_named_topography(decoder):
        return mostly(counts, icd.topography) and bool(coding or not _is_icd10(decoder, codes))
    if has_icd_column(decoder) or _is_icd10(decoder, codes) or not mostly(counts, _lettered_or_pointed):
        return False
    morphologies = (code[0] for text in decoder.spellings("morphology") if (code := icd.morphology(text)))
    differs = any(code in listed for code in morphologies for listed in _BY_MORPHOLOGY)
    return _has_behaviour(decoder) or differs or any(code.startswith("C42") for code in codes)


def _is_icd10(decoder: Decoder, codes: set[str]) -> bool:
    """Say whether the site codes are ICD-10, judging by the tumours that ICD-10 and ICD-O code differently.

    A few of them may be miscoded.
    """
    if not any(map(icd.only_in_icd10, codes)):
        return False
    icd10 = topography = 0
    for (site, written), count in decoder.tally("site", "morphology").items():
        code, (morphology, _behaviour) = icd.icd10(site) or "D", icd.morphology(written) or (0, None)
        moved = (
            code[:3] == "C44" if morphology in _BY_MORPHOLOGY[0] else any(morphology in each for each in _BY_MORPHOLOGY)
        )
        icd10 += count * (code != "D" and icd.only_in_icd10(code))
        topography += count * (moved and not icd.only_in_icd10(code))
    if min(icd10, topography) > max(_STRAYS, (icd10 + topography) / 20):
        raise InputError(
            f"'{clean(decoder.header_of('site'))}' has {icd10:,} codes that only ICD-10 has, and {topography:,} "
            "melanomas, lymphomas or the like under their organs, as in ICD-O. Put the two in columns of their own, "
            f"`icd10` and `topography`. {_AS_ICD10}"
        )
    return icd10 >= topography


def _lettered_or_pointed(text: str) -> str | None:
    """Read a topography, but only one that cannot be an ICD-9 code."""
    bare = _ICD9.fullmatch(fold(text))
    return None if bare and (bare[2] or 140 <= int(bare[1]) <= 239) else icd.topography(text, pointed=True)


def _refuse_topography(decoder: Decoder, field: str, coding: str | None) -> None:
    counts = decoder.counts(field)
    codes = _icd10_codes(counts)
    by_name = field == "topography" or (_is_named_topography(decoder) and not any(map(icd.only_in_icd10, codes)))
    is_topography = by_name or coding or any(code.startswith("C42") for code in codes)
    if is_topography and mostly(counts, lambda text: icd.topography(text, pointed=True) or icd.icd10(text)):
        how = 'Name its column with columns = { morphology = "HEADER" }.' if decoder.match.listing else "Use a listing."
        raise InputError(
            f"'{clean(decoder.header_of(field))}' holds ICD-O topographies, which look like ICD-10 codes but put "
            f"melanomas, lymphomas and leukaemias in the wrong sites. Converting them needs each tumour's morphology. "
            f'{how} {_AS_ICD10} If they are ICD-9, set site_coding = "icd9".'
        )


def _refuse_bare_numbers(decoder: Decoder, field: str) -> None:
    """Refuse sites that are bare numbers which may be ICD-9 or ICD-O.

    For example, 187 is the penis in ICD-9, and the sigmoid colon in ICD-O.
    """
    if not any(fold(text).isdecimal() and len(fold(text)) == 3 and parse_codes(text) for text in decoder.counts(field)):
        return
    if "icd9" in header_key(decoder.header_of(field)):
        return
    texts = {fold(text) for (text,) in decoder.tally(field) if fold(text)[:1].isdecimal()}
    numbers = {int(text) for text in texts if text.isdecimal()}
    only_icd9 = any(parse_codes(text) and not (text.isdecimal() and int(text) in topographies()) for text in texts)
    only_icdo = any(not 140 <= number <= 239 for number in numbers & topographies())
    # No registry sends a file of nothing but the splenic flexure, which is what 185 is in ICD-O.
    if only_icdo or not (only_icd9 or texts == {"185"}):
        raise InputError(
            "its sites are bare numbers, which may be ICD-9 codes or ICD-O topographies: 187 is the penis in the one "
            'and the sigmoid colon in the other. Set site_coding = "icd9" or, beside a column of morphologies, '
            'site_coding = "icdo3". If they are ICD-10 codes without the C, set site_coding = "icd10".'
        )
