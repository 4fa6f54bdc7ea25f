"""Cases divided by what their tumours are like, such as stage, whether that is a stratum or a column of a listing."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from lexisdb.cells import BOUNDS
from lexisdb.inputs.data import Selection
from lexisdb.inputs.options import Options
from lexisdb.inputs.selection import Selector
from lexisdb.warehouse.spellings import labels
from lexisdb.warehouse.spellings.text import clean, fold, is_missing

UNKNOWN_LEVEL = "unknown"


def levels_of(column: pd.Series) -> pd.Categorical:
    """Read a listing's column as a stratum's levels: each has one spelling, and what is not known is 'unknown'."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    texts = ["" if pd.isna(value) else clean(str(value)) for value in values]
    spelling = {fold(text): fold(text) if fold(text).isdigit() else text for text in sorted(texts)}
    unknown = [fold(text) != "none" and (is_missing(text) or labels.says_unknown(text)) for text in texts]
    levels = [UNKNOWN_LEVEL if lacks else spelling[fold(text)] for text, lacks in zip(texts, unknown, strict=True)]
    return pd.Categorical(levels).take(codes)


def dividing(levels: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Keep those of the columns that say something of some row. The level 'all' says no more than 'unknown'."""
    found = levels[[name for name in columns if name in levels]].astype(str).replace("all", UNKNOWN_LEVEL)
    return found.loc[:, (found != UNKNOWN_LEVEL).any()]


def cell_of(points: pd.DataFrame, cells: pd.DataFrame, keys: Sequence[str]) -> pd.Series:
    """Find the label of the cell that has each point's keys, and holds its `year_from` and `age_from`.

    A point that no cell holds is left out.
    """
    found = points[[*keys, "year_from", "age_from"]].rename_axis("point_").reset_index()
    found = found.rename(columns={"year_from": "year_", "age_from": "age_"})
    bounds = cells[[*keys, *BOUNDS]].rename_axis("cell_").reset_index()
    texts = dict.fromkeys(keys, str)
    found = found.astype(texts | {"year_": int, "age_": int})
    bounds = bounds.astype(texts | dict.fromkeys(BOUNDS, int))
    periods = bounds[[*keys, "year_from", "year_to"]].drop_duplicates()
    years = found[[*keys, "year_"]].drop_duplicates().merge(periods)
    years = years[years.year_.between(years.year_from, years.year_to)]
    found = pd.merge_asof(
        found.merge(years).sort_values("age_"),
        bounds.sort_values("age_from"),
        left_on="age_",
        right_on="age_from",
        by=[*keys, "year_from", "year_to"],
    )
    found = found[found.age_ <= found.age_to]
    return pd.Series(found.cell_.to_numpy(int), found.point_.to_numpy()).sort_index()


def divide(
    whole: Selection, parts: pd.DataFrame, selector: Selector, options: Options, columns: Sequence[str]
) -> Selection:
    """Divide the cells that `options` have selected, as `Inputs.cases_by` describes.

    `parts` are the input's own cells, none chosen or pooled, perhaps each in several rows that differ in the columns.
    """
    strata, cells = list(selector.strata), whole.frame.reset_index(drop=True)
    chosen = selector.filter(parts.reset_index(drop=True), options)
    pools = selector.pools(chosen, parts, options)
    pool = chosen[strata].merge(pools.levels, how="left").pool
    points = chosen[["year_from", "age_from"]].assign(**{n: pools.names[n].to_numpy()[pool] for n in strata})
    found = dividing(chosen[chosen.events > 0], columns)
    names, kept = list(found), [name for name in strata if name not in columns]
    frame = cells[[*kept, *BOUNDS, "events"]].astype(dict.fromkeys(kept, str))
    if not names:
        return replace(whole, frame=frame)
    found = found.assign(cell_=cell_of(points, cells, strata), part_=chosen.events).dropna(subset="cell_")
    sums = found.astype({"cell_": int}).groupby(["cell_", *names], as_index=False).part_.sum()
    kinds = sums.join(frame[kept], on="cell_")[[*kept, *names]].drop_duplicates().sort_values(names)
    frame = frame.assign(cell_=frame.index).merge(kinds, how="left").fillna(dict.fromkeys(names, UNKNOWN_LEVEL))
    frame = frame.merge(sums, how="left")
    frame["events"] = frame.part_.fillna(0.0).where(frame.events.notna())
    return replace(whole, frame=frame[[*kept, *BOUNDS, *names, "events"]])
