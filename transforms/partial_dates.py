"""Placing the dates that lack a day or a month, so that each agrees with the rest of its record.

A date is a window of day numbers: the columns `NAME_first_` and `NAME_last_`, with `NAME_day_` for the day on which it
stands. Each thing that is known narrows the window, unless it would leave no day. A date whose window was narrowed
moves to the middle of what is left.
"""

from collections.abc import Collection
from datetime import date

import ibis

PARTS = ("first", "day", "last")
EPOCH = date(1970, 1, 1)
_YEAR = 365.25


def placed(records: ibis.Table, closing: int | None = None, exact: Collection[str] = ()) -> ibis.Table:
    """Place the birth, the event and the exit of records that have those windows.

    `stated_age_` is the completed age at the event and `follow_up_` the days from it to the exit; either may be null.
    An exit that is not known to the day follows from the days of follow-up. `closing` is the last day of follow-up.
    `exact` names those of the three that every record knows to the day, and that therefore cannot move.
    """
    c = ibis._
    youngest, oldest = (_YEAR * c.stated_age_).ceil(), (_YEAR * (c.stated_age_ + 1)).floor() - 1
    for name, earliest, latest in (
        ("exit", c.event_first_, closing),
        ("event", c.birth_first_, c.exit_last_),
        ("event", c.exit_first_ - c.follow_up_, c.exit_last_ - c.follow_up_),
        ("event", c.birth_first_ + youngest, c.birth_last_ + oldest),
        ("birth", None, c.event_day_),
        ("birth", c.event_day_ - oldest, c.event_day_ - youngest),
        ("exit", c.event_day_, None),
    ):
        records = records if name in exact else _narrowed(records, name, earliest, latest)
    known = (c.exit_first_ == c.exit_last_).fill_null(False)
    return records.mutate(exit_day_=known.ifelse(c.exit_day_, (c.event_day_ + c.follow_up_).coalesce(c.exit_day_)))


def _narrowed(
    records: ibis.Table, name: str, earliest: ibis.Deferred | None, latest: ibis.Deferred | None
) -> ibis.Table:
    first, day, last = (f"{name}_{part}_" for part in PARTS)
    c = ibis._
    # The greatest and the least pass over a null.
    records = records.mutate(
        low_=c[first] if earliest is None else ibis.greatest(c[first], earliest),
        high_=c[last] if latest is None else ibis.least(c[last], latest),
    )
    low, high = records.low_, records.high_
    moves = ((low <= high) & ((low > records[first]) | (high < records[last]))).fill_null(False)
    moved = {first: low, day: ((low + high) / 2).floor(), last: high}
    columns = {column: moves.ifelse(value.cast("int32"), records[column]) for column, value in moved.items()}
    return records.mutate(**columns).drop("low_", "high_")


def day_number(day: date) -> int:
    return (day - EPOCH).days


def as_date(day: ibis.Column) -> ibis.Column:
    """Convert a day number to a date.

    Ibis takes the sum for a date and would drop a plain cast, but DuckDB makes it a timestamp.
    """
    return (ibis.literal(EPOCH) + day.cast("int32").as_interval("D")).cast("timestamp").cast("date")
