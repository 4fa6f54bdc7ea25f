"""IARC's checks of consistency between a tumour's codes and its patient's sex, age and basis of diagnosis."""

from collections.abc import Iterator, Mapping, Sequence

import ibis
from ibis import _

from lexisdb.cells import OPEN

# The schemes of ref.icdo3_rules that are checks.
CHECKS = (
    "sex_against_site",
    "sex_against_morphology",
    "site_against_behaviour",
    "site_against_morphology",
    "age_against_site",
    "age_against_morphology",
    "age_against_tumour",
    "basis_against_morphology",
    "unknown_morphology",
)
EXPECTATIONS = {
    "check_": "string",
    "expected_": "string",
    "youngest_": "int32",
    "oldest_": "int32",
    "not_male_": "boolean",
    "not_female_": "boolean",
    "needs_microscope_": "boolean",
    "doubtful_": "boolean",
}
_DOUBTS = {
    "site_against_behaviour": "no tumour in situ in this organ",
    "site_against_morphology": "a morphology that SEER lists for this organ",
    "unknown_morphology": "a morphology that ICD-O-3 lists",
}


def expectations(outcomes: Mapping[str, str | None]) -> Iterator[tuple[object, ...]]:
    """Yield a row of `EXPECTATIONS` for each check whose outcome asks something of a tumour."""
    for check, outcome in outcomes.items():
        if outcome in ("male", "female"):
            yield check, f"a {outcome} patient", 0, OPEN, outcome == "female", outcome == "male", False, False
        elif outcome == "microscopic":
            yield check, "microscopic verification", 0, OPEN, False, False, True, False
        elif outcome == "doubtful":
            yield check, _DOUBTS[check], 0, OPEN, False, False, False, True
        elif outcome and outcome != "accepted":
            first, last = map(int, outcome.split("-"))
            ages = f"an age of {first} or more" if last == OPEN else f"an age from {first} to {last}"
            yield check, ages, first, last, False, False, False, False


def inconsistent(tumours: ibis.Table, expected: ibis.Table, codes: Sequence[str]) -> ibis.Table:
    """List each tumour with each check that it fails. A class of ages fails only if all of it does."""
    age = (_.age_from >= 0) & ((_.age_to < _.youngest_) | (_.age_from > _.oldest_))
    barred = ((_.sex == "male") & _.not_male_) | ((_.sex == "female") & _.not_female_)
    fails = _.doubtful_ | barred | age | (_.needs_microscope_ & ~_.verified_)
    # Few tumours fail any check, and those are found first by all their checks at once.
    flags = {name: expected[name].any() for name, kind in EXPECTATIONS.items() if kind == "boolean"}
    strictest = expected.group_by(list(codes)).agg(youngest_=_.youngest_.max(), oldest_=_.oldest_.min(), **flags)
    suspects = tumours.join(strictest, list(codes)).filter(fails).select(tumours.columns)
    return suspects.join(expected, list(codes)).filter(fails)
