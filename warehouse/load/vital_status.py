"""What the codes of a vital status mean. The living are those whose exits gather on the closing date."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.errors import InputError
from lexisdb.warehouse.spellings import dates, labels
from lexisdb.warehouse.spellings.text import fold, is_missing, key

# A patient whose status is unknown was alive when last seen.
_UNKNOWN = ("9", "99", "u", "unknown")
_LETTERS = {"a": "alive", "d": "dead", "l": "lost"}
_FLAGS = {"0": False, "1": True, "false": False, "true": True, "no": False, "yes": True}
# Fewer exits than this on one day may confirm the usual codes, but not overturn them.
_ENOUGH = 10


class UnclearStatusError(InputError):
    """Nothing says which code is that of the living."""


def code_of(text: str) -> str:
    return str(int(code)) if (code := fold(text)).isdecimal() else code


def stated_codes(status_codes: Mapping[Any, Sequence[str]]) -> dict[str, str]:
    """Map each code in the setting `status_codes` to its status."""
    return {code_of(code): status for status, codes in status_codes.items() for code in codes}


def in_words(text: str) -> str | None:
    """Read the status that a text spells out. A label such as 'Dead: cancer' is told by its first word."""
    if fold(text).startswith("-"):
        return None
    return labels.STATUSES.get(key(text)) or labels.STATUSES.get(re.split(r"\W", fold(text))[0])


def needs_evidence(text: str) -> bool:
    """Say whether a text is a code, which means nothing by itself."""
    code = code_of(text)
    return code.isdecimal() or code in _FLAGS or (len(code) == 1 and code.isalpha())


def meanings(tally: pd.DataFrame, header: str, layout: Mapping[str, str], assume: bool = False) -> dict[str, str]:
    """Work out the status of each code in a listing, or raise an `UnclearStatusError`.

    `tally` has the number `n` of records by `code`, day of `exit` (NaN if there is none) and whether they have a date
    of death (`died`). `layout` has the codes of the file's layout. With `assume`, 0 is alive unless the exits deny it.
    """
    present = tally.code.unique()
    found = {code: "lost" for code in present if code in _UNKNOWN}
    tally = tally[tally.code.isin([code for code in present if needs_evidence(code) and code not in _UNKNOWN])]
    if not (codes := sorted(set(tally.code))):
        return found
    stated, dated = _stated(codes, header, layout), _with_dates_of_death(tally)
    others = [code for code in codes if code not in dated]
    if dated and len(others) > 1 and not stated:
        raise UnclearStatusError(
            f"its vital status {', '.join(dated)} has dates of death, but {', '.join(others[:8])} may each mean alive, "
            "lost to follow-up, or dead without a date."
        )
    if dated and len(others) <= 1:
        return found | dict.fromkeys(dated, "dead") | dict.fromkeys(others, "alive")
    living, sure = _living(tally)
    if stated:
        if sure and stated[str(living)] == "dead":
            raise UnclearStatusError(
                f"its vital status {living} should mean dead, but those records' exits gather on one closing date, as "
                "only those of the living do."
            )
        return {**found, **stated}
    usual = next((code for code in codes if code in ("0", "false")), "false" if codes == ["true"] else None)
    if not sure and not (usual and (living == usual or (assume and living is None))):
        raise UnclearStatusError(
            f"its vital status is coded {', '.join(codes[:8])}, and the dates of exit do not show which code is that "
            "of the living."
        )
    living = living or usual
    dead = [code for code in codes if code != living]
    # Beside 0 for the living, 1 and 2 are deaths from the cancer and from other causes.
    if len(dead) > 1 and not (living == "0" and (dead == ["1", "2"] or assume)):
        raise UnclearStatusError(
            f"its vital status {living} is that of the living, but {', '.join(dead[:8])} may each mean dead or lost to "
            "follow-up."
        )
    return found | {str(living): "alive"} | dict.fromkeys(dead, "dead")


def _stated(codes: list[str], header: str, layout: Mapping[str, str]) -> Mapping[str, str]:
    """Find the meanings that the layout, the letters or the column's name give to all the codes."""
    if key(header) in ("dead", "died", "death", "event", "alive") and set(codes) <= set(_FLAGS):
        return {code: "dead" if _FLAGS[code] != (key(header) == "alive") else "alive" for code in codes}
    letters = _LETTERS if "a" in codes else _LETTERS | {"l": "alive"}
    return next(({code: each[code] for code in codes} for each in (layout, letters) if set(codes) <= set(each)), {})


def _with_dates_of_death(tally: pd.DataFrame) -> list[str]:
    """List the codes most of whose records have a date of death.

    If that is true of all of several codes, none is listed, since the date may be that of censoring too.
    """
    dated = tally.n.where(tally.died, 0).groupby(tally.code).sum() > tally.groupby("code").n.sum() / 2
    return [] if dated.all() and len(dated) > 1 else [*dated.index[dated]]


def dates_the_living(alive: pd.Series, died: pd.Series, n: pd.Series | int = 1) -> bool:
    """Say whether the dates of death are dates of death or censoring, as they are if most of the living have one."""
    return bool(2 * (n * (alive & died)).sum() > (n * alive).sum())


def refuse_deaths_without_dates(spellings: Collection[str]) -> None:
    """Refuse dates of death that stand in for the status, if some are empty and others written as unknown.

    An unknown one may be a death or not.
    """
    empty = [text for text in spellings if is_missing(text)]
    if empty and (filled := [text for text in spellings if dates.is_unknown(text) and text not in empty]):
        raise UnclearStatusError(
            f"it has no vital status, and its dates of death are both empty and {fold(filled[0])}, which may be a "
            "death whose date is not known. Add a column of vital status."
        )


def _living(tally: pd.DataFrame) -> tuple[str | None, bool]:
    """Find the code whose exits gather at the close of follow-up, if any, and say whether that is beyond doubt."""
    totals = tally.groupby("code").n.sum()
    by_day = tally.groupby("exit").n.sum()
    if by_day.empty:
        return None, False
    # A few mistyped dates may lie far beyond the rest.
    latest = by_day.index[np.searchsorted(by_day.cumsum(), 0.99 * by_day.sum())]
    recent = by_day[by_day.index > latest - 5 * 365]
    closing = recent[recent == recent.max()].index[-1]
    on_the_day, undated = tally.exit == closing, tally.exit.isna()
    # Each way of gathering has the least share of a code's exits that shows it, and the most that another may have.
    for gathered, least, others in (
        (on_the_day, 0.5, 1 / 2),
        (on_the_day, 0.1, 1 / 10),
        (on_the_day | undated, 0.5, 1 / 2),
        (tally.exit > latest - 365, 0.75, 1 / 2),
        (tally.exit > latest - 730, 0.9, 1 / 2),
    ):
        counts = tally.n.where(gathered, 0).groupby(tally.code).sum()
        shares = (counts / totals).sort_values(ascending=False)
        code = shares.index[0]
        if shares[code] >= least and (shares.iloc[1:] <= others * shares[code]).all():
            sure = gathered is on_the_day and shares[code] >= 0.6 and counts[code] >= _ENOUGH and len(shares) > 1
            return code, bool(sure)
    return None, False


def described(found: Mapping[str, str]) -> str:
    return ", ".join(f"{code} is {status}" for code, status in sorted(found.items()) if not is_missing(code))
