"""Dates in their usual spellings. What one date leaves open is settled from the others in the file, or refused."""

import re
from calendar import monthrange
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

from lexisdb.errors import InputError
from lexisdb.warehouse.spellings.text import fold, is_missing

FIRST_YEAR, LAST_YEAR = 1750, 2200
# A time of day, which callers remove first so that a listing has few distinct dates.
TIME_OF_DAY = r"(?i)[ T]+\d{1,2}:\d{2}(:\d{2}([.,]\d+)?)? ?([ap]m)? ?(z|utc|[-+]\d{2}(:?\d{2})?)?\s*$"
ORIGINS = {"excel": date(1899, 12, 30), "excel_1904": date(1904, 1, 1), "stata": date(1960, 1, 1)}
ORIGINS |= {"sas": date(1960, 1, 1), "r": date(1970, 1, 1)}
_EXCEL_1970 = (date(1970, 1, 1) - ORIGINS["excel"]).days

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: month for month, name in enumerate(_MONTH_NAMES.split(), 1) for n in range(3, len(name) + 1)}
_S = r"[-/., ]+"
_Y, _M, _D, _NAME = r"(?P<y>\d{4})", r"(?P<m>\d{1,2})", r"(?P<d>\d{1,2})(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})"
_CLEAR = [
    re.compile(pattern + r"\.?", re.ASCII)
    for pattern in (
        _Y + _S + _M + _S + _D,
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",
        rf"{_D}(?:{_S})?{_NAME}(?:{_S})?{_Y}",
        _NAME + _S + _D + _S + _Y,
        _Y + _S + _NAME + _S + _D,
        _Y + "[-/]" + _M,
        r"(?P<y>\d{4})(?P<m>\d\d)",
        _M + _S + _Y,
        _NAME + _S + _Y,
        _Y,
    )
]
_YEAR_LAST = re.compile(rf"(\d\d?){_S}(\d\d?){_S}(\d{{4}})\.?", re.ASCII)
_SHORT_YEAR = re.compile(rf"\d\d?{_S}(\d\d?|[a-z]{{3,9}}){_S}\d\d", re.ASCII)
_DAY_COUNT = re.compile(r"-?\d{1,5}(\.\d+)?", re.ASCII)
_DECIMAL_YEAR = re.compile(r"(1[89]|20)\d\d\.\d{3,}", re.ASCII)
_UNKNOWN = re.compile(r"0+|9{4,8}|(?:\d\d?\W){0,2}(?:0000|9999)(?:\W?\d\d?){0,2}", re.ASCII)
# Most dates are three numbers, which `fold` would leave as they are, and many are in the order of ISO 8601.
_THREE_NUMBERS = re.compile(r"\d+[-/.]\d+[-/.]\d+", re.ASCII)
_ISO = re.compile(r"\d{4}-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])", re.ASCII)
_UNLESS = ", unless the record's other dates say more."


class Window(NamedTuple):
    """The first and last day that a date can mean, and the day on which it is put if nothing else is known."""

    first: date
    usual: date
    last: date


def is_unknown(text: str) -> bool:
    """Say whether a text stands for no date, as an empty one, 99999999 and 0000-00-00 do."""
    return (not _THREE_NUMBERS.fullmatch(text) and is_missing(text)) or bool(_UNKNOWN.fullmatch(_folded(text)))


def _folded(text: str) -> str:
    return text if _THREE_NUMBERS.fullmatch(text) else fold(text)


@dataclass
class DateReader:
    """Reads the dates of one file. `order` is 'day_first' or 'month_first'; `origin` is a key of ORIGINS."""

    order: str | None = None
    origin: str | None = None
    notes: list[str] = field(default_factory=list)

    def settle(self, event_dates: Iterable[str], other_dates: Iterable[str]) -> None:
        """Decide how to read the file from the distinct spellings in all its date columns."""
        of_events = set(map(_folded, event_dates))
        texts = [text for text in of_events.union(map(_folded, other_dates)) if not is_unknown(text)]
        events = [text for text in texts if text in of_events]
        short = [text for text in texts if _SHORT_YEAR.fullmatch(text)]
        if short and 2 * len(short) >= len(texts):
            raise InputError("its dates have two-digit years, so the century is unknown. Save it with full years.")
        if self.order is None:
            self._settle_order([match for text in texts if (match := _YEAR_LAST.fullmatch(text))])
        if self.origin is None:
            self._settle_origin(events, texts)

    def _settle_order(self, matches: list[re.Match[str]]) -> None:
        day_first = sum(int(match[2]) <= 12 < int(match[1]) <= 31 for match in matches)
        month_first = sum(int(match[1]) <= 12 < int(match[2]) <= 31 for match in matches)
        setting = 'Set date_order = "day_first" or date_order = "month_first".'
        if day_first and month_first:
            raise InputError(
                f"some dates have the day first ({day_first}), others the month ({month_first}). {setting}"
            )
        if day_first or month_first:
            self.order = "day_first" if day_first else "month_first"
            self.notes.append(f"Dates are read {self.order.replace('_', ' ')}: some fit no other order.")
        elif any(int(match[1]) != int(match[2]) and max(int(match[1]), int(match[2])) <= 12 for match in matches):
            raise InputError(f"every date can be read with the day first or with the month first. {setting}")

    def _settle_origin(self, events: list[str], texts: list[str]) -> None:
        def day_counts(among: list[str]) -> list[float]:
            numbers = [text for text in among if _DAY_COUNT.fullmatch(text) and not _DECIMAL_YEAR.fullmatch(text)]
            return [float(text) for text in numbers]

        numbers = day_counts(texts)
        unlike_years = [number for number in numbers if not FIRST_YEAR <= number <= LAST_YEAR]
        if 2 * len(unlike_years) <= len(texts):
            return
        # Counted from 1960 or 1970, as Stata, SAS and R do, such numbers would be events after 2029.
        if min(numbers) <= 0 or min(day_counts(events), default=0) < _EXCEL_1970:
            raise InputError(f"its dates are counts of days. Set date_origin to one of: {', '.join(ORIGINS)}.")
        self.origin = "excel"
        self.notes.append("Dates are read as Excel serial numbers, counted from 1900.")

    def read(self, spelling: str) -> date | None:
        return window.usual if (window := self.window(spelling)) else None

    def window(self, spelling: str) -> Window | None:
        """Find the days that a spelling can mean, or return None if it is no date."""
        try:
            window = self._read(_folded(spelling))
        except (ValueError, KeyError):
            return None
        return window if window and FIRST_YEAR <= window.usual.year <= LAST_YEAR else None

    def _read(self, text: str) -> Window | None:
        if _ISO.fullmatch(text):
            return _exactly(date.fromisoformat(text))
        # Excel's first days are no dates, but in other programs 0 and 9999 are.
        if self.origin and _DAY_COUNT.fullmatch(text) and not (is_unknown(text) and self.origin.startswith("excel")):
            return _exactly(ORIGINS[self.origin] + timedelta(days=float(text) // 1))
        if match := _YEAR_LAST.fullmatch(text):
            day, month = (match[2], match[1]) if self.order == "month_first" else (match[1], match[2])
            return self._complete({"y": match[3], "m": month, "d": day})
        if _DECIMAL_YEAR.fullmatch(text):
            year, share = divmod(float(text), 1)
            start, end = date(int(year), 1, 1), date(int(year) + 1, 1, 1)
            return _exactly(start + timedelta(days=int((end - start).days * share + 1e-6)))
        for pattern in _CLEAR:
            if match := pattern.fullmatch(text):
                return self._complete(match.groupdict())
        return None

    def _complete(self, parts: dict[str, str]) -> Window:
        # Registries write an unknown day or month as 99 or 00.
        known = {name: text for name, text in parts.items() if text not in ("99", "00", "0")}
        year = int(parts["y"])
        if "m" not in known:
            window, note = (
                Window(date(year, 1, 1), date(year, 7, 1), date(year, 12, 31)),
                "Bare years are put on 1 July",
            )
        else:
            month = int(known["m"]) if known["m"].isdigit() else _MONTHS[known["m"]]
            if "d" in known:
                return _exactly(date(year, month, int(known["d"])))
            window = Window(*(date(year, month, day) for day in (1, 15, monthrange(year, month)[1])))
            note = "Dates without a day are put on the 15th"
        if FIRST_YEAR <= year <= LAST_YEAR and (note := note + _UNLESS) not in self.notes:
            self.notes.append(note)
        return window


def _exactly(day: date) -> Window:
    return Window(day, day, day)
