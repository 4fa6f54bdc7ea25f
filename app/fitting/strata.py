"""Fitting every stratum of a selection: on threads, which hand the strata of a large analysis to worker processes."""

import math
import operator
import os
import time
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lexisdb.cells import OPEN
from lexisdb.errors import FitError, LexisError, suggest
from lexisdb.fitting import workers
from lexisdb.fitting.assembling import Block, assembled, result_columns
from lexisdb.inputs.base import ERRORS, Selection, Stratum, Tables
from lexisdb.inputs.data import AGE_CLASS, Key
from lexisdb.inputs.options import Options
from lexisdb.methods.base import Fit, Method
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


def attempt(method: Method[Any], stratum: Stratum, options: Options) -> Fit | str:
    """Fit one stratum, or return the reason why it cannot be fitted.

    One stratum's failure, foreseen or not, never stops the others.
    """
    try:
        return method.fit(stratum.frame, options, stratum.extra)
    except FitError as error:
        return str(error)
    except (ArithmeticError, LookupError, ValueError) as error:
        return f"A fault in LexisDB stopped the fit; please report it. {type(error).__name__}: {error}"


def fit_status(fit: Fit | str) -> dict[str, str | None]:
    if isinstance(fit, str):
        return {"status": "failed", "message": fit}
    return {"status": "warning" if fit.notes else "ok", "message": " ".join(fit.notes) or None}


@dataclass(frozen=True)
class _Batch:
    """Some strata's fits, whose tables have been moved into a block for each result table."""

    fits: dict[Key, Fit | str]
    blocks: dict[str, Block]

    @classmethod
    def of(cls, method: Method[Any], fits: dict[Key, Fit | str]) -> "_Batch":
        fitted = {key: fit for key, fit in fits.items() if isinstance(fit, Fit)}
        if unknown := {name for fit in fitted.values() for name in fit.tables if name[-1] != "_"} - {*method.tables}:
            name = min(unknown)
            raise LexisError(f"sql/results/{method.name}.sql has no table '{name}'. {suggest(name, method.tables)}")
        blocks = {
            name: Block.of({key: fit.tables.get(name, ()) for key, fit in fitted.items()}, result_columns(table))
            for name, table in method.tables.items()
        }
        return cls(fits | {key: replace(fit, tables={}) for key, fit in fitted.items()}, blocks)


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
    batches: list[_Batch] = []
    fits: dict[Key, Fit | str] = {}
    with one_thread(), closing(_fit_batches(method, selection, rows, options, threads or os.cpu_count() or 1)) as done:
        for batch in done:
            batches.append(batch)
            fits |= {key: _noted(fit, selection.notes.get(key, ())) for key, fit in batch.fits.items()}
            progress(f"{len(fits)} of {len(rows)} strata")
        fitted = {key: fit for key, fit in fits.items() if isinstance(fit, Fit)}
        compared = method.compare(fitted, list(strata), options)
    batches.append(_Batch.of(method, dict(compared)))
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
) -> Generator[_Batch, None, None]:
    """Fit the strata in batches, and yield each batch in turn.

    Only the strata being fitted are copied out of the frame.
    """
    keys, size = list(rows), min(max(len(rows) // _FEWEST_BATCHES, 1), _LARGEST_BATCH)
    batches = [keys[start : start + size] for start in range(0, len(keys), size)]

    def fit(number: int, call: Any = operator.call) -> _Batch:
        own = {key: rows[key] for key in batches[number]}
        frame = selection.frame if len(keys) == 1 else selection.frame.take(np.concatenate(list(own.values())))
        part = Selection(frame, extras={key: selection.extras.get(key) for key in own})
        return call(_fit_batch, method, part, {key: len(each) for key, each in own.items()}, options)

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


def _workers_for(seconds: float, threads: int) -> int:
    """Choose how many workers to use: none, or at least two.

    Each costs memory and seconds to start, so their number grows slowly with the work.
    """
    worthwhile = int(math.sqrt(seconds)) if seconds >= _WORTH_STARTING else 0
    count = min(threads, max(worthwhile, workers.waiting()))
    return count if count > 1 else 0


def _fit_batch(method: Method[Any], part: Selection, sizes: dict[Key, int], options: Options) -> _Batch:
    """Fit a part of a selection, whose frame has the rows of one stratum after another."""
    ends = np.cumsum(list(sizes.values()))
    rows = {key: part.frame.iloc[end - size : end] for (key, size), end in zip(sizes.items(), ends, strict=True)}
    return _Batch.of(method, {key: attempt(method, Stratum(rows[key], part.extras[key]), options) for key in rows})


def _noted(fit: Fit | str, notes: tuple[str, ...]) -> Fit | str:
    return fit if isinstance(fit, str) else replace(fit, notes=fit.notes + notes)
