"""Ibis checks on the records of listings. They report counts and lines, never a record's values."""

from collections.abc import Sequence

import ibis
from ibis import _

from lexisdb.transforms.constants import varying
from lexisdb.transforms.listings import MAX_POSSIBLE_AGE
from lexisdb.transforms.rates import Keep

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


def misdated(records: ibis.Table, event_date: str, both_ages: bool) -> dict[str, ibis.Table]:
    """Find the records at fault in each check of dates. With `both_ages`, they have an age beside a date of birth."""
    disordered = records.stated_age < 0
    if "exit_date" in records.columns:
        disordered |= records.exit_date < records[event_date]
    found = {
        "dates_out_of_order": records.filter(disordered),
        "impossible_age": records.filter(_.stated_age > MAX_POSSIBLE_AGE),
    }
    return found | ({"age_against_dates": records.filter(_.age_differs_)} if both_ages else {})


def in_wrong_sex(records: ibis.Table, sites: ibis.Table) -> ibis.Table:
    """Find the records at a site that their sex does not have. `sites` is ref.sex_specific_sites."""
    return records.semi_join(sites, [records.site == sites.site, records.sex != sites.sex, records.sex != "all"])


def repeated_tests(tests: ibis.Table, content: Sequence[str], keep: Keep) -> dict[str, ibis.Table]:
    """Find the tests that repeat another of the same day and `content`, and those of men whose records disagree.

    `keep` computes a table once.
    """
    # Sorting is dear, so only those men's tests are sorted who have two on one day.
    alike = tests.group_by("id", "test_date").agg(n=_.count())
    suspects = tests.semi_join(keep(alike.filter(_.n > 1).select("id")), "id")
    repeat = ibis.row_number().over(group_by=[*content, "test_date"], order_by=["file", "line"])
    traits = varying(tests, ["born_", "sex"]) or ["sex"]
    mixed = ibis.or_(*(tests[name].min() != tests[name].max() for name in traits))
    ids = tests.group_by("id").agg(mixed=mixed).filter(_.mixed).select("id")
    return {
        "duplicate_records": suspects.mutate(repeat_=repeat).filter(_.repeat_ > 0),
        "inconsistent_person": tests.semi_join(keep(ids), "id"),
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
