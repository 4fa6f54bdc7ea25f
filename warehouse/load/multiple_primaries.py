"""The IARC/IACR rules for multiple primaries, applied to a listing.

People's histories of tumours recur, so each distinct history is judged once and joined back on in Ibis.
"""

import ibis
from ibis import _

from lexisdb.analytics.multiple_primaries import SYSTEMIC, Tumour, reported
from lexisdb.transforms import people
from lexisdb.transforms.people import PERSON, ROW
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.engines import Engine
from lexisdb.warehouse.load.tumour_codes import CODE_COLUMNS, classes, distinct_codes

NOT_A_NEW_PRIMARY = "not a new primary under the IARC rules (see `multiple_primaries`)"
_JUDGED = (*ROW, *PERSON, *CODE_COLUMNS, "diagnosis_date", "sequence_", "tumour_id", "exclusion", "unlisted_")


def judge(context: Context, engine: Engine, several: ibis.Table) -> ibis.Table | None:
    """Find the tumours that the rules for multiple primaries change, with the morphology that is `reported_`.

    It is null for a duplicate.

    `several` holds all the records of people who have more than one.
    """
    in_bladder = _.topography_.startswith("C67") & (_.behaviour_ > 0)
    tumours = several.filter(_.uncounted_.isnull(), _.topography_.notnull(), (_.behaviour_ == 3) | in_bladder)
    found = classes(context, distinct_codes(tumours), ["iarc_site", "iarc_group"])
    kinds = [(*codes, f"{site}:{group or ''}:{codes[1]}") for codes, (site, group) in found.items()]
    # Most people with two tumours have them in different organs, and need no more thought.
    places = [(*codes, place) for codes, (site, group) in found.items() for place in _places(site, group)]
    placed = tumours.join(engine.lookup(places, **CODE_COLUMNS, place_="string"), list(CODE_COLUMNS))
    close = engine.keep(placed.group_by(*PERSON, "place_").agg(n=_.count()).filter(_.n > 1).select(PERSON))
    tumours = engine.keep(tumours.select(_JUDGED).semi_join(close, PERSON))
    tumours = tumours.join(engine.lookup(kinds, **CODE_COLUMNS, kind_="string"), list(CODE_COLUMNS))
    tumours = engine.keep(people.with_histories(tumours))
    histories = tumours.select("history_").distinct().to_pyarrow()["history_"].to_pylist()
    changes = [(history, *change) for history in histories for change in _changes(history)]
    if not changes:
        return None
    lookup = engine.lookup(changes, history_="string", place_="int32", reported_="int32")
    return engine.keep(tumours.join(lookup, ["history_", "place_"]).select(*_JUDGED, "reported_"))


def _places(site: str, group: str | None) -> list[str]:
    """List the places where a tumour can meet one that it repeats."""
    return [site, "systemic"] if int(group or 0) in SYSTEMIC else [site]


def _changes(history: str) -> list[tuple[int, int | None]]:
    """List the place of each tumour that is a duplicate or takes another morphology, with that morphology."""
    entries = (entry.split(":") for entry in history.split())
    tumours = [Tumour(site, int(group) if group else None, int(code)) for _place, site, group, code in entries]
    return [(place, code) for place, code in enumerate(reported(tumours)) if code != tumours[place].morphology]
