"""Which of a file's columns holds which field."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from lexisdb.errors import InputError, suggest
from lexisdb.settings.sources import Source
from lexisdb.warehouse.spellings.text import clean, key

# Other headers for each field. A field's own name wins, then those before a '|', then those after it.
_NAMES = {
    "area": "region, registry, state, county, province, district, residence, municipality, regione, comune | country",
    "sex": "gender, sesso, sexe, sexo, geschlecht, kön, kjønn",
    "site": "cancer site, cancer, cancer type, tumour site, tumor site, primary site, sede "
    "| topography, icd10, icd9, icd",
    "age": "age group, age groups, age class, age band, agegrp, ages, age years, età, alter, ålder, age at diagnosis, "
    "age at death, age at test",
    "age_from": "age start, age lower, age min, age low",
    "age_to": "age end, age upper, age max, age high",
    "year": "calendar year, period, years, yr, anno, année, jahr, år, año, year of diagnosis, diagnosis year, "
    "year of death, death year",
    "year_from": "year start, start year, first year, period start",
    "year_to": "year end, end year, last year, period end",
    "cohort": "birth cohort",
    "population": "pop, mid year population, mean population, average population, popolazione, residents, inhabitants",
    "person_years": "py, pyr, pyrs, pyears, exposure, person time, person years at risk",
    "cases": "new cases, incident cases, number of cases, n cases, casi, registrations | count, n, events, number, d",
    "deaths": "number of deaths, n deaths, cancer deaths, decessi, morti | count, n, events, number, d",
    "tested": "tested men, men tested | count, n",
    "first_tested": "first tests, men first tested",
    "tests": "number of tests, n tests",
    "events": "count, cases, deaths, tested, tested men, n cases, n deaths | n",
    "rate": "asr, adj rate, adjusted rate, age adjusted rate, standardised rate, standardized rate | crude rate",
    "se": "standard error, std error, std err, rate se, adj rate se, asr se, age adjusted rate standard error | sd",
    "hazard": "haz, mx, death rate, mortality rate | rate",
    "death_probability": "qx, q, probability of death, probability of dying",
    "survival_probability": "px, prob, probability of survival",
    "id": "person id, patient id, patient, person, pid, patient number, subject id",
    "tumour_id": "tumor id, tumour number, tumor number, sequence number",
    "birth_date": "date of birth, dob, born, birth, date birth, data nascita",
    "diagnosis_date": "date of diagnosis, dx date, date dx, incidence date, date of incidence, diagnosed",
    "exit_date": "date of exit, last contact, date of last contact, last contact date, follow up date, "
    "end of follow up, last follow up",
    "death_date": "date of death, dod",
    "test_date": "date of test, sample date | date",
    "status": "vital status | dead",
    "cause": "cause of death",
    "diagnosis_basis": "basis of diagnosis, basis",
    "code": "procedure code, test code, procedure",
    "resident": "is resident",
}
_CELL = ("age", "age_from", "age_to", "year", "year_from", "year_to")
_TIME = ("population", "person_years")
# Words in brackets that leave a header's meaning as it is, unlike "(thousands)".
_HARMLESS = re.compile(
    r"[(\[](in )?(years?|yrs?|n|no\.?|number|count|per 100[,. ]?000|[dmy/.-]{6,10})[)\]]", re.IGNORECASE
)


@dataclass(frozen=True)
class Kind:
    """The fields of one kind of source. A grouped file needs one of `counts`, a listing the `event_date`."""

    counts: tuple[str, ...]
    grouped: tuple[str, ...]
    event_date: str | None = None
    listing: tuple[str, ...] = ()
    has_site: bool = True


KINDS = {
    "population": Kind(_TIME, (*_CELL, "cohort"), has_site=False),
    "cases": Kind(
        ("cases",),
        (*_CELL, "cohort", *_TIME),
        "diagnosis_date",
        ("id", "tumour_id", "birth_date", "age", "exit_date", "status", "cause", "stage", "diagnosis_basis"),
    ),
    "deaths": Kind(
        ("deaths",), (*_CELL, "cohort", "cause", *_TIME), "death_date", ("id", "birth_date", "age", "cause")
    ),
    "psa_tests": Kind(
        ("tested", "first_tested"),
        (*_CELL, "cohort", "tests", *_TIME),
        "test_date",
        ("id", "birth_date", "age", "code", "resident", "exit_date"),
    ),
    "life_table": Kind(("hazard", "death_probability", "survival_probability"), _CELL, has_site=False),
    "series": Kind(("rate", "events"), (*_CELL[3:], "se", *_TIME)),
}


@dataclass(frozen=True)
class Match:
    """The position of each field that the file has a column for, and the value of each that is set."""

    listing: bool
    columns: dict[str, int]
    constants: dict[str, str]

    def __contains__(self, field: str) -> bool:
        return field in self.columns or field in self.constants


def header_key(header: str) -> str:
    return key(_HARMLESS.sub("", header))


def _tiers(field: str) -> list[set[str]]:
    return [
        {key(field)},
        *({key(name) for name in tier.split(",")} - {""} for tier in _NAMES.get(field, "").split("|")),
    ]


KNOWN = frozenset(name for field in _NAMES for tier in _tiers(field) for name in tier)


def fields_of(kind: Kind, strata: Sequence[str], listing: bool) -> list[str]:
    levels = [name for name in strata if name != "site" or kind.has_site]
    own = (str(kind.event_date), *kind.listing) if listing else (*kind.counts, *kind.grouped)
    return list(dict.fromkeys([*levels, *own]))


def find_column(header: Sequence[str], name: str) -> int:
    """The position of the column that a setting names."""
    for same in (clean, header_key):
        found = [i for i, text in enumerate(header) if same(text) == same(name)]
        if len(found) > 1:
            raise InputError(f"it has two columns named '{name}'. Rename one.")
        if found:
            return found[0]
    raise InputError(f"it has no column '{name}'. {suggest(name, filter(None, map(clean, header)))}")


def match(header: Sequence[str], source: Source, strata: Sequence[str]) -> Match:
    kind = KINDS[source.kind]
    allowed = [*fields_of(kind, strata, False), *(fields_of(kind, strata, True) if kind.event_date else [])]
    for setting, names in (("columns", source.columns), ("set", source.set)):
        for name in names:
            if name not in allowed:
                raise InputError(
                    f"'{name}' in `{setting}` is not a field of a {source.kind} source. {suggest(name, allowed)} "
                    "A stratum of your own must be listed in `strata`."
                )
    matcher = _Matcher(header, source, allowed)
    listing = kind.event_date is not None and matcher.has(kind.event_date)
    counts = [name for name in kind.counts if matcher.has(name)]
    if listing and counts:
        raise InputError(
            f"it has both dates ({kind.event_date}) and counts ({counts[0]}), so a row could be one record or many. "
            "Leave one of the columns out with `ignore`."
        )
    fields = fields_of(kind, strata, listing)
    found = Match(
        listing,
        {name: position for name in fields if (position := matcher.find(name)) is not None},
        {name: value for name, value in source.set.items() if name in fields},
    )
    if listing:
        needs = [("birth_date", "age"), *([("id",)] if source.kind == "psa_tests" else [])]
    else:
        needs = [(*kind.counts, *filter(None, [kind.event_date])), ("year", "year_from")]
    for options in needs:
        if not any(name in found for name in options):
            listed = ", ".join(filter(None, map(clean, header[:40])))
            raise InputError(
                f"it has no column for {' or '.join(options)}. Its columns are: {listed[:400]}. "
                f'Name the right one, as in columns = {{ {options[0]} = "HEADER" }}.'
            )
    return found


def find_fields(header: Sequence[str], source: Source, fields: Sequence[str]) -> dict[str, int]:
    """The position of each of the fields that has a column."""
    for name in source.columns:
        if name not in fields:
            raise InputError(f"'{name}' in `columns` is not a field. {suggest(name, fields)}")
    matcher = _Matcher(header, source, fields)
    return {name: position for name in fields if (position := matcher.find(name)) is not None}


class _Matcher:
    def __init__(self, header: Sequence[str], source: Source, fields: Sequence[str]) -> None:
        self.header, self.source = header, source
        self.given = {name: find_column(header, text) for name, text in source.columns.items()}
        ignored = {header_key(name) for name in source.ignore}
        self.free = {
            i: header_key(text)
            for i, text in enumerate(header)
            if i not in self.given.values() and header_key(text) not in ignored
        }
        self.own_names = {key(name) for name in fields}

    def candidates(self, field: str) -> list[int]:
        if field in self.given:
            return [self.given[field]]
        own, *others = _tiers(field)
        tiers = [own] if field in self.source.set else [own, *(tier - self.own_names for tier in others)]
        return next(filter(None, ([i for i, name in self.free.items() if name in tier] for tier in tiers)), [])

    def has(self, field: str) -> bool:
        return bool(self.candidates(field))

    def find(self, field: str) -> int | None:
        found = self.candidates(field)
        if len(found) > 1:
            first, second = (clean(self.header[i]) for i in found[:2])
            remedy = "Rename one." if first == second else f'Say which with columns = {{ {field} = "{first}" }}.'
            raise InputError(f"both '{first}' and '{second}' could be its column for {field}. {remedy}")
        return found[0] if found else None
