"""Fitting every stratum of a selection: on threads, which hand the strata of a large analysis to worker processes."""

import math
import operator
import os
import time
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lexisdb.cells import OPEN
from lexisdb.errors import LexisError, suggest
from lexisdb.fitting import workers
from lexisdb.fitting.assembling import Block, assembled, result_columns
from lexisdb.inputs.base import ERRORS, Selection, Tables
from lexisdb.inputs.data import AGE_CLASS, Key
from lexisdb.inputs.options import Options
from lexisdb.methods.base import FAILURES, Batch, Fit, Fits, Method, failure
from lexisdb.progress import Progress, silent

# Strata are fitted in batches: at least this many if there are enough, so that no thread is left waiting for long.
_FEWEST_BATCHES, _LARGEST_BATCH = 32, 8
# The seconds of fitting that make it worth starting workers.
_WORTH_STARTING = 5.0


def one_thread() -> threadpool_limits:
    """Keep the matrix routines on one thread until the block ends.

    The matrices are small, so further threads mostly spin. Strata have threads of their own.
    """
    return threadpool_limits(1, "blas")


def fit_status(fit: Fit | str) -> dict[str, str | None]:
    if isinstance(fit, str):
        return {"status": "failed", "message": fit}
    return {"status": "warning" if fit.notes else "ok", "message": " ".join(fit.notes) or None}


@dataclass(frozen=True)
class _Fitted:
    """Some strata's fits, whose tables have been moved into a block for each result table."""

    fits: dict[Key, Fit | str]
    blocks: dict[str, Block]

    @classmethod
    def of(cls, method: Method[Any], keys: Sequence[Key], results: Fits) -> "_Fitted":
        fits = dict(zip(keys, results.outcomes, strict=True))
        own = {key: fit for key, fit in fits.items() if isinstance(fit, Fit) and fit.tables}
        given, tables = {*results.tables, *(name for fit in own.values() for name in fit.tables)}, method.tables
        if unknown := {name for name in given if name[-1] != "_"} - {*tables}:
            name = min(unknown)
            raise LexisError(f"sql/results/{method.name}.sql has no table '{name}'. {suggest(name, tables)}")
        fitted = [key if isinstance(fit, Fit) else None for key, fit in fits.items()]
        blocks = {
            name: Block.of_stacked(results.tables[name], fitted, result_columns(table))
            if name in results.tables
            else Block.of({key: fit.tables.get(name, {}) for key, fit in own.items()}, result_columns(table))
            for name, table in tables.items()
        }
        return cls(fits | {key: replace(fit, tables={}) for key, fit in own.items()}, blocks)


def fit_strata(
    method: Method[Any],
    selection: Selection,
    options: Options,
    strata: Sequence[str],
    threads: int | None = None,
    progress: Progress = silent,
) -> Tables:
    """Fit every stratum, and return the method's tables by short name, and `fits`, each starting with the strata."""
    strata = [*strata, AGE_CLASS] if selection.age_classes else strata
    rows = _rows_by_stratum(selection.frame, strata)
    batches: list[_Fitted] = []
    fits: dict[Key, Fit | str] = {}
    with one_thread(), closing(_fit_batches(method, selection, rows, options, threads or os.cpu_count() or 1)) as done:
        for batch in chain.from_iterable(done):
            batches.append(batch)
            fits |= {key: _noted(fit, selection.notes.get(key, ())) for key, fit in batch.fits.items()}
            progress(f"{len(fits)} of {len(rows)} strata")
        fitted = {key: fit for key, fit in fits.items() if isinstance(fit, Fit)}
        compared = method.compare(fitted, list(strata), options)
    batches.append(_Fitted.of(method, list(compared), Fits(list(compared.values()))))
    fits |= {key: _noted(fits[key], more.notes) for key, more in compared.items()}

    tables = {
        name: assembled([batch.blocks[name] for batch in batches], strata, result_columns(table))
        for name, table in method.tables.items()
    }
    if method.passes_errors:
        errors = [(*key, fit.errors) for key, fit in fits.items() if isinstance(fit, Fit) and fit.errors]
        tables[ERRORS] = pd.DataFrame(errors, columns=[*strata, ERRORS])
    statuses = [dict(zip(strata, key, strict=True)) | fit_status(fit) for key, fit in fits.items()]
    tables["fits"] = pd.DataFrame(statuses, columns=[*strata, "status", "message"]).assign(method=method.name)
    if selection.age_classes:
        return {name: _with_ages(table, selection) for name, table in tables.items()}
    return tables


def _with_ages(table: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    """Give each row the bounds of its age class."""
    firsts = {name: first for name, (first, _last) in selection.age_classes.items()}
    lasts = {name: last for name, (_first, last) in selection.age_classes.items() if last != OPEN}
    names = table[AGE_CLASS]
    return table.assign(age_from=names.map(firsts).astype("Int64"), age_to=names.map(lasts).astype("Int64"))


def _rows_by_stratum(frame: pd.DataFrame, strata: Sequence[str]) -> dict[Key, np.ndarray]:
    """Find the positions of each stratum's rows, with the strata in order."""
    if frame.empty:
        return {}
    number = frame.groupby(list(strata), sort=True).ngroup().to_numpy()
    # Narrow integers are sorted in linear time.
    number = number.astype(np.min_scalar_type(number.max()))
    order, ends = np.argsort(number, kind="stable"), np.cumsum(np.bincount(number))
    keys = frame[list(strata)].take(order[ends - 1]).itertuples(index=False, name=None)
    return dict(zip(keys, np.split(order, ends[:-1]), strict=True))


def _fit_batches(
    method: Method[Any], selection: Selection, rows: dict[Key, np.ndarray], options: Options, threads: int
) -> Generator[list[_Fitted], None, None]:
    """Fit the strata in batches, and yield each batch in turn.

    Only the strata being fitted are copied out of the frame.
    """
    batches = _in_batches(rows, method.batch_rows)

    def fit(number: int, call: Any = operator.call) -> list[_Fitted]:
        keys = batches[number]
        own = [rows[key] for key in keys]
        frame = selection.frame if len(rows) == 1 else selection.frame.take(np.concatenate(own))
        batch = Batch(frame, np.array([len(each) for each in own]), [selection.extras.get(key) for key in keys])
        return call(_fit_batch, method, keys, batch, options)

    tried, hands = {}, 0
    if (many := threads > 1 and len(batches) >= _FEWEST_BATCHES) and workers.waiting() >= threads:
        hands = threads
    elif many:
        # The first batch also loads the method's code, so it is another that tells how long they take.
        for number in (0, len(batches) // 2):
            start = time.thread_time()
            tried[number] = fit(number)
        hands = _workers_for((time.thread_time() - start) * len(batches), threads)
    with workers.worker_pool(hands) if hands else nullcontext(operator.call) as call:
        pool = ThreadPoolExecutor(hands or threads)
        try:
            yield from pool.map(lambda number: tried.get(number) or fit(number, call), range(len(batches)))
        finally:
            pool.shutdown(cancel_futures=True)


def _in_batches(rows: dict[Key, np.ndarray], batch_rows: int) -> list[list[Key]]:
    """Divide the strata into batches of about so many rows, or with 0 of a few strata."""
    keys, size = list(rows), min(len(rows) // _FEWEST_BATCHES, _LARGEST_BATCH)
    if batch_rows and keys:
        size = batch_rows * len(keys) // sum(map(len, rows.values()))
    size = max(size, 1)
    return [keys[start : start + size] for start in range(0, len(keys), size)]


def _workers_for(seconds: float, threads: int) -> int:
    """Choose how many workers to use: none, or at least two.

    Each costs memory and seconds to start, so their number grows slowly with the work.
    """
    worthwhile = int(math.sqrt(seconds)) if seconds >= _WORTH_STARTING else 0
    count = min(threads, max(worthwhile, workers.waiting()))
    return count if count > 1 else 0


def _fit_batch(method: Method[Any], keys: list[Key], batch: Batch, options: Options) -> list[_Fitted]:
    """Fit a batch, or else its halves, so that one stratum's failure never stops the others."""
    try:
        fits = method.fit_batch(batch, options)
    except FAILURES as error:
        if len(keys) > 1:
            halves = (0, len(keys) // 2), (len(keys) // 2, len(keys))
            return [each for a, b in halves for each in _fit_batch(method, keys[a:b], batch.part(a, b), options)]
        fits = Fits([failure(error)])
    return [_Fitted.of(method, keys, fits)]


def _noted(fit: Fit | str, notes: tuple[str, ...]) -> Fit | str:
    return fit if isinstance(fit, str) else replace(fit, notes=fit.notes + notes)
