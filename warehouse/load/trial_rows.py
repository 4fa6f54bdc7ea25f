"""The rows of a screening trial: an arm, a year of follow-up, and its counts."""

import ibis
from ibis import _

from lexisdb.cells import OPEN, UNKNOWN
from lexisdb.transforms.rows import reject
from lexisdb.warehouse.load.amounts import decode_numbers, in_units
from lexisdb.warehouse.load.decoder import Decoder, InvalidError
from lexisdb.warehouse.load.strata import decode_strata
from lexisdb.warehouse.spellings import labels
from lexisdb.warehouse.spellings.text import key

_ARMS = {
    "screened": "screened, screening, screen, invited, intervention, study, s",
    "control": "control, controls, unscreened, not screened, no screening, not invited, usual care, comparison, c",
}
_MEANINGS = {
    key(f"{word} {ending}"): arm
    for arm, words in _ARMS.items()
    for word in words.split(",")
    for ending in ("", "arm", "group")
}


def read_arm(text: str) -> str:
    if key(text) not in _MEANINGS:
        raise InvalidError("is not 'screened' or 'control'")
    return _MEANINGS[key(text)]


def read_year(text: str) -> int:
    """Read a year of follow-up. An interval such as '4-<5' is the year that it ends."""
    years = labels.parse_duration(text)
    if years is None or years % 1 or not 1 <= years <= labels.MAX_AGE:
        raise InvalidError("is not a year of follow-up, counted from 1 for the first twelve months")
    return int(years)


def decode_trial(decoder: Decoder) -> ibis.Table:
    """Decode the rows of a trial. The year of follow-up stands in the place of a calendar year, for the checks on
    totals and repeated cells.
    """

    def year(text: str) -> tuple[int, bool]:
        return (UNKNOWN, True) if labels.is_total(text) else (read_year(text), False)

    def arm(text: str) -> tuple[str]:
        try:
            return (read_arm(text),)
        except InvalidError as fault:
            raise InvalidError(f"{fault} (see `recode`)") from None

    decoder.count_all()
    decode_strata(decoder)
    decoder.decode("arm", arm, arm="string")
    decoder.decode("years_since_entry", year, years_since_entry="int32", year_total="boolean")
    decode_numbers(decoder)
    rows = decoder.rows().mutate(
        year_from=_.years_since_entry,
        year_to=_.years_since_entry,
        age_from=ibis.literal(0, "int32"),
        age_to=ibis.literal(OPEN, "int32"),
        age_total=False,
        cohort=ibis.null("int32"),
        population=ibis.null("float64"),
        count_status=(_.cases.notnull() & _.person_years.isnull()).ifelse(_.person_years_status, _.cases_status),
    )
    rows = reject(in_units(decoder, rows), _.person_years <= 0, "person_years is not above zero")
    return reject(rows, _.screen_detected > _.cases, "it has more screen-detected cases than cases")
