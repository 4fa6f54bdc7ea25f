"""Adding strata together before a fit."""

from collections.abc import Sequence

import ibis
from ibis import _

from lexisdb.transforms.classes import AGES, BOUNDS, UNKNOWN, YEARS, extent, status, total, widen


def pool(cells: ibis.Table, strata: Sequence[str], people: Sequence[str]) -> ibis.Table:
    """Add the events of each `pool`'s strata, and count each population cell once.

    `people` are the strata that divide the population; the others divide only its tumours. A cell that one of a
    population's tumour strata does not cover is incomplete. `populations` says how many are in each cell,
    without those that never have people.
    """
    population = ["pool", *people]
    each = cells.group_by("pool", *strata).agg(time=_.person_years.max())
    members = each.group_by(population).agg(members=_.count(), peopled=(_.time.max() > 0).fill_null(False))
    cells = widen(widen(cells.mutate(filled=extent(cells)), ["pool"], YEARS), ["pool", *YEARS], AGES)

    def add(table: ibis.Table, keys: Sequence[str], **more: ibis.Scalar) -> ibis.Table:
        sums = {"events": total(table.events), "count_status": status(table.count_status)}
        return table.group_by(*keys, *BOUNDS).agg(**sums, **more)

    own = add(cells, ["pool", *strata], person_years=total(cells.person_years), filled=cells.filled.sum())
    shared = add(
        own,
        population,
        person_years=own.person_years.max(),
        present=own.count(),
        even=own.filled.min() == own.filled.max(),
    ).join(members, population)
    whole = ((shared.present == shared.members) & shared.even) | (shared.age_from == UNKNOWN)
    shared = shared.mutate(
        events=ibis.cases((whole, shared.events)), count_status=whole.ifelse(shared.count_status, "incomplete")
    )
    return add(
        shared, ["pool"], person_years=total(shared.person_years), populations=shared.count(where=shared.peopled)
    )
