"""The records of people who have more than one: who they are, and which records repeat others."""

from collections.abc import Sequence

import ibis
from ibis import _

ROW = ["file", "row"]
PERSON = ["registry_", "id"]


def shared_ids(records: ibis.Table, scope: str) -> ibis.Table:
    """Count, in one row, the ids that occur under several levels of `scope`, and those that are also `unlike`."""
    ids = records.group_by(PERSON).agg(first=records[scope].min(), last=records[scope].max(), unlike=_unlike(records))
    ids = ids.filter(_["first"] != _["last"])
    return ids.agg(shared=ids.count(), unlike=ids.unlike.cast("int32").sum().fill_null(0))


def placeholders(records: ibis.Table, most: int) -> ibis.Table:
    """Find the ids, such as 0, that stand for a lack of any: they are unlike, and have over `most` records."""
    ids = records.group_by(PERSON).agg(n=_.count(), unlike=_unlike(records))
    return ids.filter(_.unlike, _.n > most).select("id").distinct()


def _unlike(records: ibis.Table) -> ibis.Scalar:
    """Say whether a group's records seem to be of different people.

    They do if they differ in sex or in year of birth, or by over a year in the birth that ages imply.
    """
    implied = records.year_from - records.age
    # One age on all of a person's records may be that at the first.
    by_ages = (implied.max() - implied.min() > 1) & (records.age.min() != records.age.max())
    return (records.sex.min() != records.sex.max()) | (
        records.born_.year().min() != records.born_.year().max()
    ).coalesce(by_ages, False)


def doubtful(records: ibis.Table, event_date: str) -> ibis.Table:
    """Select the records of the people who may have a repeat, a conflict or two dates of birth.

    Sorting everyone's records is slow.
    """
    alike = records[event_date].nunique() < records.count()
    if "tumour_id" in records.columns:
        alike |= records.tumour_id.nunique() < records.tumour_id.count()
    else:
        alike |= records.site_label.nunique() < records.count()
    mixed = (records.sex.min() != records.sex.max()) | (records.born_.min() != records.born_.max())
    return records.semi_join(records.group_by(PERSON).agg(doubt=alike | mixed).filter(_.doubt), PERSON)


def with_repeats(
    records: ibis.Table, content: Sequence[str | ibis.Deferred], order: Sequence[ibis.Deferred]
) -> ibis.Table:
    """Mark as `repeats_` all but the first, in that order, of a person's records that have the same content."""
    place = ibis.row_number().over(group_by=[*PERSON, *content], order_by=[*order, *ROW])
    return records.mutate(repeats_=place > 0)


def with_conflicts(records: ibis.Table, identity: Sequence[str], numbered: ibis.Deferred) -> ibis.Table:
    """Mark as `conflicts_` the records that are `numbered` as one event and yet do not repeat each other.

    `inconsistent_` marks the people who have two sexes or dates of birth.
    """
    versions = (~_.repeats_).cast("int32").sum().over(group_by=[*PERSON, *identity])
    person = ibis.window(group_by=PERSON)
    mixed = [_[name].min().over(person) != _[name].max().over(person) for name in ("sex", "born_")]
    return records.mutate(
        conflicts_=numbered & ~_.repeats_ & (versions > 1), inconsistent_=(mixed[0] | mixed[1]).fill_null(False)
    )


def with_histories(tumours: ibis.Table) -> ibis.Table:
    """Give each tumour its `place_` among its person's, and all of theirs as the text `history_`.

    A tumour is written as its place, `kind_` and a space. The text names no person and no date.
    """
    order = ["diagnosis_date", _.sequence_.fill_null(0), _.tumour_id.lpad(20, "0").fill_null(""), "kind_", *ROW]
    tumours = tumours.mutate(place_=ibis.row_number().over(group_by=PERSON, order_by=order).cast("int32"))
    entry = _.place_.cast("string").lpad(5, "0") + ":" + _.kind_
    histories = tumours.group_by(PERSON).agg(entries=entry.collect())
    histories = histories.filter(_.entries.length() > 1).select(*PERSON, history_=_.entries.sort().join(" "))
    return tumours.join(histories, PERSON)
