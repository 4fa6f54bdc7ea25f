"""The rows of a listing: one record each, placed in its Lexis triangle."""

import math
import re
from collections.abc import Callable
from datetime import date
from functools import partial

import ibis

from lexisdb.errors import InputError
from lexisdb.load.decoder import Decoder, InvalidError, coded
from lexisdb.load.fields import KINDS
from lexisdb.load.grouped_rows import decode_cause
from lexisdb.load.strata import decode_strata
from lexisdb.settings.sources import CasesSource, PsaSource
from lexisdb.transforms import listings
from lexisdb.transforms.rows import exclude, identifier, reject
from lexisdb.warehouse.spellings import dates, labels, numbers
from lexisdb.warehouse.spellings.text import clean, fold, is_missing, key

# Total and free PSA in the Italian tariff of outpatient services.
PSA_CODES = ("90.56.5", "90.56.6")
NOT_PSA = "its code is not among `codes`"


def decode_listing(decoder: Decoder) -> ibis.Table:
    source, kind = decoder.source, KINDS[decoder.source.kind]
    event_date = str(kind.event_date)
    decode_strata(decoder)
    _dates(decoder, event_date, [name for name in kind.listing if name.endswith("_date")])
    decoder.decode("age", partial(_age, needed="birth_date" not in decoder), age="int32")
    for name in {"id", "tumour_id"} & {*kind.listing}:
        decoder.add(**{name: identifier(ibis._[f"{name}_text"]) if name in decoder else ibis.null("string")})
    if isinstance(source, CasesSource):
        _case_fields(decoder, source)
    elif isinstance(source, PsaSource):
        _test_fields(decoder, source)
    else:
        decode_cause(decoder)
    rows = listings.locate(decoder.rows(), event_date)
    if isinstance(source, PsaSource):
        rows = reject(rows, rows.id.isnull(), "id is empty")
        rows = exclude(rows, ~rows.is_psa, NOT_PSA)
    return rows


def _dates(decoder: Decoder, event_date: str, others: list[str]) -> None:
    names = [name for name in (event_date, *others) if name in decoder]
    for name in names:
        decoder.reshape(name, partial(_without_time, name=name))
    reader = dates.DateReader(decoder.source.date_order, decoder.source.date_origin)
    reader.settle(decoder.spellings(event_date), (text for name in names for text in decoder.spellings(name)))

    def read(text: str, needed: bool) -> tuple[date | None]:
        day = reader.read(text)
        if day is None and (needed or not is_missing(text)):
            raise InvalidError("is not a date")
        return (day,)

    for name in (event_date, *others):
        decoder.decode(name, partial(read, needed=name == event_date), **{name: "date"})
    decoder.notes += reader.notes


def _without_time(table: ibis.Table, name: str) -> ibis.Column:
    text = table[f"{name}_text"]
    return text.contains(":").ifelse(text.re_replace(dates.TIME_OF_DAY, ""), text)


def _age(text: str, needed: bool) -> tuple[int | None]:
    """Beside a column of birth dates, an age serves only the rows that lack one."""
    age = numbers.parse_number(text.replace(",", "."))
    if needed and age is None and not is_missing(text):
        raise InvalidError("is not a number")
    return (None if age is None or age == 999 else math.floor(max(min(age, 1000), -1)),)


def _label(text: str) -> tuple[str | None]:
    return (None if is_missing(text) else fold(text) if fold(text).isdigit() else clean(text),)


def _case_fields(decoder: Decoder, source: CasesSource) -> None:
    reader = _status_reader(decoder, source)

    def status(text: str) -> str | None:
        """A label such as 'Dead: cancer' is told by its first word."""
        return reader(text) or labels.STATUSES.get(re.split(r"\W", fold(text))[0])

    def read_status(text: str) -> tuple[str | None, str | None]:
        if status(text) is None and not is_missing(text):
            raise InvalidError("is not among the status_codes")
        return status(text), *_label(text)

    decoder.decode("status", read_status, status="string", status_code="string")
    decoder.decode("cause", _label, cause="string")
    if "stage" not in decoder.context.strata:
        decoder.decode("stage", _label, stage="string")
    basis = coded(source.basis_codes, labels.DIAGNOSIS_BASES)
    decoder.decode("diagnosis_basis", lambda text: (basis(text) or "unknown",), diagnosis_basis="string")


def _status_reader(decoder: Decoder, source: CasesSource) -> Callable[[str], str | None]:
    """Without status_codes, 0 is alive and above 0 dead, but only in a file where 0 occurs."""
    if source.status_codes:
        return coded(source.status_codes, labels.STATUSES)
    digits = sorted({int(fold(text)) for text in decoder.spellings("status") if fold(text).isdecimal()})
    if digits and digits[0] != 0:
        raise InputError(
            "its vital status is in numbers, none of them 0, so which mean dead is unclear. "
            "Set status_codes, as in status_codes = { alive = [1], dead = [2], lost = [9] }."
        )
    if digits:
        decoder.notes.append("Status 0 is read as alive and any higher number as dead; see status_codes.")
    return coded({"alive": ["0"], "dead": [str(digit) for digit in digits[1:]]}, labels.STATUSES)


def _test_fields(decoder: Decoder, source: PsaSource) -> None:
    wanted = {key(code) for code in source.codes or PSA_CODES}
    if source.codes and wanted != {"all"} and "code" not in decoder:
        raise InputError(
            '`codes` is set, but it has no column for the code. Name it with columns = { code = "HEADER" }.'
        )

    def read_code(text: str) -> tuple[str, bool]:
        if not clean(text):
            raise InvalidError
        return clean(text), key(text) in wanted or wanted == {"all"}

    def read_resident(text: str) -> tuple[bool]:
        if key(text) not in labels.YES_NO:
            raise InvalidError("is not yes or no")
        return (labels.YES_NO[key(text)] == "yes",)

    decoder.decode("code", read_code, (None, True), code="string", is_psa="boolean")
    decoder.decode("resident", read_resident, (True,), resident="boolean")
