"""From rows of text to typed rows that each have a fate: kept, excluded by a rule, or rejected as invalid.

`exclusion` and `rejection` hold the first reason found, or null. A row with both is excluded: what a rule leaves out
need not be valid.
"""

from collections.abc import Sequence

import ibis
import ibis.expr.operations as ops
from ibis import _

# Why an amount is rejected. The cell of such a row is still known.
NOT_A_NUMBER = "is not a number"
_NO_ID = r"\A(NA|N/A|nan|NaN|NULL|null|\.|-)\z"


def as_text(column: ibis.Column) -> ibis.Column:
    return column.cast("string").fill_null("")


def identifier(column: ibis.Column) -> ibis.Column:
    """Read a person's or tumour's number as text, without the padding and '.0' that programs add; null if empty."""
    text = as_text(column)
    bare = text.re_replace('^[\\s\xa0]*(="|\')?|(\\.0)?"?[\\s\xa0]*$', "")
    # Searching is several times as fast as replacing, and most numbers need nothing done.
    return text.re_search(r"\A[A-Za-z_/-]*\d[\w/-]*\z").ifelse(text, bare.re_replace(_NO_ID, "").nullif(""))


def named_code(name: ibis.Column, code: ibis.Column) -> ibis.Column:
    """Join a column of names and a column of codes into one label, such as 'Prostate (C61)'."""
    # Looking at the ends of a text is many times as fast as stripping it.
    is_tidy = ibis.and_(*((text >= "!") & (text.right(1) >= "!") for text in (name, code)))
    tidy, name, code = name + " (" + code + ")", name.strip(), code.strip()
    return ibis.cases((is_tidy, tidy), (code == "", name), (name == "", code), else_=name + " (" + code + ")")


def decode(text: ibis.Table, lookups: Sequence[tuple[str, ibis.Table]]) -> ibis.Table:
    """Join each column to the meanings of its spellings.

    A lookup has the column `<name>_spelling`, the decoded columns, and `<name>_fault`, which says why a spelling is
    invalid. The first fault becomes the row's `rejection`, and its spelling the row's `value`.
    """
    rows = _left_joined(text, [(f"{name}_text", lookup, f"{name}_spelling") for name, lookup in lookups])
    faults = [(rows.rejection, rows.value), *((rows[f"{n}_fault"], rows[f"{n}_text"]) for n, _lookup in lookups)]
    rows = rows.mutate(
        rejection=ibis.coalesce(*(fault for fault, _text in faults)),
        value=ibis.cases(*((fault.notnull(), spelled) for fault, spelled in faults)),
    )
    return rows.drop(*(f"{name}_{part}" for name, _lookup in lookups for part in ("text", "spelling", "fault")))


def _left_joined(table: ibis.Table, others: Sequence[tuple[str, ibis.Table, str]]) -> ibis.Table:
    """Left-join each of the others, given between the table's key and its own.

    The joins are built in one step, since `left_join` traces every column again for each table that it adds.
    """
    if not others:
        return table
    first = ops.JoinReference(table.op(), 0)
    links, columns = [], dict(first.fields)
    for number, (left, other, right) in enumerate(others, 1):
        joined = ops.JoinReference(other.op(), number)
        links.append(ops.JoinLink("left", joined, [ops.Equals(first.fields[left], joined.fields[right])]))
        columns |= {name: field for name, field in joined.fields.items() if name not in columns}
    return ibis.Table(ops.JoinChain(first, links, columns))


def exclude(rows: ibis.Table, condition: ibis.Column, reason: str) -> ibis.Table:
    return rows.mutate(exclusion=_.exclusion.coalesce(ibis.cases((condition, reason))))


def reject(rows: ibis.Table, condition: ibis.Column, reason: str) -> ibis.Table:
    return rows.mutate(rejection=_.rejection.coalesce(ibis.cases((condition, reason))))


def kept(rows: ibis.Table) -> ibis.Table:
    return rows.filter(_.exclusion.isnull(), _.rejection.isnull())


def placed(rows: ibis.Table) -> ibis.Table:
    """Select the kept rows of a grouped file, and as `missing` the rejected ones whose cell is known.

    Where a waiver lets such a row pass, its cell must not be taken for an absent one, which is zero.
    """
    known = rows.rejection.notnull() & rows.rejection.contains(NOT_A_NUMBER)
    cells = rows.filter(_.exclusion.isnull(), _.rejection.isnull() | known)
    return cells.mutate(count_status=_.rejection.isnull().ifelse(_.count_status, "missing"))


def excluded(rows: ibis.Table) -> ibis.Table:
    return rows.filter(_.exclusion.notnull()).mutate(reason=_.exclusion)


def rejected(rows: ibis.Table) -> ibis.Table:
    return rows.filter(_.exclusion.isnull(), _.rejection.notnull()).mutate(reason=_.rejection)


def fates(rows: ibis.Table) -> ibis.Table:
    """Count the rows by file, fate and reason."""
    # Counted first, so that the fate is worked out for a few rows and not for millions.
    counts = rows.group_by("file", "exclusion", "rejection").agg(n=_.count())
    fate = ibis.cases((counts.exclusion.notnull(), "excluded"), (counts.rejection.notnull(), "rejected"), else_="kept")
    return counts.group_by("file", fate=fate, reason=_.exclusion.coalesce(_.rejection)).agg(row_count=_.n.sum())
