"""Running a project's analyses into the schema `results`."""

import json
from collections.abc import Callable, Sequence
from functools import partial

from ibis import _

from lexisdb.analytics.ages import NEARLY_OPEN
from lexisdb.cells import AGES, OPEN
from lexisdb.errors import SettingsError
from lexisdb.fitting.strata import fit_strata
from lexisdb.inputs.base import Selection, Tables
from lexisdb.inputs.selection import widest
from lexisdb.inputs.warehouse import Done, WarehouseInputs
from lexisdb.settings.project import Analysis, parse_analysis
from lexisdb.transforms.classes import bounded
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.events import MEASURES
from lexisdb.warehouse.load.source import LoadedSource

# Fewer periods than this make no trend worth fitting unasked.
_FEWEST_PERIODS = 5
# Gives an analysis's tables for a selection, by the function that fits them or from an earlier fit.
Fitter = Callable[[Analysis, Selection, Callable[[], Tables]], Tables]


def run_analyses(context: Context, sources: Sequence[LoadedSource], fitter: Fitter) -> list[tuple[Analysis, list[str]]]:
    """Run each analysis once, after those that it reads. Returns each with the names of those."""
    analyses = {
        analysis.name: analysis for analysis in context.settings.analyses or standard_analyses(context, sources)
    }
    done: dict[str, Done] = {}
    reads: dict[str, list[str]] = {}

    def run(name: str, reader: str | None = None) -> Done | None:
        if name not in analyses:
            return None
        if reader:
            reads[reader].append(name)
        if name not in done:
            if name in reads:
                raise SettingsError(f"its input leads back to '{name}'.")
            reads[name] = []
            inputs = WarehouseInputs(context, sources, analyses[name], partial(run, reader=name))
            done[name] = _run(context, inputs, fitter)
            _store(context, done[name], len(done))
            done[name] = done[name].lightened()
        return done[name]

    for name in analyses:
        run(name)
    return [(analyses[name], reads[name]) for name in done]


def _run(context: Context, inputs: WarehouseInputs, fitter: Fitter) -> Done:
    analysis = inputs.analysis
    method, options = analysis.method, analysis.options

    def progress(step: str) -> None:
        context.progress(f"Analysis {analysis.name}: {step}")

    try:
        progress("selecting")
        selection = method.select(inputs, options)
        progress("fitting")
        threads = context.settings.general.threads
        fit = partial(fit_strata, method, selection, options, context.strata, threads, progress)
        tables = fitter(analysis, selection, fit)
    except SettingsError as error:
        raise (
            error
            if str(error).startswith("The analysis")
            else SettingsError(f"The analysis '{analysis.name}': {error}")
        ) from None
    named = Analysis(analysis.name, method, options, inputs.name, analysis.population)
    return Done(named, tables, method.describe(selection.subject, options), frozenset(inputs.used))


def _store(context: Context, done: Done, position: int) -> None:
    analysis, store = done.analysis, context.store
    for short, table in (analysis.method.tables | {"fits": "results.fits"}).items():
        store.insert(table, done.tables[short].assign(analysis=analysis.name))
    for table, rows in analysis.method.references(analysis.name, analysis.options).items():
        store.insert(table, rows)
    row = {
        "analysis": analysis.name,
        "position": position,
        "method": analysis.method.name,
        "input": analysis.input,
        "description": done.description,
        "settings": json.dumps(analysis.described(), ensure_ascii=False),
        "synthetic": any(source.synthetic for source in context.settings.sources if source.label in done.sources),
    }
    store.insert("meta.analyses", [row])


def standard_analyses(context: Context, sources: Sequence[LoadedSource]) -> list[Analysis]:
    """Rates and their trend for each measure that has a population, and a trend for each series of all its ages."""
    cells = context.store.table("agg.rates").filter(_.age_from.notnull())
    found = cells.group_by("measure").agg(
        periods=_.year_from.nunique(),
        youngest=_.age_from.min(),
        oldest=_.age_to.fill_null(OPEN).max(),
        classes=_.age_from.nunique(),
    )
    measures = {row["measure"]: row for row in found.to_pyarrow().to_pylist()}
    given: list[dict[str, object]] = []
    for name in filter(measures.__contains__, MEASURES):
        row = measures[name]
        ages: dict[str, object] = (
            {"ages": [row["youngest"]]} if name in ("psa_testing", "first_psa") and row["youngest"] else {}
        )
        # Data that end at a closed class may only look so, unless a source's `ages` says that they do.
        if any(source.settings.ages and source.settings.ages[1] == row["oldest"] < NEARLY_OPEN for source in sources):
            ages = {"ages": [row["youngest"], row["oldest"]]}
        standard = {"standard": "none"} if row["classes"] == 1 else {}
        given.append({"name": f"{name}_rates", "method": "rates", "input": name, **ages, **standard})
        if row["periods"] >= _FEWEST_PERIODS:
            given.append({"name": f"{name}_trend", "method": "joinpoint", "input": f"{name}_rates"})
    names = {analysis["name"] for analysis in given}
    for source in (source for source in sources if source.kind == "series"):
        rows = bounded(context.store.table("lexis.series")).filter(_.source == source.name, _.age_from >= 0)
        classes = list(rows.select(*AGES).distinct().to_pandas().itertuples(index=False, name=None))
        if widest(classes) not in classes:
            continue
        name = f"{source.name}_series_trend" if f"{source.name}_trend" in names else f"{source.name}_trend"
        given.append({"name": name, "method": "joinpoint", "input": source.name})
    return [parse_analysis(analysis) for analysis in given]
