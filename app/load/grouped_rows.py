"""The rows of a grouped file: a cell and its numbers."""

import math
from collections.abc import Callable
from itertools import pairwise

import ibis
from ibis import _

from lexisdb.analytics import ages
from lexisdb.errors import InputError
from lexisdb.load.age_classes import age_classes
from lexisdb.load.decoder import Decoder, InvalidError, coded
from lexisdb.load.fields import KINDS
from lexisdb.transforms.classes import OPEN, PER, UNKNOWN
from lexisdb.transforms.rows import reject
from lexisdb.warehouse.spellings import labels, numbers
from lexisdb.warehouse.spellings.labels import Span
from lexisdb.warehouse.spellings.text import fold, is_missing, key

_COUNTS = ("cases", "deaths", "tested", "first_tested", "tests", "events", "population", "person_years")
_RANGES = {"hazard": (0, 100_000), "death_probability": (0, 1), "survival_probability": (0, 1)}
_NUMBERS = (*_COUNTS, "rate", "se", *_RANGES)
_PAIR = "\x1f"


def decode_grouped(decoder: Decoder) -> ibis.Table:
    """Rows with strata, bounds, `cohort`, the kind's numbers and `count_status`. Totals are marked, not yet removed."""
    kind = KINDS[decoder.source.kind]
    _spread_totals(decoder)
    decoder.strata()
    widths = _periods(decoder)
    _ages(decoder)
    decoder.decode("cohort", _cohort, cohort="int32")
    if "cause" in kind.grouped:
        decode_cause(decoder)
    _numbers(decoder, [name for name in (*kind.counts, *kind.grouped) if name in _NUMBERS])
    rows = decoder.rows()
    if "cohort" in decoder:
        rows = _triangles(rows)
    if "person_years" in rows.columns:
        rows = _person_years(decoder, rows, widths)
    return _values(decoder, rows)


def decode_cause(decoder: Decoder) -> None:
    """Whether deaths are from cancer or from all causes."""
    given = getattr(decoder.source, "cause", None)
    meaning = coded(None, labels.CAUSES)
    found = {meaning(text) for text in decoder.spellings("cause")}
    if given and (None in found or found <= {given}):
        decoder.add(cause=ibis.literal(given))
    elif None in found or given:
        raise InputError(
            "it has a column for the cause of death, so its rows may not all be cancer deaths. If the column names "
            'sites, set columns = { site = "HEADER" }. Otherwise pick rows with `where`, and say what they are with '
            'cause = "cancer" or cause = "all_causes".'
        )
    else:
        decoder.decode("cause", lambda text: (meaning(text),), ("cancer",), cause="string")


def _spread_totals(decoder: Decoder) -> None:
    """In a row such as 'Total,,,1234' the empty labels are totals too."""
    keys = [name for name in (*decoder.context.strata, "age", "year") if name in decoder.match.columns]
    text = decoder.text
    marked = [text[f"{name}_text"].strip().lower().isin(["total", "totals", "grand total"]) for name in keys]
    if marked:
        is_total = ibis.or_(*marked)
        filled = {
            f"{n}_text": (is_total & (text[f"{n}_text"].strip() == "")).ifelse("Total", text[f"{n}_text"]) for n in keys
        }
        decoder.text = text.mutate(**filled)


def _spans(decoder: Decoder, field: str, parse: Callable[[str], Span | None]) -> dict[str, Span | None]:
    """The label of each spelling. Two columns of bounds are read as one label."""
    if f"{field}_from" in decoder:
        paired = f"{field}_to" in decoder
        decoder.reshape(
            field,
            lambda t: t[f"{field}_from_text"] + _PAIR + t[f"{field}_to_text"] if paired else t[f"{field}_from_text"],
        )

    return {text: labels.parse_bounds(parse, *text.split(_PAIR, 1)) for text in decoder.spellings(field)}


def _periods(decoder: Decoder) -> set[int]:
    """Decode the years, and return the widths of the periods."""
    spans, width = _spans(decoder, "year", labels.parse_period), decoder.source.year_width
    years = labels.bare_bounds(spans.values())
    steps = {later - year for year, later in pairwise(years)}
    if width is None and len(years) > 2 and len(steps) == 1 and min(steps) > 1 and decoder.source.kind != "series":
        raise InputError(
            f"its years come every {min(steps)} ({years[0]}, {years[1]}, ...). Set year_width = {min(steps)} if each "
            "starts a period, or year_width = 1 if they are single years."
        )
    widths = set()

    def read(text: str) -> tuple[int, int, bool]:
        span = spans[text]
        if span is None:
            raise InvalidError("is not a year or a period")
        if span.first is None:
            return UNKNOWN, UNKNOWN, True
        last = span.last or span.first + (width or 1) - 1
        widths.add(last - span.first + 1)
        return span.first, last, False

    decoder.decode("year", read, year_from="int32", year_to="int32", year_total="boolean")
    return widths


def _ages(decoder: Decoder) -> None:
    spans = _spans(decoder, "age", labels.parse_age)
    classes = age_classes(spans.values(), decoder.source)
    widths = {last - first + 1 for span, (first, last) in classes.items() if span.kind == "bound" and last != OPEN}
    if widths - {1}:
        decoder.notes.append(f"Ages are lower bounds: the last class is {ages.label(*max(classes.values()))}.")

    def read(text: str) -> tuple[int, int, bool]:
        span = spans[text]
        if span is None:
            raise InvalidError("is not an age, an age class, 'unknown' or 'total'")
        return *classes.get(span, (0, OPEN) if span.kind == "total" else (UNKNOWN, UNKNOWN)), span.kind == "total"

    decoder.decode("age", read, (0, OPEN, False), age_from="int32", age_to="int32", age_total="boolean")


def _cohort(text: str) -> tuple[int | None]:
    if is_missing(text):
        return (None,)
    if not fold(text).isdecimal() or len(fold(text)) != 4:
        raise InvalidError("is not a year of birth")
    return (int(fold(text)),)


def _triangles(rows: ibis.Table) -> ibis.Table:
    """A cohort marks a triangle if the file has upper ones; otherwise it is only period less age."""
    width, lower = rows.year_to - rows.year_from + 1, rows.year_from - rows.age_from
    square = (rows.age_to == OPEN) | (rows.age_from == UNKNOWN) | rows.year_total
    fits = (rows.age_to - rows.age_from + 1 == width) & ((rows.cohort == lower) | (rows.cohort == lower - width))
    rows = reject(rows, ~square & ~fits & rows.cohort.notnull(), "cohort names no triangle of the cell (see `ignore`)")
    rows = rows.mutate(upper=~square & (rows.cohort < lower), square=square)
    return rows.mutate(cohort=ibis.cases((rows.upper.any().over() & ~rows.square, rows.cohort))).drop("upper", "square")


def _numbers(decoder: Decoder, names: list[str]) -> None:
    written = [name for name in names if not decoder.is_numeric(name)]
    counts = (text for name in written if name in _COUNTS for text in decoder.spellings(name))
    others = (text for name in written if name not in _COUNTS for text in decoder.spellings(name))
    decimal = decoder.source.decimal or numbers.decimal_mark(counts, others, decoder.raw.separator)
    if decimal == "," and not decoder.source.decimal:
        decoder.notes.append("Numbers are read with a decimal comma.")
    for name in names:

        def read(text: str, name: str = name) -> tuple[float | None, str]:
            value = numbers.parse_number(text, decimal if name in written else ".")
            if value is None:
                if (status := numbers.absence(text)) is None:
                    raise InvalidError("is not a number")
                return None, status
            low, high = _RANGES.get(name, (-math.inf, math.inf))
            if not low <= value <= high or abs(value) > 1e15:
                raise InvalidError(f"is not between {low} and {high}" if name in _RANGES else "is impossibly large")
            return value, "observed"

        decoder.decode(name, read, (None, "missing"), **{name: "float64", f"{name}_status": "string"})


def _person_years(decoder: Decoder, rows: ibis.Table, widths: set[int]) -> ibis.Table:
    """A mid-year population stands for each year of its period. Counts on 1 January are converted later."""
    source, basis = decoder.source, decoder.source.basis
    if "population" not in decoder or ("person_years" in decoder and basis != "january_1"):
        return rows.mutate(population=ibis.null("float64"))
    header = (
        key(decoder.raw.header[decoder.match.columns["population"]]) if "population" in decoder.match.columns else ""
    )
    if basis == "january_1":
        if source.kind != "population" or widths - {1}:
            raise InputError('counts on 1 January must be yearly, in a source of their own with kind = "population".')
        return rows.mutate(person_years=ibis.null("float64"), person_years_status=_.population_status)
    if basis is None and widths - {1}:
        raise InputError(
            'its periods are longer than a year. Set basis = "mid_year" if its population is that of one year of the '
            'period, or columns = { person_years = "HEADER" } if it is summed over the years.'
        )
    if basis is None and source.kind == "population" and not header.startswith(("mid", "mean", "average")):
        raise InputError('say when its people were counted: set basis = "january_1" or basis = "mid_year".')
    return rows.mutate(
        person_years=_.population * (_.year_to - _.year_from + 1),
        person_years_status=_.population_status,
        population=ibis.null("float64"),
    )


def _values(decoder: Decoder, rows: ibis.Table) -> ibis.Table:
    """Derive the kind's main number where it comes in another form, and give the row its status."""
    kind = decoder.source.kind
    main = next(name for name in KINDS[kind].counts if name in decoder)
    status = rows[f"{'person_years' if kind == 'population' else main}_status"]
    if kind == "life_table" and main != "hazard":
        survival = 1 - rows[main] if main == "death_probability" else rows[main]
        rows = rows.mutate(hazard=(0 - survival.nullif(0).ln()).abs())
    if kind == "life_table" and main == "hazard":
        rows = reject(
            rows, (_.hazard > 1) & (_.age_from < 70), "hazard is above 1 before age 70, so not per person-year"
        )
    if kind == "series" and main == "events":
        if "population" not in decoder and "person_years" not in decoder:
            raise InputError("it has counts, but no rate and no population to divide them by. Name one with `columns`.")
        rows = rows.mutate(rate=PER * _.events / _.person_years.nullif(0))
        status = (rows.rate.isnull() & rows.events.notnull()).ifelse("missing", status)
    return rows.mutate(count_status=status)
