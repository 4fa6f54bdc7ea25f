"""Populations whose oldest classes are all zero, because the last class with people holds everyone older."""

import ibis
from ibis import _

from lexisdb.cells import OPEN, YEARS
from lexisdb.transforms.rows import exclude
from lexisdb.warehouse.load.amounts import EVENTS
from lexisdb.warehouse.load.decoder import Decoder
from lexisdb.warehouse.load.fields import TIME

# An open class never starts before this age; a table that ends sooner is simply cut short.
_YOUNGEST = 65
# After a class with fewer people than this, the next may truly have none.
_MANY = 100
JOINED = "its class has no people, so it joins the last class that has some"


def with_open_class(decoder: Decoder, rows: ibis.Table) -> ibis.Table:
    """Open the last class that has people, and move the events of the empty classes above it into it."""
    time = next((name for name in reversed(TIME) if name in decoder), None)
    adds = decoder.source.kind in ("population", "cases", "deaths", "psa_tests")
    if time is None or not adds or decoder.match.listing or "cohort" in decoder:
        return rows
    sound = _.exclusion.isnull() & _.rejection.isnull() & (_.age_from >= 0) & ~_.age_total
    empty_top = sound & (_.age_to == OPEN) & (_.age_from > _YOUNGEST) & (_[time] == 0)
    if not rows.filter(empty_top).count().to_pyarrow().as_py():
        return rows
    others = [name for name in ("site_label", "cause", "territory", "selected_by") if name in rows.columns]
    cell = ibis.window(group_by=[*decoder.context.strata, *others, *YEARS])
    counts = [name for name in EVENTS if name in decoder and name in rows.columns]
    events = _[counts[0]].fill_null(0) if counts else 0

    marked = rows.mutate(sound_=sound, empty_top_=empty_top)
    # A population that is missing is not known to be zero, so it ends the run of empty classes.
    marked = marked.mutate(top_=_.age_from.max(where=_.sound_ & (_[time].fill_null(1) != 0)).over(cell))
    marked = marked.mutate(last_=_.sound_ & (_.age_from == _.top_), above_=_.sound_ & (_.age_from > _.top_))
    telling = (_.last_ & (_[time] >= _MANY)) | (_.above_ & (events > 0))
    opens = (
        (_.top_ >= _YOUNGEST)
        & (_.above_ & _.empty_top_).any().over(cell)
        & (_.last_.cast("int32").sum().over(cell) == 1)
        & (_.last_ & (_[time] > 0) & (_.age_to != OPEN)).any().over(cell)
        & telling.any().over(cell)
    )
    marked = marked.mutate(opens_=opens.fill_null(False))
    marked = marked.mutate(last_=_.last_ & _.opens_, above_=_.above_ & _.opens_)
    for name in counts:
        joining, status = _.last_ | _.above_, f"{name}_status"
        lacking = _[status].max(where=joining & _[name].isnull()).over(cell)
        marked = marked.mutate(lacking_=lacking, sum_=_[name].sum(where=joining).over(cell))
        marked = marked.mutate(
            **{name: _.last_.ifelse(ibis.cases((_.lacking_.isnull(), _.sum_)), _[name])},
            **{status: _.last_.ifelse(_.lacking_.coalesce(_[status]), _[status])},
        )
    if counts:
        marked = marked.mutate(count_status=_.last_.ifelse(_[f"{counts[0]}_status"], _.count_status))
    if not (starts := marked.filter(_.last_).select("age_from").distinct().to_pyarrow()["age_from"].to_pylist()):
        return rows
    classes = ", ".join(f"{age}+" for age in sorted(starts))
    decoder.notes.append(f"Where the oldest classes have no people, the last that has some is read as open: {classes}.")
    marked = exclude(marked.mutate(age_to=_.last_.ifelse(OPEN, _.age_to).cast("int32")), _.above_, JOINED)
    return decoder.engine.keep(marked.select(rows.columns))
