"""The analyses of a project that lists none: those that the methods offer for each of its inputs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import ibis
from ibis import _

from lexisdb import methods
from lexisdb.analytics.ages import NEARLY_OPEN, widest
from lexisdb.cells import AGES
from lexisdb.methods.base import Outline
from lexisdb.settings.project import Analysis, parse_analysis
from lexisdb.transforms.classes import bounded
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.events import MEASURES, OF_KIND
from lexisdb.warehouse.load.source import LoadedSource


def standard_analyses(context: Context, sources: Sequence[LoadedSource]) -> list[Analysis]:
    """List the analyses of each input in turn. Those that read an analysis come straight after it."""
    found: dict[str, Analysis] = {}
    offers = {name: module.offer for name in methods.names() if (module := methods.part(name, "standard"))}

    def offer(outline: Outline) -> None:
        for name, own in offers.items():
            if settings := own(outline, found.keys()):
                analysis = parse_analysis({"method": name, "input": outline.name, **settings})
                found[analysis.name] = analysis
                for kind in analysis.method.gives:
                    offer(replace(outline, name=analysis.name, kind=kind))

    for outline in _outlines(context, sources):
        offer(outline)
    return list(found.values())


def _outlines(context: Context, sources: Sequence[LoadedSource]) -> Iterator[Outline]:
    """Outline each measure that has a population, and then each source's series."""
    measures = _extents(context.store.table("agg.rates"), "measure")
    for name in filter(measures.__contains__, MEASURES):
        periods, classes = measures[name]
        youngest, oldest = widest(classes)
        ages: tuple[int, ...] = (youngest,) if name in OF_KIND["psa_tests"] and youngest else ()
        # Data that end at a closed class may only look so, unless a source's `ages` says that they do.
        if any(source.settings.ages and source.settings.ages[1] == oldest < NEARLY_OPEN for source in sources):
            ages = (youngest, oldest)
        yield Outline(name, "cells", name, periods, classes, ages)
    series = _extents(context.store.table("lexis.series"), "source")
    for source in sources:
        if source.kind == "series" and source.name in series:
            yield Outline(source.name, "series", None, *series[source.name])


def _extents(table: ibis.Table, key: str) -> dict[str, tuple[int, set[tuple[int, int]]]]:
    """Find the number of periods and the classes of known age, for each value of a column."""
    rows = bounded(table).filter(_.age_from >= 0).select(key, "year_from", *AGES).distinct().to_pandas()
    return {
        name: (own.year_from.nunique(), set(zip(own.age_from.tolist(), own.age_to.tolist(), strict=True)))
        for name, own in rows.groupby(key)
    }
