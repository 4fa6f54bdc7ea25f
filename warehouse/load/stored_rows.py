"""The rows of a grouped source in a scratch table. They have many columns, so rules amend it and do not copy it."""

import ibis
import ibis.expr.operations as ops

from lexisdb.warehouse.load.context import Context

# What tells a source's rows apart.
PLACE = ["file", "row"]


def in_store(context: Context, rows: ibis.Table) -> ibis.Table:
    """Compute the rows into a scratch table, unless they are one."""
    return rows if isinstance(rows.op(), ops.DatabaseTable) else context.store.keep(rows)


def exclude_listed(context: Context, rows: ibis.Table, listed: ibis.Table, reason: str) -> ibis.Table:
    """Exclude the rows whose file and row are listed. None of them may be excluded already."""
    rows = in_store(context, rows)
    context.store.amend(rows, listed.select(*PLACE, exclusion=ibis.literal(reason)), PLACE)
    return rows
