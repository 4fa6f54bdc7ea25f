"""The checks on figures that files state ready-made: life tables and series of rates."""

from collections.abc import Sequence

from ibis import _

from lexisdb.analytics.survival.plausible import impossible_hazards
from lexisdb.cells import YEARS
from lexisdb.quality import plausible
from lexisdb.quality.catalogue import found
from lexisdb.transforms.classes import bounded
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.source import LoadedSource


def check_stated(context: Context, sources: Sequence[LoadedSource]) -> None:
    for source in (source for source in sources if source.kind in ("life_table", "series")):
        rows = bounded(context.store.table(f"lexis.{source.kind}")).filter(_.source == source.name)
        if source.kind == "series":
            counted = source.has("cancer_events") and not source.has("rate") and source.settings.population_unit is None
            floor = holds_whole_sites(source)
            context.outcomes += plausible.series(
                source.name, rows, context.strata, context.sites.selects, counted=counted, floor=floor
            )
        else:
            cells, strata = rows.to_pandas(), context.population_strata
            tables = len(cells[[*strata, *YEARS]].drop_duplicates())
            context.outcomes += found("impossible_life_table", source.name, tables, impossible_hazards(cells, strata))


def holds_whole_sites(source: LoadedSource) -> bool:
    """Say whether a source names its sites and keeps all their tumours, so that its rates cannot be very low."""
    return source.has("site") and set(source.settings.where) <= {"area", "sex", "site"}
