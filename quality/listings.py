"""Ibis checks on the records of listings. They report counts and lines, never a record's values."""

from collections.abc import Mapping, Sequence

import ibis
from ibis import _

from lexisdb.transforms.constants import varying
from lexisdb.transforms.listings import MAX_POSSIBLE_AGE

_SHOWN = 10
# What each check expects of a record, for records.flagged.
EXPECTED = {
    "dates_out_of_order": "birth, event and exit in that order",
    "impossible_age": f"an age of at most {MAX_POSSIBLE_AGE}",
    "age_against_dates": "the age that the dates give",
    "sex_against_site": "a site that this sex has",
    "duplicate_records": "no other record that is the same",
    "conflicting_records": "no other record under the same number",
    "inconsistent_person": "the sex and date of birth of the person's other records",
}


def misdated(records: ibis.Table, event_date: str, both_ages: bool) -> dict[str, ibis.Column]:
    """Mark the records at fault in each check of dates. With `both_ages`, they have an age beside a date of birth."""
    disordered = records.stated_age < 0
    if "exit_date" in records.columns:
        disordered |= records.exit_date < records[event_date]
    found = {"dates_out_of_order": disordered, "impossible_age": records.stated_age > MAX_POSSIBLE_AGE}
    return found | ({"age_against_dates": records.age_differs_} if both_ages else {})


def in_wrong_sex(records: ibis.Table, sites: Sequence[Mapping[str, str]]) -> ibis.Column:
    """Mark the records at a site that their sex does not have. `sites` has the rows of ref.sex_specific_sites."""
    own = {sex: [row["site"] for row in sites if row["sex"] == sex] for sex in ("male", "female")}
    return ibis.or_(*(records.site.isin(listed) & records.sex.notin([sex, "all"]) for sex, listed in own.items()))


def repeated_tests(tests: ibis.Table, content: Sequence[str]) -> dict[str, ibis.Table]:
    """Find the tests that repeat another of the same day and `content`, and those of men whose records disagree.

    This sorts the tests, so pass only those of the men who may be at fault.
    """
    repeat = ibis.row_number().over(group_by=[*content, "test_date"], order_by=["file", "line"])
    man, traits = ibis.window(group_by="id"), varying(tests, ["born_", "sex"]) or ["sex"]
    mixed = ibis.or_(*(tests[name].min().over(man) != tests[name].max().over(man) for name in traits))
    return {
        "duplicate_records": tests.mutate(repeat_=repeat).filter(_.repeat_ > 0),
        "inconsistent_person": tests.mutate(mixed_=mixed).filter(_.mixed_),
    }


def lines(rows: ibis.Table) -> tuple[str, ...]:
    """Name the first few rows by file and line, with their `reason` if they have one."""
    shown = rows.select([name for name in ("file", "line", "reason") if name in rows.columns])
    return tuple(
        row["file"]
        + (f" line {row['line']}" if row["line"] else "")
        + (f": {row['reason']}" if "reason" in row else "")
        for row in shown.order_by("file", "line").limit(_SHOWN).to_pyarrow().to_pylist()
    )
