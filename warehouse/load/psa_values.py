"""The PSA that each test of a listing measured. A value that cannot be read is null, and its test still counts."""

import re
from collections.abc import Iterable

import ibis
from ibis import _

from lexisdb.warehouse.load.decoder import Decoder
from lexisdb.warehouse.spellings.numbers import parse_number
from lexisdb.warehouse.spellings.text import clean, fold, is_missing, key

# Total and free PSA in the Italian tariff of outpatient services.
TOTAL_PSA, FREE_PSA = "90.56.5", "90.56.6"
_MEASURED = re.compile(r"(?P<sign>[<>≤≥]?)=? ?(?P<number>[\d.,][\d.,' e+-]*?) ?(ng ?/ ?ml|[uμ]g ?/ ?l)?")
# In 1,234 the mark may be a decimal one or set off the thousands. In any other plain number it is a decimal one.
_EITHER = r"[1-9]\d{0,2}[.,]\d{3}"
_PLAIN = r"\d{1,6}([.,]\d+)?"
_LONGEST = 30


def read_value(text: str, decimal: str | None) -> tuple[float | None, bool]:
    """Read a value in ng/mL, and say whether it is censored: `<0.1` is half its limit, and `>1000` is its limit.

    `decimal` settles what 1,234 is. Without it, the mark is a decimal one.
    """
    if not (found := _MEASURED.fullmatch(fold(text))):
        return None, False
    number, below = found["number"], found["sign"] in ("<", "≤")
    first = decimal or ("," if number.rfind(",") > number.rfind(".") else ".")
    if found["sign"] and not below and re.fullmatch(_EITHER, number):
        # No assay stops at a little over 1.
        number = re.sub("[.,]", "", number)
    values = (parse_number(number, mark) for mark in (first, *{".", ","} - {first}))
    if (value := next((value for value in values if value is not None), None)) is None:
        return None, False
    return value / 2 if below else value, bool(found["sign"])


def usual_mark(texts: Iterable[str]) -> str | None:
    """Find the decimal mark that the plain numbers among the texts show, if they show only one."""
    plain = [text for text in texts if re.fullmatch(_PLAIN, text) and not re.fullmatch(_EITHER, text)]
    marks = [mark for mark in ".," if any(mark in text for text in plain)]
    return marks[0] if len(marks) == 1 else None


def decode_value(decoder: Decoder) -> None:
    """Add `psa_`. Plain numbers are converted in the database, since nearly every test may have its own."""
    if "value" not in decoder:
        decoder.add(psa_=ibis.null("float64"))
        return
    text = decoder.text.value_text
    is_plain = text.re_search(rf"\A{_PLAIN}\z")
    typed = decoder.is_numeric("value") and "value" not in decoder.source.recode
    if not typed:
        is_plain &= ~text.re_search(rf"\A{_EITHER}\z")
    decoder.text = decoder.text.mutate(
        plain_=ibis.cases((is_plain, text)), value_text=is_plain.ifelse("", text.substr(0, _LONGEST))
    )
    # One example of each kind of plain number is enough to show the decimal mark, and whether they are only codes.
    kind = ibis.cases((_.plain_.contains(","), ","), (_.plain_.contains("."), "."), else_="")
    kinds = decoder.text.filter(_.plain_.notnull()).group_by(kind=kind)
    plain = _.plain_.replace(",", ".").cast("float64")
    seen = kinds.agg(example=_.plain_.min(), most=plain.max(), fraction=(plain % 1).max()).to_pyarrow().to_pylist()
    mark = "." if typed else decoder.source.decimal or usual_mark(row["example"] for row in seen)
    read = {spelling: read_value(spelling, mark) for spelling in decoder.spellings("value")}
    decoder.decode("value", lambda spelling: read[spelling][:1], spelled_="float64")
    only_codes = seen and all(row["most"] <= 2 and not row["fraction"] for row in seen)
    if only_codes and "value" not in decoder.source.columns and not any(value for value, _limit in read.values()):
        decoder.notes.append(
            f"'{decoder.header_of('value')}' has only 0, 1 or 2, so it is not read as PSA. If it is, name it as "
            "`value` in `columns`."
        )
        decoder.add(psa_=ibis.null("float64"))
        return
    psa = plain.coalesce(_.spelled_)
    if free := [clean(code) for code in decoder.spellings("code") if key(code) == key(FREE_PSA)]:
        decoder.notes.append(f"The values of free PSA ({FREE_PSA}) are left empty. Its tests still count.")
        psa = ibis.cases((_.code.fill_null("").notin(free), psa))
    decoder.add(psa_=psa)
    counts = decoder.counts("value")
    if censored := sum(counts[spelling] for spelling, (_value, limit) in read.items() if limit):
        decoder.notes.append(
            f"PSA values beyond a limit ({censored:,}) are kept as half the limit if below it, or else as the limit."
        )
    if unread := sum(counts[each] for each, (value, _limit) in read.items() if value is None and not is_missing(each)):
        decoder.notes.append(f"PSA values that are no number in ng/mL ({unread:,}) are left empty. Their tests count.")
