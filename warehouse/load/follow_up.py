"""What a listing of cases says of each patient: vital status, cause of death and the basis of diagnosis."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import ibis
import pandas as pd
from ibis import _

from lexisdb.errors import InputError
from lexisdb.warehouse.load import layouts, vital_status
from lexisdb.warehouse.load.decoder import Decoder, InvalidError, coded
from lexisdb.warehouse.load.listing_dates import ListingDates
from lexisdb.warehouse.load.settings.sources import CasesSource
from lexisdb.warehouse.load.synonyms import header_key
from lexisdb.warehouse.spellings import labels
from lexisdb.warehouse.spellings.text import clean, fold, is_missing, key

# The share of records whose basis of diagnosis may have a code that is not known, as mistyped ones do.
_STRAY_BASES = 0.05


def label(text: str) -> tuple[str | None]:
    return (None if is_missing(text) else fold(text) if fold(text).isdigit() else clean(text),)


def decode_follow_up(decoder: Decoder, source: CasesSource, dates: ListingDates) -> None:
    # It takes a pass over the listing, which many files never need.
    tallied = cache(partial(_tally, decoder, dates))
    read = _status_reader(decoder, source, tallied)
    _read_exits(decoder, dates, read, tallied)

    def read_status(text: str) -> tuple[str | None, str | None]:
        if read(text) is None and not is_missing(text) and not decoder.unclear_status:
            raise InvalidError("is not among the status_codes")
        return read(text), *label(text)

    decoder.decode("status", read_status, status="string", status_code="string")
    none = layouts.NO_CAUSE if decoder.match.layout is layouts.LAYOUTS["naaccr"] else ()
    decoder.decode("cause", lambda text: (None,) if fold(text) in none else label(text), cause="string")
    _decode_basis(decoder, source)


def with_follow_up(decoder: Decoder, dates: ListingDates, rows: ibis.Table) -> ibis.Table:
    """Settle the status and the basis of diagnosis from the columns that stand beside them."""
    if dates.of_deaths_alone:
        otherwise = rows.status if "status" in decoder or decoder.unclear_status else ibis.literal("alive")
        rows = rows.mutate(status=rows.death_date.notnull().ifelse("dead", otherwise))
    found_by = [rows[f"{name}_"] for name in ("reporting_source", "autopsy") if decoder.reads(name)]
    if found_by:
        rows = rows.mutate(diagnosis_basis=ibis.coalesce(*found_by, _.diagnosis_basis, "unknown"))
    return rows.drop("death_date", "reporting_source_", "autopsy_")


def _status_reader(
    decoder: Decoder, source: CasesSource, tallied: Callable[[], pd.DataFrame]
) -> Callable[[str], str | None]:
    """Make a function that reads vital status.

    It uses the user's codes; or else words, and the meanings that the layout or the dates give to codes.
    """
    given = source.status_codes or {}
    found = vital_status.stated_codes(given)
    if not given and any(map(vital_status.needs_evidence, decoder.spellings("status"))):
        layout = decoder.match.layout
        try:
            found = vital_status.meanings(tallied(), decoder.header_of("status"), layout.statuses if layout else {})
        except vital_status.UnclearStatusError as error:
            message = f"{error} Set status_codes, as in status_codes = {{ alive = [1], dead = [0], lost = [9] }}."
            if "0" not in map(vital_status.code_of, decoder.spellings("status")):
                raise InputError(message) from None
            # Counts and rates do not depend on it.
            decoder.unclear_status = message
            decoder.notes.append(f"The vital status is not read: {message}")
        else:
            decoder.notes.append(f"Vital status: {vital_status.described(found)}. See status_codes.")
    return lambda text: found.get(vital_status.code_of(text)) or vital_status.in_words(text)


def _read_exits(
    decoder: Decoder, dates: ListingDates, read: Callable[[str], str | None], tallied: Callable[[], pd.DataFrame]
) -> None:
    """Learn from the exits of the living what the dates of death are, and in which year follow-up closed."""
    if "status" not in decoder:
        try:
            vital_status.refuse_deaths_without_dates(decoder.spellings("death_date"))
        except vital_status.UnclearStatusError as error:
            decoder.unclear_status = str(error)
            decoder.notes.append(f"The vital status is not read: {error}")
    if not dates.of_deaths_alone and not dates.bare_exits:
        return
    tally = tallied()
    alive = tally.code.map({code: read(code) for code in set(tally.code)}) == "alive"
    if dates.of_deaths_alone and vital_status.dates_the_living(alive, tally.died, tally.n):
        dates.of_deaths_alone = False
        decoder.notes.append("Most of the living have a date of death, so it is read as the date of exit.")
    living = tally[alive if "status" in decoder else ~tally.died].groupby("exit").n.sum()
    if (
        not dates.closing
        and len(living)
        and 2 * living.max() > living.sum()
        and living.idxmax() >= tally.exit.max() - 184
    ):
        dates.closing = dates.bare_exits.get(living.idxmax())
        if dates.closing:
            decoder.notes.append(f"Follow-up of the living is taken to close on {dates.closing}; see follow_up_end.")


def _tally(decoder: Decoder, dates: ListingDates) -> pd.DataFrame:
    counts = decoder.tally("status", "exit_date", "death_date")
    codes = {text: vital_status.code_of(text) for text in {status for status, _seen, _death in counts}}
    tally = pd.DataFrame(
        [(codes[status], dates.day(seen), dates.day(death), count) for (status, seen, death), count in counts.items()],
        columns=["code", "exit", "death", "n"],
    )
    return tally.assign(exit=tally.death.fillna(tally.exit), died=tally.death.notna())


def basis_reader(header: str, codes: Mapping[Any, Sequence[str]] | None) -> Callable[[str], str | None]:
    """Make a function that reads the basis of diagnosis.

    It uses the user's codes, or else NAACCR's under its header and IARC's under any other.
    """
    confirmation = header_key(header) == "diagnosticconfirmation"
    usual = {word: basis for word, basis in labels.DIAGNOSIS_BASES.items() if not (confirmation and word.isdigit())}
    meaning = coded(codes, usual | (layouts.CONFIRMATIONS if confirmation else {}))

    def basis(text: str) -> str | None:
        started = (name for name, starts in layouts.CONFIRMATION_LABELS.items() if fold(text).startswith(starts))
        # The ENCR divides some codes, as in 7.1.
        whole = fold(text).replace(",", ".").partition(".")[0].lstrip("0")
        return meaning(text) or (meaning(whole) if whole.isdecimal() else next(started, None))

    return basis


def _decode_basis(decoder: Decoder, source: CasesSource) -> None:
    basis = basis_reader(decoder.header_of("diagnosis_basis"), source.basis_codes)
    counts = decoder.counts("diagnosis_basis")
    stray = {clean(text): n for text, n in counts.items() if basis(text) is None and not is_missing(text)}
    if sum(stray.values()) > max(_STRAY_BASES * sum(counts.values()), 4) and not source.basis_codes:
        raise InputError(
            f"{sum(stray.values()):,} records have a basis of diagnosis whose code is not known. "
            "Say what the codes mean, as in basis_codes = "
            '{ microscopic = ["H", "C"], clinical = ["K"], death_certificate_only = ["D"] }, or leave the column out '
            "with `ignore`."
        )
    decoder.decode(
        "diagnosis_basis",
        lambda text: (basis(text) or "unknown", basis(text) == "microscopic"),
        diagnosis_basis="string",
        verified_="boolean",
    )
    decoder.decode_own("reporting_source", lambda text: layouts.REPORTING_SOURCES.get(key(text)), "string")
    decoder.decode_own("autopsy", lambda text: "autopsy" if labels.YES_NO.get(key(text)) == "yes" else None, "string")
