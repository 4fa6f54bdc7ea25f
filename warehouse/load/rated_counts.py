"""Person-years from a file that has counts and rates but no population."""

import ibis
import pandas as pd
import pyarrow as pa
from ibis import _

from lexisdb.cells import BOUNDS, OPEN
from lexisdb.warehouse.load.decoder import Decoder


def settle_use_of_rates(decoder: Decoder) -> None:
    """Decide whether a file's counts and rates give its person-years.

    They do, unless a population source has its areas.
    """
    if "crude_rate" not in decoder:
        return
    populated = decoder.context.populated_areas
    areas = {decoder.context.level("area", text) for text in decoder.spellings("area")}
    if (areas & populated or (populated and not areas)) and "crude_rate" not in decoder.source.columns:
        del decoder.match.columns["crude_rate"]
        decoder.text = decoder.text.drop("crude_rate_text")
        decoder.notes.append("Its rates are not used: the person-years come from the population.")
    else:
        decoder.widen()


def person_years_from_rates(decoder: Decoder, rows: ibis.Table, count: str) -> ibis.Table:
    """Derive person-years from a file's counts and crude rates.

    A cell with no event says nothing of its people, so it takes them from the site with most events there.
    """
    store = decoder.context.store
    own = decoder.source.rate_per * rows[count] / rows.crude_rate.nullif(0)
    rows = store.keep(rows.mutate(own=ibis.cases((rows[count] > 0, own))))
    cell = [*decoder.context.population_strata, *BOUNDS, "selected_by", "cohort"]
    best = _.own.first(order_by=[ibis.desc(count), "own"])
    people = rows.filter(_.rejection.isnull()).group_by(cell).agg(time=best, used=_.exclusion.isnull().any())
    frame = people.order_by(cell).to_pandas()
    frame["time"] = frame.time.fillna(_from_other_sexes(frame, cell))
    series = frame.groupby([name for name in cell if not name.startswith("year")], dropna=False).time
    between = series.transform(lambda time: time.interpolate(limit_direction="both"))
    decoder.notes.append("Person-years are its counts over its rates; a cell with no event takes another site's.")
    if estimated := (frame.time.isna() & between.notna() & frame.used).sum():
        decoder.notes.append(f"{estimated:,} cells have no event at any site, so theirs come from the nearest years.")
    if decoder.raw.reading:
        _start_at_known_people(decoder, frame.assign(time=between)[frame.used])
    found = store.stage([pa.Table.from_pandas(frame.assign(time=between), people.schema().to_pyarrow())])
    joined = rows.left_join(found, [rows[name].identical_to(found[name]) for name in cell])
    return joined.mutate(person_years=_.own.coalesce(_.time)).select(rows.columns).drop("own")


def _start_at_known_people(decoder: Decoder, cells: pd.DataFrame) -> None:
    """Narrow a download's ages to those with person-years, so that its eventless children do not cost it every rate."""
    first, source = cells.age_from[cells.time.notna() & (cells.age_from >= 0)].min(), decoder.source
    if first > cells.age_from[cells.age_from >= 0].min() and source.ages == decoder.raw.defaults.get("ages"):
        decoder.source = source.model_copy(update={"ages": (int(first), source.ages[1] if source.ages else OPEN)})
        decoder.notes.append(
            f"It has no events under age {first:.0f}, and so no person-years. Its rates start at that age, unless a "
            "population source has its areas."
        )


def _from_other_sexes(frame: pd.DataFrame, cell: list[str]) -> pd.Series:
    """Derive one sex's person-years as those of both sexes, less those of the other."""
    groups = [frame[name] for name in cell if name != "sex"]
    both, one = (
        frame.time.where(rows).groupby(groups, dropna=False).transform("max")
        for rows in (frame.sex == "all", frame.sex != "all")
    )
    # Rounded rates can leave any remainder, and the sexes are never as unequal as ten to one.
    return (both - one).where((frame.sex != "all") & (both - one > one / 10))
