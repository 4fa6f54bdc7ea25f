"""Running a project's analyses into the schema `results`."""

import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from lexisdb.errors import SettingsError
from lexisdb.fitting.standard import standard_analyses
from lexisdb.fitting.strata import fit_strata
from lexisdb.inputs.base import Selection, Tables
from lexisdb.inputs.data import AGE_CLASS
from lexisdb.inputs.reads import Reads
from lexisdb.inputs.standards import YearStandard, weight_rows
from lexisdb.inputs.warehouse import Done, WarehouseInputs
from lexisdb.inputs.year_standard import with_weights
from lexisdb.settings.project import Analysis
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.source import LoadedSource

# An analysis's tables in Arrow, in which they are stored.
Rows = dict[str, pa.Table]
# Gives an analysis's tables for a selection, by the function that fits them or from an earlier fit.
Fitter = Callable[[Analysis, Selection, Callable[[], Tables]], tuple[Tables, Rows]]


class AnalysisError(SettingsError):
    """A wrong setting whose message already names its analysis, which may be one that another analysis reads."""


def run_analyses(
    context: Context, sources: Sequence[LoadedSource], listed: Sequence[Analysis], fitter: Fitter
) -> list[tuple[Analysis, list[str]]]:
    """Run each analysis once, after those that it reads. Returns each with the names of those.

    If none is `listed`, the standard ones are run.
    """
    analyses = {analysis.name: analysis for analysis in listed or standard_analyses(context, sources)}
    done: dict[str, Done] = {}
    reads: dict[str, list[str]] = {}
    records: list[dict[str, Any]] = []
    shared, waiting = Reads(context), defaultdict[str, list[pa.Table]](list)

    def run(name: str, reader: str | None = None) -> Done:
        if reader:
            reads[reader].append(name)
        if name not in done:
            if name in reads:
                raise SettingsError(f"its input leads back to '{name}'.")
            analysis, reads[name] = analyses[name], []
            inputs = WarehouseInputs(shared, sources, analyses, name, partial(run, reader=name))
            result, rows = _fit(context, analysis, inputs, fitter)
            settled = replace(analysis, input=inputs.name, options=result.options)
            _store(context, settled, rows, waiting)
            records.append(_record(context, settled, result, len(done) + 1))
            kept = {short: table for short, table in result.tables.items() if short not in analysis.method.bulky}
            done[name] = replace(result, tables=kept)
        return done[name]

    for name in analyses:
        run(name)
    # An insert costs as much for one row as for thousands, so the rows of all analyses go in together.
    context.store.insert("meta.analyses", records)
    for table, parts in waiting.items():
        context.store.insert(table, pa.concat_tables(parts, promote_options="permissive"))
    return [(analyses[name], reads[name]) for name in done]


def _fit(context: Context, analysis: Analysis, inputs: WarehouseInputs, fitter: Fitter) -> tuple[Done, Rows]:
    method, options = analysis.method, analysis.options

    def progress(step: str) -> None:
        context.progress(f"Analysis {analysis.name}: {step}")

    try:
        progress("selecting")
        selection = method.select(inputs, options)
        options = with_weights(options, inputs)
        progress("fitting")
        fit = partial(fit_strata, method, selection, options, context.strata, inputs.threads, progress)
        tables, rows = fitter(replace(analysis, options=options), selection, fit)
    except AnalysisError:
        raise
    except SettingsError as error:
        raise AnalysisError(f"The analysis '{analysis.name}': {error}") from None
    return Done(tables, method.describe(selection.subject, options), frozenset(inputs.used), options), rows


def _rows(context: Context, table: str, analysis: str, rows: pa.Table) -> pa.Table:
    """Turn an analysis's rows into those of a declared table."""
    if AGE_CLASS in rows.column_names and AGE_CLASS not in context.store.tables[table].column_names:
        rows = rows.drop_columns(AGE_CLASS)
    return rows.append_column("analysis", pa.DictionaryArray.from_arrays(np.zeros(len(rows), np.int8), [analysis]))


def _store(context: Context, analysis: Analysis, tables: Rows, waiting: dict[str, list[pa.Table]]) -> None:
    """Store the rows that are bulky or that other analyses read from the warehouse. The others join those `waiting`."""
    store = context.store
    for short, table in (analysis.method.tables | {"fits": "results.fits"}).items():
        if len(tables[short]):
            rows = _rows(context, table, analysis.name, tables[short])
            if short in analysis.method.bulky or not table.startswith("results."):
                store.insert(table, rows)
            else:
                waiting[table].append(rows)
    for table, rows in analysis.method.references(analysis.name, analysis.options).items():
        store.insert(table, rows)
    # The weights of any other standard follow from the settings, and are recorded with the release.
    if isinstance(standard := getattr(analysis.options, "standard", None), YearStandard):
        store.insert("meta.standards", weight_rows(analysis.name, standard))


def _record(context: Context, analysis: Analysis, done: Done, position: int) -> dict[str, Any]:
    """Build the analysis's row of meta.analyses."""
    return {
        "analysis": analysis.name,
        "position": position,
        "method": analysis.method.name,
        "input": analysis.input,
        "description": done.description,
        "settings": json.dumps(analysis.described(), ensure_ascii=False),
        "synthetic": any(source.synthetic for source in context.settings.sources if source.label in done.sources),
    }
