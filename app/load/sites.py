"""Cancer sites by name or code, grouped as ref.site_groups says."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from lexisdb.errors import SettingsError
from lexisdb.warehouse.reference import built_in
from lexisdb.warehouse.spellings import icd
from lexisdb.warehouse.spellings.text import clean, fold, key

_ICD9 = 100_000
# The priority of the groups of SEER's site recode. No code goes to them, and no two of them overlap.
_SEER = -1
_ICD10_IN_TEXT = re.compile(r"\b[cd]\d\d(?:\.?\d)?(?: ?[-,+;&] ?[cd]?\d\d(?:\.\d)?)*\b")
_LESS = re.compile(r"\b(excl|except|but\b|without|other than)|/(?=c\d)")
_MORPHOLOGY = re.compile(r"\bm-? ?[89]\d{3}")
_EVERY_SITE = {
    key(name)
    for name in (
        "all",
        "all sites",
        "all cancers",
        "all cancer types",
        "all malignant neoplasms",
        "all cancer sites combined",
    )
}

# Sites without subsites, which ICD-O writes as C61.9 and the like.
_ONLY_CODES = {529, 559, 569, 619, 649, 739, _ICD9 + 1859, _ICD9 + 1939}

Codes = frozenset[int]


@lru_cache(maxsize=4096)
def parse_codes(label: str) -> Codes:
    """The four-character codes that a label such as 'C61', 'C18-20', '185' or 'Prostate (C61)' names, as numbers."""
    text = fold(label)
    if not (found := list(_ICD10_IN_TEXT.finditer(text))):
        return _listed(text)
    marks = [mark.start() for mark in _LESS.finditer(text)]
    cut = next((at for at in marks if at > found[0].start()), len(text))
    named, less = (_listed(",".join(f[0] for f in found if (f.start() < cut) == side)) for side in (True, False))
    if marks and marks[0] < found[0].start() and len(named) < 500:
        return _listed("c00-c97") - named if text.startswith("all") else frozenset()
    return named - less


def words_of(label: str) -> str:
    """A label without its codes, in the form of `key`."""
    return key(
        re.sub(r"\([^()]*\b[cd]\d\d[^()]*\)|\bicd.?10\b", "", fold(label))
        if "(" in label
        else _ICD10_IN_TEXT.sub("", fold(label))
    )


def _listed(text: str) -> Codes:
    codes: set[int] = set()
    letter = ""
    for part in re.split(r"[,+;&]", text):
        ends = []
        for end in part.split("-"):
            letter = end.strip()[:1] if end.strip()[:1] in ("c", "d") else letter
            digits = re.fullmatch(r"[cd]?(\d\d)(?:\.?(\d))?" if letter else r"(\d{3})(?:\.?(\d))?", end.strip())
            if not digits or not (letter or 140 <= int(digits[1]) <= 208):
                return frozenset()
            base = {"c": 0, "d": 1000, "": _ICD9}[letter] + 10 * int(digits[1])
            ends.append((base + int(digits[2] or 0), base + int(digits[2] or 9)))
        codes.update(range(ends[0][0], ends[-1][1] + 1))
    return frozenset(codes)


@dataclass
class _Site:
    name: str
    priority: int
    names: set[str]
    codes: Codes = frozenset()

    def codes_like(self, codes: Codes) -> Codes:
        """Its codes of the same kinds as the given ones."""
        return _alike(self.codes, codes)


def _alike(codes: Codes, others: Codes) -> Codes:
    """The codes of the kinds that the others are of: ICD-10's C codes, its D codes, or ICD-9's."""
    kinds = {min(code // 1000, 2) for code in others}
    return frozenset(code for code in codes if min(code // 1000, 2) in kinds)


class Sites:
    def __init__(self, groups: Iterable[Mapping[str, Any]]) -> None:
        sites: dict[tuple[int, str], _Site] = {}
        for row in sorted(groups, key=lambda row: (row["priority"], row["site"])):
            site = sites.setdefault(
                (row["priority"], row["site"]), _Site(row["site"], row["priority"], {key(row["site"])})
            )
            if codes := parse_codes(row["member"]):
                site.codes |= codes
                continue
            site.names.add(key(row["member"]))
            # A project's group may list built-in sites by name, and then has their codes and other names.
            for inner in list(sites.values()):
                if inner.priority < site.priority == 2 and key(row["member"]) in inner.names:
                    site.names |= inner.names
                    site.codes |= frozenset() if inner.priority == _SEER else inner.codes
        self.sites = sorted(sites.values(), key=lambda site: (-site.priority, len(site.codes), site.name))
        self._seer_names = {key(site.name) for site in self.sites if site.priority == _SEER}
        own = [site for site in self.sites if site.priority == 2]
        for index, site in enumerate(own):
            for other in own[:index]:
                if site.codes & other.codes or site.names & other.names:
                    raise SettingsError(
                        f"[sites]: '{site.name}' and '{other.name}' overlap. A code can be in one only."
                    )

    def name(self, label: str, enclosing: bool = True) -> str | None:
        """The site that a label belongs to, or None if it is not known.

        A bare code belongs to the site that holds it. A part with a name of its own, such as 'Tongue (C01-C02)',
        does so only if `enclosing`, or if the site is one of the project's.
        """
        if key(label) in _EVERY_SITE:
            return "all"
        codes, words = parse_codes(label), words_of(label)
        if _MORPHOLOGY.search(fold(label)):
            codes = frozenset()
        for site in (site for site in self.sites if site.priority != _SEER):
            holds = bool(codes) and codes <= site.codes
            is_part = site.priority == 2 or (site.priority == 1 and (enclosing or not re.search(r"[^\W\d]", words)))
            if holds and (codes == site.codes_like(codes) or is_part or words in site.names):
                return site.name
            if not codes and key(label) in site.names:
                return site.name
        if codes and re.fullmatch(r"[cd]\d\d\.?\d?", fold(label)):
            return clean(label)[:3].upper()
        return None

    def codes(self, label: str) -> Codes:
        """The codes that a label stands for. A name has those of its own site, not of a group it is put in."""
        named = (site for site in reversed(self.sites) if key(label) in site.names)
        own = (site for site in self.sites if key(label) == key(site.name))
        return parse_codes(label) or next((site.codes for site in (*own, *named)), frozenset())

    def overlap(self, first: str, second: str) -> bool:
        """Whether two labels can hold the same tumour. ICD-9 is not consulted between names: its groups differ."""
        if key(first) == key(second) or _EVERY_SITE & {key(first), key(second)}:
            return True
        if {key(first), key(second)} <= self._seer_names:
            return False
        shared = self.codes(first) & self.codes(second)
        if not (parse_codes(first) or parse_codes(second)):
            shared = frozenset(code for code in shared if code < _ICD9)
        return bool(shared) or key(self.name(first) or "") == key(second) or key(self.name(second) or "") == key(first)

    def selects(self, wanted: str, label: str) -> bool:
        """Whether a label lies wholly inside a wanted site, group or range of codes."""
        inner, outer = self.codes(label), self.codes(wanted)
        if key(wanted) in (key(label), words_of(label)):
            return True
        if inner and outer:
            system = min(inner) >= _ICD9
            return {code for code in inner if (code >= _ICD9) == system} <= outer
        return key(wanted) in (key(label), key(self.name(label) or label)) or {key(wanted), key(label)} <= _EVERY_SITE

    def parts(self, site: str, labels: list[str], adds: bool) -> list[tuple[str, str, int]]:
        """For each of a file's labels that were put in one site: the site that it keeps, and its part's number."""
        partial = [label for label in labels if not self._is_whole(label, site)]
        apart = [
            label
            for label in partial
            if (len(labels) > 1 and not adds) or any(self.codes(label) < self.codes(other) for other in labels)
        ]
        groups: list[list[str]] = []
        for label in (label for label in labels if label not in apart):
            touching = [group for group in groups if any(self.overlap(label, other) for other in group)]
            groups = [*(g for g in groups if g not in touching), [label, *(other for g in touching for other in g)]]
        numbered = [(label, site, number) for number, group in enumerate(groups) for label in group]
        return [*((label, label, 0) for label in apart), *numbered]

    def _is_whole(self, label: str, site: str) -> bool:
        """Whether a label stands for all of a site. C61.9 does, being the only code of C61 that is used."""
        own = parse_codes(label)
        return own >= _alike(self.codes(site), own) or own <= _ONLY_CODES


@cache
def built_in_sites() -> Sites:
    return Sites(built_in("ref.site_groups"))


def code_is_among(code: str, wanted: str) -> bool:
    """Whether a tumour's code is the wanted one, or lies in it: C187 in C18, or 8140/3 in 8140-8389."""
    if morphologies := icd.morphologies(wanted):
        return (icd.morphology(code) or [None])[0] in morphologies
    inner = parse_codes(code[:4] if icd.icd10(code) == code else code) if icd.is_code_range(wanted) else None
    return fold(code) == fold(wanted) or bool(inner and inner <= parse_codes(wanted))
