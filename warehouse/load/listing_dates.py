"""The dates of a listing's records: birth, the event, and the exit from follow-up."""

import math
from datetime import date
from functools import partial

import ibis
from ibis import _

from lexisdb.transforms import partial_dates
from lexisdb.transforms.partial_dates import PARTS, day_number
from lexisdb.warehouse.load.decoder import Decoder, InvalidError
from lexisdb.warehouse.load.fields import KINDS
from lexisdb.warehouse.spellings import dates, numbers
from lexisdb.warehouse.spellings.text import fold, is_missing

MONTH_APART = "\x1f"
# The days in each unit of follow-up, and the code for an unknown length.
_FOLLOW_UP = {"survival_days": (1.0, 99999), "survival_months": (365.25 / 12, 9999)}


class ListingDates:
    """Decodes the date columns of one file. `placed` then gives each record the days on which they stand."""

    def __init__(self, decoder: Decoder) -> None:
        self.decoder, kind = decoder, KINDS[decoder.source.kind]
        self.event = str(kind.event_date)
        self.names = [self.event, *(name for name in kind.listing if name.endswith("_date"))]
        present = [name for name in self.names if name in decoder]
        for name in present:
            decoder.reshape(name, partial(_with_month, name=name, month=decoder.reads(name[:-4] + "month")))
        self.reader = dates.DateReader(decoder.source.date_order, decoder.source.date_origin)
        # The columns share most of their spellings, and each is read once.
        spelled = {text: _joined(text) for name in present for text in decoder.spellings(name)}
        self.reader.settle(map(spelled.__getitem__, decoder.spellings(self.event)), spelled.values())
        self.windows = {text: self.reader.window(joined) for text, joined in spelled.items()}
        # Whether only the dead have a date of death, and the last day of follow-up. The vital status may correct them.
        self.of_deaths_alone = "death_date" in present and self.event != "death_date"
        self.closing: date | None = getattr(decoder.source, "follow_up_end", None)
        exits = filter(None, map(self.windows.get, decoder.spellings("exit_date")))
        # The last day of each exit that is a bare year, by the day on which it stands.
        self.bare_exits = {day_number(w.usual): w.last for w in exits if (w.last - w.first).days > 31}
        self.duration = next(filter(decoder.reads, _FOLLOW_UP), None)
        spans = {text for text, window in self.windows.items() if window and window.first != window.last}
        self.filled = bool(decoder.match.layout and decoder.match.layout.fills_dates)
        # The columns in which some date is not known to the day.
        self.partial = {name for name in present if self.filled or not spans.isdisjoint(decoder.spellings(name))}
        self.exact = not (self.duration or self.filled or self.partial)
        for name in self.names:
            days = {} if self.exact else {f"{name}_{part}_": "int32" for part in PARTS}
            decoder.decode(name, partial(self._read, name), **{name: "date"}, **days)
        if self.duration:
            decoder.decode(self.duration, self._follow_up, follow_up_="int32")
        decoder.notes += self.reader.notes

    def _read(self, name: str, text: str) -> tuple[date | int | None, ...]:
        window = self.windows[text]
        if window is None and (name == self.event or not dates.is_unknown(_joined(text))):
            raise InvalidError("is not a date")
        if self.exact:
            return (window and window.usual,)
        return (window.usual, *map(day_number, window)) if window else (None,) * 4

    def _follow_up(self, text: str) -> tuple[int | None]:
        """Read a length of follow-up as days.

        Whole months are completed ones, so the exit stands in the middle of the next.
        """
        days, unknown = _FOLLOW_UP[str(self.duration)]
        length = numbers.parse_number(text.replace(",", "."))
        if is_missing(text) or length == unknown:
            return (None,)
        if length is None or not 0 <= length * days < 50_000:
            raise InvalidError("is not a length of follow-up")
        return (math.floor((length + (0.5 if days > 1 and self._in_whole_units else 0)) * days),)

    @property
    def _in_whole_units(self) -> bool:
        return all(fold(text).isdecimal() or is_missing(text) for text in self.decoder.spellings(str(self.duration)))

    def day(self, text: str) -> float:
        """Give the day number on which a spelling stands by itself, or NaN."""
        window = self.windows.get(text)
        return day_number(window.usual) if window else math.nan

    def placed(self, rows: ibis.Table) -> ibis.Table:
        """Give the rows their dates, with a date of death as the exit.

        `born_` is the date of birth by itself, which is the same in all of a person's records. `open_days_` and
        `birth_open_days_` say how many other days the event and the birth could have been on.
        """
        died = "death_date" in self.names[1:] and "death_date" in self.decoder
        exits = ["death_date", "exit_date"] if died else ["exit_date"] if "exit_date" in self.names else []
        rows = rows.mutate(born_=_.birth_date)
        if self.exact:
            rows = rows.mutate(open_days_=ibis.literal(0, "int32"), birth_open_days_=ibis.literal(0, "int32"))
            return rows.mutate(exit_date=_.death_date.coalesce(_.exit_date)) if died else rows
        fields = {"birth": ["birth_date"], "event": [self.event], "exit": exits}
        windows = {
            f"{role}_{part}_": ibis.coalesce(*(rows[f"{name}_{part}_"] for name in names), ibis.null("int32"))
            for role, names in fields.items()
            for part in PARTS
        }
        columns = [name for name in rows.columns if not name.endswith(("_first_", "_day_", "_last_", "follow_up_"))]
        rows = rows.mutate(
            **windows,
            open_days_=_[f"{self.event}_last_"] - _[f"{self.event}_first_"],
            birth_open_days_=_.birth_date_last_ - _.birth_date_first_,
            stated_age_=ibis.cases((rows.oldest_.isnull(), rows.age)),
            follow_up_=rows.follow_up_ if self.duration else ibis.null("int32"),
        )
        end = day_number(self.closing) if self.closing else None
        if end and "status" in rows.columns and not self.duration:
            # The living who were last seen in the month or year in which follow-up closed were seen at its close.
            alive = rows.status == "alive" if "status" in self.decoder else ibis.literal(died)
            alive &= rows.death_date.isnull() if self.of_deaths_alone else True
            closed = (alive & (rows.exit_first_ <= end) & (rows.exit_last_ >= end)).fill_null(False)
            rows = rows.mutate(**{f"exit_{part}_": closed.ifelse(end, rows[f"exit_{part}_"]) for part in PARTS})
        rows = _unfilled(rows, self.event) if self.filled else rows
        rows = partial_dates.placed(
            rows, end, [role for role, names in fields.items() if self.partial.isdisjoint(names)]
        )
        days = {names[-1]: partial_dates.as_date(rows[f"{role}_day_"]) for role, names in fields.items() if names}
        return rows.mutate(**days).select(*columns, "open_days_", "birth_open_days_")


def _unfilled(rows: ibis.Table, event: str) -> ibis.Table:
    """Widen the dates that seem to have been filled in, where an exit comes before the event.

    The first of a month then stands for the month, and 1 July for the year.
    """
    for role, day in (("event", event), ("exit", "exit_date")):
        filled = ((rows.exit_day_ < rows.event_day_) & (rows[day].day() == 1)).fill_null(False)
        before, after = (filled.ifelse((rows[day].month() == 7).ifelse(*days), 0) for days in ((181, 0), (183, 27)))
        rows = rows.mutate(
            **{f"{role}_first_": _[f"{role}_first_"] - before, f"{role}_last_": _[f"{role}_last_"] + after}
        )
    return rows


def _with_month(table: ibis.Table, name: str, month: bool) -> ibis.Column:
    """Strip any time of day from a date's text, and append its month if the month has a column of its own."""
    text = table[f"{name}_text"]
    text = text.contains(":").ifelse(text.re_replace(dates.TIME_OF_DAY, ""), text)
    return text + MONTH_APART + table[f"{name[:-4]}month_text"] if month else text


def _joined(text: str) -> str:
    """Join a year and its month into one spelling. A whole date needs no month beside it."""
    year, _mark, month = text.partition(MONTH_APART)
    if not month or is_missing(month) or not (len(fold(year)) == 4 and fold(year).isdecimal()):
        return year
    return f"{fold(year)}-{fold(month)}" if fold(month).isdecimal() else f"{month} {fold(year)}"
