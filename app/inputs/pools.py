"""The strata that an analysis fits, each a pool of one or more of its input's, and their cells."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import ibis
import pandas as pd
import pyarrow as pa

from lexisdb.analytics.ages import NEARLY_OPEN, runs
from lexisdb.cells import BOUNDS
from lexisdb.inputs.data import Selection
from lexisdb.transforms.pooling import pool
from lexisdb.warehouse.store import Store

_BATCH = 250_000

_PICK = "Pick a population that stays the same with `where`."


@dataclass(frozen=True)
class Pools:
    """`levels` has the chosen strata of the input with the number of their `pool`, which is its row in `names`."""

    levels: pd.DataFrame
    names: pd.DataFrame
    notes: Mapping[tuple[str, ...], tuple[str, ...]]
    # If the pools are totals over all sites, those of them whose tumours are in others under another revision.
    recoded: Sequence[str] | None = None

    @property
    def adds(self) -> bool:
        return len(self.names) < len(self.levels)

    @property
    def keys(self) -> list[tuple[str, ...]]:
        return list(self.names.itertuples(index=False, name=None))

    def noting(self, stratum: str, note: str) -> "Pools":
        """Copy the pools, with a note on each one that adds up levels of the stratum."""
        counts = self.levels.groupby("pool")[stratum].nunique()
        noted = {key: (*self.notes[key], note) for key, count in zip(self.keys, counts, strict=True) if count > 1}
        return replace(self, notes={**self.notes, **noted})

    def added(self, cells: ibis.Table, people: Collection[str]) -> ibis.Table:
        """Add up cells by their `pool`. Person-years are added only over the strata in `people`."""
        strata = list(self.names.columns)
        return pool(cells, strata, [name for name in strata if name in people], self.recoded).order_by("pool", *BOUNDS)

    def named(self, cells: pd.DataFrame, subject: str, dtype: str = "str") -> Selection:
        """Replace each cell's pool number by the strata of that pool."""
        number, notes = cells.pop("pool"), dict(self.notes)
        if "areas" in cells:
            areas, held, aged = cells.pop("areas"), cells.pop("held"), cells.age_from.between(0, NEARLY_OPEN)
            # Areas may join and leave a pool, but one that lacks a sex or some ages would distort its rates.
            short = aged & (held < areas.groupby([number, cells.year_from]).transform("max") - 1e-6)
            fewer = aged & ~short & (areas < areas.groupby(number).transform("max"))
            keys = self.keys
            for rows, note in (
                (
                    short,
                    "Some of the pooled sexes, groups or ages are not covered in {}, so there is no figure. " + _PICK,
                ),
                (fewer, "Not all the pooled areas are covered in {}; the figures are of those that are. " + _PICK),
            ):
                for at, years in cells.year_from[rows].groupby(number[rows]).agg(runs).items():
                    notes[keys[at]] += (note.format(years),)
            if short.any():
                cells = cells.assign(
                    events=cells.events.mask(short),
                    person_years=cells.person_years.mask(short),
                    count_status=cells.count_status.astype("str").mask(short, "incomplete").astype(dtype),
                )
        strata = {name: names.astype(dtype).array.take(number.to_numpy()) for name, names in self.names.items()}
        return Selection(cells.assign(**strata)[[*strata, *cells.columns]], subject, notes)

    def stored(self, store: Store, cells: ibis.Table, people: Collection[str], subject: str) -> Selection:
        """Choose, add up and sort the cells in the database.

        Text arrives as categories, since there may be millions of cells.
        """
        levels = store.stage([pa.Table.from_pandas(self.levels, preserve_index=False)])
        strata = list(self.names.columns)
        cells = cells.join(levels, strata)
        cells = self.added(cells, people) if self.adds else cells.drop(*strata).order_by("pool", *BOUNDS)
        reader = store.connection.sql(store.backend.compile(cells)).to_arrow_reader(_BATCH)
        table = pa.Table.from_batches(map(_encoded, reader))
        store.drop(levels)
        return self.named(table.to_pandas(split_blocks=True, self_destruct=True), subject, "category")


def _encoded(batch: pa.RecordBatch) -> pa.RecordBatch:
    columns = [each.dictionary_encode() if pa.types.is_string(each.type) else each for each in batch.columns]
    return pa.record_batch(columns, names=batch.schema.names)
