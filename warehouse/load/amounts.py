"""The numbers of a grouped file, and what follows from them: person-years, hazards, rates."""

import re
from collections.abc import Callable
from functools import partial

import ibis
import pyarrow as pa
import pyarrow.compute as pc
from ibis import _

from lexisdb.cells import OPEN, UNKNOWN, YEARS
from lexisdb.errors import InputError
from lexisdb.transforms.classes import PER
from lexisdb.transforms.rows import NOT_A_NUMBER, exclude, reject
from lexisdb.warehouse.load.decoder import Decoder, InvalidError
from lexisdb.warehouse.load.fields import KINDS, LIMITS, SURVIVALS, TIME
from lexisdb.warehouse.load.rated_counts import person_years_from_rates
from lexisdb.warehouse.spellings import numbers
from lexisdb.warehouse.spellings.text import clean, fold, key

EVENTS = ("cases", "deaths", "tested", "first_tested", "tests")
COUNTS = (*EVENTS, "events", *TIME, "at_risk", "withdrawn", "screen_detected", "randomised")
SHARES = (*SURVIVALS, "expected_survival", "expected_interval_survival")
_RANGES = {"hazard": (0, 100_000), "death_probability": (0, 1), "survival_probability": (0, 1)}
_LARGEST = 1e15
NUMBERS = (*COUNTS, "rate", "crude_rate", *LIMITS, *SHARES, *_RANGES, "survivors")
_THOUSANDS = re.compile(r"thousands\b|\b(in|x) ?1[ ,.']?000s?\b|(\b|')000s\b|\btusental\b|\bmigliaia\b")
_PER = re.compile(r"\b(?:per|pro|par|por|je) ?(10{0,2}(?:[ ,.']?000)+|thousand|million)\b")
_PER_WORDS = {"thousand": 1000, "million": 1_000_000}
Z_95 = 1.959963984540054


def decode_numbers(decoder: Decoder) -> None:
    kind = KINDS[decoder.source.kind]
    names = [name for name in (*kind.counts, *kind.grouped) if name in NUMBERS]
    if "ci_lower" in names:
        _split_limits(decoder, next((name for name in kind.counts if name in decoder), ""))
    written = [name for name in names if not decoder.is_numeric(name)]
    counts = (text for name in written if name in COUNTS for text in decoder.spellings(name))
    others = (text for name in written if name not in COUNTS for text in decoder.spellings(name))
    decimal = decoder.source.decimal or numbers.decimal_mark(counts, others, decoder.raw.separator)
    decoder.decimal = decimal
    if decimal == "," and not decoder.source.decimal:
        decoder.notes.append("Numbers are read with a decimal comma.")
    for name in names:
        if name in written and name in ("cases", "deaths", "population") and not decoder.source.decimal:
            numbers.refuse_stray_thousands(decoder.spellings(name), decimal)
        _decode_number(decoder, name, decimal if name in written else ".")


def _decode_number(decoder: Decoder, name: str, decimal: str) -> None:
    read: Callable[[str], tuple] = _number_reader(name, decimal)
    types = {name: "float64", f"{name}_status": "string"}
    plainly: tuple = ("observed",)
    absent: tuple = (None, "missing")
    if name == decoder.source.kind and name in ("cases", "deaths"):
        read, types, plainly, absent = partial(_with_dash, read), types | {"dash_": "boolean"}, (*plainly, False), ()
    if not (spellings := decoder.spellings(name)):
        decoder.decode(name, read, absent, **types)
        return
    # A column of rates has nearly as many spellings as rows, so the plain ones are read together.
    texts = pa.array(spellings, pa.string())
    values = numbers.plain_numbers(texts, decimal)
    known = pa.table([texts, values, *(pa.repeat(each, len(texts)) for each in plainly)], ["text", *types])
    _low, high = _RANGES.get(name, (0, _LARGEST))
    decoder.decode_rest(name, read, known.filter(pc.less_equal(values, high)), **types)


def _with_dash(read: Callable[[str], tuple[float | None, str]], text: str) -> tuple[float | None, str, bool]:
    """Read a count, and whether it is a dash, which the file's totals may prove to be zero."""
    return *read(text), fold(text) in ("-", "--")


def _number_reader(name: str, decimal: str) -> Callable[[str], tuple[float | None, str]]:
    """Make a function that gives the value and the status of a spelling of a field."""
    may_be_percent = name in (*SHARES, *LIMITS)
    low, high = _RANGES.get(name, (-_LARGEST, _LARGEST))

    def read(text: str) -> tuple[float | None, str]:
        value = numbers.parse_number(text.strip().removesuffix("%") if may_be_percent else text, decimal)
        if value is None:
            if (status := numbers.absence(text)) is None:
                raise InvalidError(NOT_A_NUMBER)
            return None, status
        if not low <= value <= high:
            raise InvalidError(f"is not between {low} and {high}" if name in _RANGES else "is impossibly large")
        return value, "observed"

    return read


def _split_limits(decoder: Decoder, name: str) -> None:
    """Split cells such as '53.0 [51.1-55.0]' into three fields: the value and its limits."""
    if "ci_lower" in decoder or not any(re.match(numbers.WITH_LIMITS, text) for text in decoder.spellings(name)):
        return
    text = _[f"{name}_text"]
    for group, field in ((2, "ci_lower"), (3, "ci_upper")):
        decoder.reshape(field, text.re_extract(numbers.WITH_LIMITS, group).resolve)
    decoder.reshape(name, text.re_replace(numbers.WITH_LIMITS, r"\1").resolve)


def with_se(decoder: Decoder, rows: ibis.Table) -> ibis.Table:
    if "se" in decoder or "ci_lower" not in decoder or "ci_upper" not in decoder:
        return rows
    decoder.notes.append("Standard errors are worked out from its limits, taken as 95% ones.")
    return rows.mutate(se=(_.ci_upper - _.ci_lower) / (2 * Z_95))


def complete(decoder: Decoder, rows: ibis.Table, widths: set[int]) -> ibis.Table:
    """Derive the kind's main number where it comes in another form, and give the row its status."""
    kind = decoder.source.kind
    main = next(name for name in KINDS[kind].counts if name in decoder)
    if "person_years" in rows.columns:
        rows = _person_years(decoder, in_units(decoder, rows), widths)
    if "crude_rate" in decoder or main == "rate":
        _check_rate_unit(decoder)
    if "crude_rate" in decoder:
        rows = person_years_from_rates(decoder, rows, main)
    status = rows[f"{'person_years' if kind == 'population' else main}_status"]
    rows = rows.mutate(count_status=status)
    if kind == "life_table":
        return _hazard(decoder, rows, main)
    if kind != "series":
        return rows
    rows = with_se(decoder, rows)
    if main == "rate":
        return rows.mutate(**{name: _[name] * (PER / decoder.source.rate_per) for name in ("rate", *LIMITS)})
    if "population" not in decoder and "person_years" not in decoder:
        raise InputError("it has counts, but no rate and no population to divide them by. Name one with `columns`.")
    rows = rows.mutate(rate=PER * _.events / _.person_years.nullif(0))
    return rows.mutate(count_status=(_.rate.isnull() & _.events.notnull()).ifelse("missing", _.count_status))


def _header(decoder: Decoder, field: str) -> str:
    return decoder.raw.header[decoder.match.columns[field]] if field in decoder.match.columns else ""


def _check_rate_unit(decoder: Decoder) -> None:
    said = fold(" ".join([decoder.raw.title, _header(decoder, "rate"), _header(decoder, "crude_rate")]))
    units = {_PER_WORDS.get(text) or int(re.sub(r"\D", "", text)) for text in _PER.findall(said.replace("_", " "))}
    if units and PER not in units and "rate_per" not in decoder.source.model_fields_set:
        unit = min(units)
        raise InputError(f"it says that its rates are per {unit:,}. Set rate_per = {unit}, or {PER} if they are not.")


def in_units(decoder: Decoder, rows: ibis.Table) -> ibis.Table:
    unit, names = decoder.source.population_unit, [name for name in ("population", "person_years") if name in decoder]
    said = fold(" ".join([decoder.raw.title, *(_header(decoder, name) for name in names)]))
    if names and unit is None and _THOUSANDS.search(said):
        raise InputError("it says that it counts in thousands. Set population_unit = 1000, or 1 if it does not.")
    return rows.mutate(population=_.population * (unit or 1), person_years=_.person_years * (unit or 1))


def _person_years(decoder: Decoder, rows: ibis.Table, widths: set[int]) -> ibis.Table:
    """Turn a file's population into person-years, by its `basis`.

    A mid-year population stands for each year of its period. Counts on 1 January are converted later.
    """
    source, basis = decoder.source, decoder.source.basis
    if basis != "january_1" and {"old", "new"} & {*map(fold, decoder.spellings("territory"))}:
        raise InputError('it has two counts for a change of territory, which needs basis = "january_1".')
    if "population" not in decoder or ("person_years" in decoder and basis != "january_1"):
        return rows
    if basis == "january_1":
        if source.kind != "population" or widths - {1}:
            raise InputError('counts on 1 January must be yearly, in a source of their own with kind = "population".')
        return rows.mutate(person_years=ibis.null("float64"), person_years_status=_.population_status)
    if basis is None and widths - {1}:
        raise BasisError(
            'its periods are longer than a year. Set basis = "mid_year" if its population is that of one year of the '
            'period, or basis = "person_years" if it is summed over the years.'
        )
    said = key(_header(decoder, "population")).startswith(("mid", "mean", "average"))
    if basis is None and source.kind == "population" and not said:
        raise BasisError('say when its people were counted: set basis = "january_1" or basis = "mid_year".')
    years = 1 if basis == "person_years" else _.year_to - _.year_from + 1
    return rows.mutate(person_years=_.population * years, person_years_status=_.population_status)


class BasisError(InputError):
    """The file can be shown, but gives no person-years until `basis` is set."""


def _from_survivors(decoder: Decoder, rows: ibis.Table) -> ibis.Table:
    """Work out each class's hazard from the share of its survivors who reach the next class."""
    if clean(_header(decoder, "survivors")) == "Lx" and "survivors" not in decoder.source.columns:
        raise InputError(
            "its column Lx is usually the years lived in each class, not the survivors to its start. If it is the "
            'survivors, set columns = { survivors = "Lx" }.'
        )
    decoder.notes.append("Hazards are worked out from its survivors (lx), so its last age has none.")
    rows = exclude(rows, rows.age_total | (rows.age_from == UNKNOWN), "survivors to no particular age")
    table = [*decoder.context.population_strata, *YEARS, "selected_by", rows.exclusion.isnull()]
    later = ibis.window(group_by=table, order_by="age_from")
    rows = rows.mutate(next_age_=_.age_from.lead().over(later), reaching_=_.survivors.lead().over(later))
    last = rows.rejection.isnull() & (rows.next_age_.isnull() | (rows.reaching_ == 0))
    rows = exclude(rows, last, "the last age of a table of survivors gives no hazard")
    rows = reject(rows, _.next_age_ != _.age_to + 1, "the survivors to the next age are absent or repeated")
    rows = reject(rows, (_.reaching_ > _.survivors) | (_.reaching_ < 0), "survivors rise with age, or are negative")
    share = rows.reaching_ / rows.survivors.nullif(0)
    rows = rows.mutate(hazard=ibis.cases((share > 0, share)).ln().abs() / (rows.age_to - rows.age_from + 1))
    return rows.mutate(count_status=_.hazard.isnull().ifelse("missing", "observed")).drop("next_age_", "reaching_")


def _hazard(decoder: Decoder, rows: ibis.Table, main: str) -> ibis.Table:
    if main == "hazard":
        return reject(
            rows, (_.hazard > 1) & (_.age_from < 70), "hazard is above 1 before age 70, so not per person-year"
        )
    if main == "survivors":
        return _from_survivors(decoder, rows)
    width = (rows.age_to == OPEN).ifelse(1, rows.age_to - rows.age_from + 1)
    over = getattr(decoder.source, "probability_over", None)
    if over is None and (width.max().to_pyarrow().as_py() or 0) > 1:
        raise InputError(
            'its age classes are wider than a year. Set probability_over = "class" if its probabilities are for the '
            'whole class, as in an abridged life table, or "year" if they are for one year.'
        )
    survival = 1 - rows[main] if main == "death_probability" else rows[main]
    return rows.mutate(hazard=(0 - survival.nullif(0).ln()).abs() / (width if over == "class" else 1))
