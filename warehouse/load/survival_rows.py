"""What grouped survival has beyond other grouped files: the time since diagnosis, and shares in place of counts."""

import ibis
from ibis import _

from lexisdb.cells import BOUNDS
from lexisdb.errors import InputError
from lexisdb.transforms.rows import reject
from lexisdb.warehouse.load.amounts import SHARES, with_se
from lexisdb.warehouse.load.decoder import Decoder, InvalidError
from lexisdb.warehouse.load.fields import KINDS, LIMITS
from lexisdb.warehouse.load.synonyms import header_key
from lexisdb.warehouse.spellings import labels, numbers

# Relative survival can pass 1 by chance, but not by this much.
_HIGHEST_SHARE = 3


def before_classes(decoder: Decoder) -> None:
    """Decode the columns of a survival table that must be read before its classes of age and period.

    Beside the bounds of a class, its `age` or `period` is the value that stands for it.
    """
    for field, name in (("age", "age"), ("year", "period")):
        if field in decoder and f"{field}_from" in decoder:
            decoder.reshape(f"{name}_value", _[f"{field}_text"].resolve)
        decoder.decode(f"{name}_value", _value, **{name: "float64"})
    if _counts_patients(decoder):
        decoder.notes.append(f"'{decoder.header_of('deaths')}' is read as the patients at diagnosis, not as deaths.")
        decoder.match.columns["at_risk"] = decoder.match.columns.pop("deaths")
        decoder.text = decoder.text.rename(at_risk_text="deaths_text")
        decoder.found.add("patients")
    decoder.decode("years_since_diagnosis", _duration, years_since_diagnosis="float64", follow_up="string")


def _counts_patients(decoder: Decoder) -> bool:
    """Say whether the column that would be the deaths is just 'N', which beside survival counts the patients."""
    unnamed = header_key(decoder.header_of("deaths")) in ("n", "number", "count")
    return unnamed and "at_risk" not in decoder and "deaths" not in decoder.source.columns


def _value(text: str) -> tuple[float | None]:
    return (numbers.parse_number(text.replace(",", ".")),)


def _duration(text: str) -> tuple[float, str]:
    years = labels.parse_duration(text)
    if years is None or years > labels.MAX_AGE:
        raise InvalidError("is not a number of years, or an interval such as '4-<5 yr' or '60 mo' (see `recode`)")
    return years, f"{years:g} years after diagnosis"


def complete(decoder: Decoder, rows: ibis.Table) -> ibis.Table:
    rows, shares = with_se(decoder, rows), [name for name in SHARES if name in decoder]
    main = next(name for name in KINDS["survival"].counts if name in decoder)
    if main == "at_risk" and "deaths" not in decoder:
        raise InputError('it has patients at risk but no deaths. Name them, as in columns = { deaths = "HEADER" }.')
    if "patients" in decoder.found:
        # They are all at risk at the start of the first interval only.
        curve = [*decoder.context.strata, *BOUNDS, _.exclusion.isnull()]
        first = rows.years_since_diagnosis == rows.years_since_diagnosis.min().over(group_by=curve)
        rows = rows.mutate(at_risk=ibis.cases((first, rows.at_risk)))
    percent = getattr(decoder.source, "percent", None)
    if percent is None and shares:
        percent = (rows[shares[0]].median().to_pyarrow().as_py() or 0) > 1.5
        if percent:
            decoder.notes.append("Survival is read as per cent, and stored as a share.")
    if percent:
        rows = rows.mutate(**{name: _[name] / 100 for name in (*SHARES, *LIMITS)})
    for name in shares:
        late = _.at_risk.fill_null(100) < 100
        rows = reject(
            rows, (_[name] < 0) | ((_[name] > _HIGHEST_SHARE) & ~late), f"{name} is not a share (see `percent`)"
        )
    rows = reject(rows, _.deaths + _.withdrawn.fill_null(0) > _.at_risk + 1e-6, "more die or leave than are at risk")
    # Once nobody is left, an interval has its counts but no survival.
    return rows.mutate(count_status=(_.at_risk.notnull() & _.deaths.notnull()).ifelse("observed", _[f"{main}_status"]))
