"""Cancer sites by name or code, grouped as ref.site_groups says."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from lexisdb.errors import SettingsError
from lexisdb.warehouse.spellings.text import clean, fold, key

_ICD9 = 100_000
_ICD10_IN_TEXT = re.compile(r"\b[cd]\d\d(?:\.?\d)?(?: ?[-,+;&] ?[cd]?\d\d(?:\.\d)?)*\b")
_EVERY_SITE = {key(name) for name in ("all", "all sites", "all cancers", "all cancer types", "all malignant neoplasms")}

Codes = frozenset[int]


def parse_codes(label: str) -> Codes:
    """The four-character codes that a label such as 'C61', 'C18-20', '185' or 'Prostate (C61)' names, as numbers."""
    text = fold(label)
    if not re.search(r"\b(excl|except|but|without|other than)", text) and (found := _ICD10_IN_TEXT.findall(text)):
        text = ",".join(found)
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
        """Its codes in the revision of the ICD that the given ones are in."""
        return frozenset(code for code in self.codes if (code >= _ICD9) == (min(codes) >= _ICD9))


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
                    site.codes, site.names = site.codes | inner.codes, site.names | inner.names
        self.sites = sorted(sites.values(), key=lambda site: (-site.priority, len(site.codes), site.name))
        own = [site for site in self.sites if site.priority == 2]
        for index, site in enumerate(own):
            for other in own[:index]:
                if site.codes & other.codes or site.names & other.names:
                    raise SettingsError(
                        f"[sites]: '{site.name}' and '{other.name}' overlap. A code can be in one only."
                    )

    def name(self, label: str) -> str | None:
        """The site that a label belongs to, or None if it is not known."""
        if key(label) in _EVERY_SITE:
            return "all"
        codes = parse_codes(label)
        for site in self.sites:
            if codes:
                if codes == site.codes_like(codes) or (site.priority and codes <= site.codes):
                    return site.name
            elif key(label) in site.names:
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
        shared = self.codes(first) & self.codes(second)
        if not (parse_codes(first) or parse_codes(second)):
            shared = frozenset(code for code in shared if code < _ICD9)
        return bool(shared) or key(self.name(first) or "") == key(second) or key(self.name(second) or "") == key(first)

    def selects(self, wanted: str, label: str) -> bool:
        """Whether a label lies wholly inside a wanted site, group or range of codes."""
        inner, outer = self.codes(label), self.codes(wanted)
        if inner and outer:
            system = min(inner) >= _ICD9
            return {code for code in inner if (code >= _ICD9) == system} <= outer
        return key(wanted) in (key(label), key(self.name(label) or label)) or {key(wanted), key(label)} <= _EVERY_SITE
