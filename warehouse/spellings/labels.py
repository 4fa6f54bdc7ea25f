"""Labels of age classes, periods, sexes and other categories."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from lexisdb.errors import InputError
from lexisdb.warehouse.spellings.dates import FIRST_YEAR, LAST_YEAR
from lexisdb.warehouse.spellings.text import fold, is_missing, key

MAX_AGE = 130


@dataclass(frozen=True)
class Span:
    """Ages or years as a label gives them. A `bound` has only `first`, and so has an `open` class."""

    kind: Literal["bound", "range", "open", "total", "unknown"]
    first: int | None = None
    last: int | None = None


def words(**meanings: str) -> dict[str, str]:
    """Map each comma-separated word, in the form of `key`, to its meaning."""
    return {key(word): meaning for meaning, listed in meanings.items() for word in listed.split(",")}


_TOTALS = words(
    total="total, totals, all, totalt, totale, totaal, gesamt, insgesamt, tutti, sum, grand total, overall, all ages, "
    "all years, all areas, all races, all stages, all age groups, all grades, all regions, "
    "alla, alle, todos, todas, i alt"
)
SEXES = words(
    male="m, 1, 01, male, males, man, men, maschio, maschi, uomini, homme, hommes, hombre, hombres, "
    "varón, varones, homem, homens, masc, masculino, männer, männlich, män, menn, mænd",
    female="f, 2, 02, w, female, females, woman, women, femmina, femmine, donne, femme, femmes, mujer, mujeres, "
    "mulher, mulheres, fem, femenino, feminino, frauen, weiblich, kvinnor, kvinner, kvinder",
    all="both, both sexes, all sexes, total sex, persons, all persons, male and female, "
    "males and females, båda könen, t, m+f",
) | dict.fromkeys(_TOTALS, "all")
STATUSES = words(
    alive="alive, living, censored, vivo, viva, vivant, lebend",
    dead="dead, died, deceased, muerto, fallecido, morto, deceduto, décédé, verstorben",
    lost="lost, lost to follow-up, emigrated, unknown",
)
CAUSES = words(cancer="cancer", all_causes="all causes, all cause, all")
YES_NO = words(yes="yes, y, true, t, 1, resident", no="no, n, false, f, 0, non-resident")
# The numbers are the codes of IARC and the European Network of Cancer Registries.
DIAGNOSIS_BASES = words(
    death_certificate_only="0, dco, death certificate only, death certificate",
    clinical="1, 2, 3, 4, clinical, clinical only, clinical investigation, imaging, tumour markers, "
    "specific tumour markers",
    microscopic="5, 6, 7, 8, mv, microscopic, microscopy, microscopically verified, histology, histological, cytology, "
    "histology of primary, histology of metastasis, positive histology",
    autopsy="autopsy, autopsy only",
    unknown="9, unknown",
)

_UNKNOWN = re.compile(
    r"\b(unknown|unk|not (known|stated|recorded|reported)|ign|ignorad[oa]|não informad[oa]|desconocid[oa]|inconnue?"
    r"|unbekannt|sconosciut[oa]|okänd|ukjent)\b"
)
_ALTERNATIVE = re.compile(r"[/,;&+\d]|\b(or|and|ou|others?|incl\w*|excl\w*|except|of|with|without|but)\b")

_AGE_WORDS = re.compile(
    r"\b(aged?|ages|de)\b|(?<![a-z])(years? old|years?|yrs?\.?|y|anni|år|jahre|ans|años?|anos?)(?![a-z])|[()]"
)
_N = r"(\d{1,3})"
_AGE_RANGE = re.compile(rf"{_N} ?(?:-+|to|_|\.\.|bis|a|à) ?{_N}", re.ASCII)
_AGE_INTERVAL = re.compile(rf"\[{_N}, ?(\d{{1,3}}|inf)([)\]])", re.ASCII)
_AGE_OPEN = re.compile(
    rf"{_N} ?(?:\+|-|plus|(?:and|or|&) ?(?:over|older|above|more|up)|e oltre|e più|und älter|et plus"
    r"|(?:e|ou|y|o) (?:mais|más|\+))"
    rf"|(?:>=|≥|ge|_ge) ?{_N}"
)
_AGE_UNDER = re.compile(rf"(?:<|under|less than|below|menor(?:es)?(?: que)?|menos|_?lt) ?{_N}", re.ASCII)
_AGE_UP_TO = re.compile(rf"(?:<=|≤|up to) ?{_N}|{_N} ?(?:and|or) (?:under|younger|less)", re.ASCII)
_AGE_ABOVE = re.compile(rf"(?:>|over|above) ?{_N}", re.ASCII)
_AGE_BELOW_NEXT = re.compile(rf"{_N} ?(?:-|to) ?(?:<|under) ?{_N}", re.ASCII)
_DURATION = re.compile(r"(?:(?:[\d.]+ ?-) ?<?|< ?)?(\d+(?:\.\d+)?) ?-?(y|yrs?|years?|m|mos?|months?)?", re.ASCII)
_PARTIAL = r"\(.*\b(partial|part.year|parcial|incomplete|to date|ytd)\b.*\)"
_FOOTNOTE = re.compile(rf"(?i)(?<=\S)\s*(\*+|[†‡¹²³]|\(p.*\)|{_PARTIAL}|\[(note \d+|p|r)\])\s*$")
_PERIOD = re.compile(r"(\d{4}) ?(?:-+|to|/|_) ?(\d{4}|\d\d)", re.ASCII)


def letters_of_sex(texts: Iterable[str], header: str) -> dict[str, str]:
    """Work out what a column's letters for sex mean, where that is not as in `SEXES`.

    M is male, but also mujer and mulher.
    """
    codes = set(map(fold, texts))
    iberian, female = key(header) in ("sexo", "genero"), any(SEXES.get(key(code)) == "female" for code in codes)
    if "m" not in codes:
        return {"h": "male"} if "h" in codes and (iberian or "f" in codes) else {}
    if female:
        return {}
    men = codes & {"h", "v", "hombre", "varón", "varon", "homem"}
    if iberian and men:
        return {"h": "male", "m": "female"} | dict.fromkeys(men, "male")
    if iberian or men:
        raise InputError("its sex M may be male or, as in mujer, female.")
    return {}


def is_total(text: str) -> bool:
    return key(text) in _TOTALS


def says_unknown(text: str) -> bool:
    """Say whether a label plainly says unknown: 'Unknown race' does, but 'No/Unknown' holds known values too."""
    rest, found = _UNKNOWN.subn("", fold(text).replace("_", " "))
    return found == 1 and len(rest.split()) <= 3 and not _ALTERNATIVE.search(rest)


def is_partial(text: str) -> bool:
    """Say whether a year's label marks it as less than a whole year, as '2026 (provisional and partial)' does."""
    return bool(re.search(_PARTIAL, fold(text)))


def parse_bounds(parse: Callable[[str], Span | None], low: str, high: str | None = None) -> Span | None:
    """Parse one label, or two columns of bounds as one label. An empty upper bound leaves the class open."""
    if high is None:
        return parse(low) if fold(low) else None
    first = parse(low)
    if first is None or first.kind != "bound":
        return first
    return parse(f"{first.first}+" if is_missing(high) or key(high) == "inf" else f"{first.first}-{fold(high)}")


def bare_bounds(spans: Iterable[Span | None]) -> list[int]:
    return sorted({span.first for span in spans if span and span.kind == "bound" and span.first is not None})


def parse_age(text: str) -> Span | None:
    if is_missing(text) or key(text) in {"unk", "ns", "nk", "999", "ageunknown", "unknownage"} or says_unknown(text):
        return Span("unknown")
    if is_total(text):
        return Span("total")
    text = fold(_FOOTNOTE.sub("", text))
    span = _age_span(text) or _listed_ages(text)
    if span is None or span.first is None or not span.first <= (span.first if span.last is None else span.last):
        return None
    if span.last is not None and span.last > MAX_AGE:
        span = Span("open", span.first)
    return span if (span.first or 0) <= MAX_AGE else None


def _listed_ages(text: str) -> Span | None:
    """Join a list of classes that adjoin, such as '20 to 24, 25 to 29'. Bare numbers may be one with a comma."""
    spans = [_age_span(part.strip()) for part in re.split(r"[,;]|(?:and|&)(?= \d)", text)]
    return joined(spans) if any(span and span.kind != "bound" for span in spans) else None


def joined(spans: Iterable[Span | None]) -> Span | None:
    """Join ages or years into one class; None if one is unreadable, or if they overlap or leave a gap."""
    ends = []
    for span in spans:
        if span is None or span.first is None:
            return None
        ends.append((span.first, span.first if span.kind == "bound" else span.last))
    ends.sort(key=lambda pair: pair[0])
    if not ends or any(last != first - 1 for (_first, last), (first, _last) in pairwise(ends)):
        return None
    return Span("open" if ends[-1][1] is None else "range", ends[0][0], ends[-1][1])


def _age_span(text: str) -> Span | None:
    if match := _AGE_INTERVAL.fullmatch(text):
        if match[2] == "inf":
            return Span("open", int(match[1]))
        return Span("range", int(match[1]), int(match[2]) - (match[3] == ")"))
    text = " ".join(_AGE_WORDS.sub(" ", text).split())
    if re.fullmatch(_N, text, re.ASCII):
        return Span("bound", int(text))
    if match := _AGE_RANGE.fullmatch(text):
        return Span("range", int(match[1]), int(match[2]))
    if match := _AGE_OPEN.fullmatch(text):
        return Span("open", int(match[1] or match[2]))
    if match := _AGE_UNDER.fullmatch(text):
        return Span("range", 0, int(match[1]) - 1)
    if match := _AGE_UP_TO.fullmatch(text):
        return Span("range", 0, int(match[1] or match[2]))
    if match := _AGE_BELOW_NEXT.fullmatch(text):
        return Span("range", int(match[1]), int(match[2]) - 1)
    if match := _AGE_ABOVE.fullmatch(text):
        # '>84' follows 80-84, but people also write '>85' for 85+.
        return Span("open", int(match[1]) + (int(match[1]) % 5 != 0))
    return None


def parse_period(text: str) -> Span | None:
    if is_total(text):
        return Span("total")
    text = _FOOTNOTE.sub("", text)
    text = re.sub(r"^([12])[,. '’](\d{3})$|^(\d{4})[.,]0+$", r"\1\2\3", fold(text))
    if re.fullmatch(r"\d{4}", text, re.ASCII):
        return Span("bound", int(text)) if FIRST_YEAR <= int(text) <= LAST_YEAR else None
    if match := _PERIOD.fullmatch(text):
        first, last = int(match[1]), int(match[2])
        if len(match[2]) == 2:
            # 2005-03 is a month, not a period of 99 years.
            last = first + (last - first) % 100 if (last - first) % 100 <= 50 else 0
        if FIRST_YEAR <= first <= last <= LAST_YEAR:
            return Span("range", first, last)
    return None


def parse_duration(text: str) -> float | None:
    """Parse an interval such as '5', '60 mo' or '4-<5 yr' into the years to its end."""
    match = _DURATION.fullmatch(fold(text).replace(",", "."))
    return match and float(match[1]) / (12 if (match[2] or "").startswith("m") else 1)
