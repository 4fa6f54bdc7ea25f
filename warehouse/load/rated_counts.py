"""Person-years from a file that has counts and rates but no population."""

import ibis
import pandas as pd
import pyarrow as pa
from ibis import _

from lexisdb.cells import BOUNDS, OPEN
from lexisdb.warehouse.load.decoder import Decoder
from lexisdb.warehouse.load.fields import KINDS


def settle_use_of_rates(decoder: Decoder) -> None:
    """Decide whether a file's counts and rates give its person-years.

    They do, unless a population source has its areas.
    """
    if "crude_rate" not in decoder:
        return
    populated = decoder.context.populated_areas
    if not populated and not decoder.source.where:  # Every field will be read in every row, so one query serves.
        decoder.count_all()
    areas = {decoder.context.level("area", text) for text in decoder.spellings("area")}
    if (areas & populated or (populated and not areas)) and "crude_rate" not in decoder.source.columns:
        del decoder.match.columns["crude_rate"]
        decoder.text = decoder.text.drop("crude_rate_text")
        decoder.notes.append("Its rates are not used: the person-years come from the population.")
    else:
        decoder.widen()


def person_years_from_rates(decoder: Decoder, rows: ibis.Table, count: str) -> ibis.Table:
    """Derive person-years from a file's counts and crude rates, in the cells that have events."""
    own = decoder.source.rate_per * rows[count] / rows.crude_rate.nullif(0)
    return rows.mutate(person_years=ibis.cases((rows[count] > 0, own)))


def share_person_years(decoder: Decoder, rows: ibis.Table) -> None:
    """Amend the stored rows of a file whose rates give its person-years.

    A cell with no event says nothing of its people, so it takes them from the site with most events there.
    """
    if "crude_rate" not in decoder:
        return
    store, count = decoder.context.store, next(n for n in KINDS[decoder.source.kind].counts if n in decoder)
    cell = [*decoder.context.population_strata, *BOUNDS, "selected_by", "cohort"]
    best = _.person_years.first(order_by=[ibis.desc(count), "person_years"])
    people = rows.filter(_.rejection.isnull()).group_by(cell).agg(time=best, used=_.exclusion.isnull().any())
    frame = people.order_by(cell).to_pyarrow().to_pandas()
    if frame.time.hasnans:
        frame["time"] = frame.time.fillna(_from_other_sexes(frame, cell))
    between = _from_nearest_years(frame, cell) if frame.time.hasnans else frame.time
    decoder.notes.append("Person-years are its counts over its rates; a cell with no event takes another site's.")
    if estimated := (frame.time.isna() & between.notna() & frame.used).sum():
        decoder.notes.append(f"{estimated:,} cells have no event at any site, so theirs come from the nearest years.")
    if decoder.raw.reading:
        _start_at_known_people(decoder, frame.assign(time=between)[frame.used])
    found = store.stage([pa.Table.from_pandas(frame.assign(time=between), people.schema().to_pyarrow())])
    joined = rows.join(found, [rows.person_years.isnull(), *(rows[name].identical_to(found[name]) for name in cell)])
    store.amend(rows, joined.select("row", person_years=found.time), ["row"])


def _start_at_known_people(decoder: Decoder, cells: pd.DataFrame) -> None:
    """Narrow a download's ages to those with person-years, so that its eventless children do not cost it every rate."""
    first, source = cells.age_from[cells.time.notna() & (cells.age_from >= 0)].min(), decoder.source
    if first > cells.age_from[cells.age_from >= 0].min() and source.ages == decoder.raw.defaults.get("ages"):
        decoder.source = source.model_copy(update={"ages": (int(first), source.ages[1] if source.ages else OPEN)})
        decoder.notes.append(
            f"It has no events under age {first:.0f}, and so no person-years. Its rates start at that age, unless a "
            "population source has its areas."
        )


def _from_nearest_years(frame: pd.DataFrame, cell: list[str]) -> pd.Series:
    """Fill each gap in a series of years, which are in order, from a line between its neighbours or the only one."""
    series = frame.groupby([name for name in cell if not name.startswith("year")], dropna=False).ngroup()
    at = series.groupby(series).cumcount()
    known = pd.DataFrame({"at": at.where(frame.time.notna()), "time": frame.time}).groupby(series)
    before, after = known.ffill(), known.bfill()
    slope = (after.time - before.time) / (after["at"] - before["at"])
    return (slope * (at - before["at"]) + before.time).fillna(before.time).fillna(after.time)


def _from_other_sexes(frame: pd.DataFrame, cell: list[str]) -> pd.Series:
    """Derive one sex's person-years as those of both sexes, less those of the other."""
    groups = frame.groupby([name for name in cell if name != "sex"], dropna=False, sort=False).ngroup()
    both, one = (
        frame.time.where(rows).groupby(groups).transform("max") for rows in (frame.sex == "all", frame.sex != "all")
    )
    # Rounded rates can leave any remainder, and the sexes are never as unequal as ten to one.
    return (both - one).where((frame.sex != "all") & (both - one > one / 10))
