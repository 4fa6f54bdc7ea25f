"""Fitting every stratum of a selection, on a pool of threads."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from lexisdb import sql
from lexisdb.analytics.blas import one_thread
from lexisdb.errors import FitError
from lexisdb.methods.base import Fit, Method, Options, Selection, Tables
from lexisdb.progress import Progress, silent

_NOT_A_RESULT = ("analysis", "area", "sex", "site")
_DTYPES = {"INTEGER": "Int64", "BIGINT": "Int64", "DOUBLE": "float64", "BOOLEAN": "boolean", "VARCHAR": "object"}


def result_columns(table: str) -> list[sql.Column]:
    return [column for column in sql.tables()[table].columns if column.name not in _NOT_A_RESULT]


def attempt(method: Method[Any], frame: pd.DataFrame, options: Options) -> Fit | str:
    """A fit, or the reason why there is none. One stratum's failure, foreseen or not, never stops the others."""
    try:
        with one_thread():
            return method.fit(frame, options)
    except FitError as error:
        return str(error)
    except (ArithmeticError, LookupError, ValueError) as error:
        return f"A fault in LexisDB stopped the fit; please report it. {type(error).__name__}: {error}"


def verdict(fit: Fit | str) -> dict[str, str | None]:
    if isinstance(fit, str):
        return {"status": "failed", "message": fit}
    return {"status": "warning" if fit.notes else "ok", "message": " ".join(fit.notes) or None}


def fit_strata(
    method: Method[Any],
    selection: Selection,
    options: Options,
    strata: Sequence[str],
    threads: int | None = None,
    progress: Progress = silent,
) -> Tables:
    """The method's tables by short name, and `fits`, each starting with the strata."""
    groups = dict(iter(selection.frame.groupby(list(strata), sort=True)))
    fits: dict[tuple[str, ...], Fit | str] = {}
    pool = ThreadPoolExecutor(threads or os.cpu_count())
    try:
        for key, fit in zip(
            groups, pool.map(lambda frame: attempt(method, frame, options), groups.values()), strict=True
        ):
            fits[key] = fit if isinstance(fit, str) else _extended(fit, Fit({}, selection.notes.get(key, ())))
            progress(f"{len(fits)} of {len(groups)} strata")
    finally:
        pool.shutdown(cancel_futures=True)
    fitted = {key: fit for key, fit in fits.items() if isinstance(fit, Fit)}
    fitted |= {key: _extended(fitted[key], more) for key, more in method.compare(fitted, list(strata), options).items()}

    tables = {
        name: _assembled({key: fit.tables.get(name, ()) for key, fit in fitted.items()}, strata, result_columns(table))
        for name, table in method.tables.items()
    }
    rows = [dict(zip(strata, key, strict=True)) | verdict(fit) for key, fit in (fits | fitted).items()]
    return tables | {"fits": pd.DataFrame(rows, columns=[*strata, "status", "message"]).assign(method=method.name)}


def _assembled(parts: dict[tuple[str, ...], Any], strata: Sequence[str], columns: list[sql.Column]) -> pd.DataFrame:
    """The strata's rows as one table with the declared columns and types. A column that no stratum gave is null."""
    parts = {key: rows for key, rows in parts.items() if len(rows)}
    frames = list(parts.values()) or [pd.DataFrame()]
    rows = pd.concat(frames, ignore_index=True) if frames[1:] else frames[0]
    stratum, index = np.repeat(np.arange(len(parts)), [len(part) for part in parts.values()]), pd.RangeIndex(len(rows))
    data = {name: pd.array([key[at] for key in parts], "str").take(stratum) for at, name in enumerate(strata)}
    given, nulls = dict(rows.items()), pd.arrays.NumpyExtensionArray(np.full(len(rows), np.nan))
    for column in columns:
        values = given[column.name].array if column.name in given else nulls
        if (dtype := _DTYPES[column.type]) == "object":
            data[column.name] = pd.Series(np.asarray(values, dtype), index, dtype)
        else:
            data[column.name] = (
                values.to_numpy(dtype, na_value=np.nan) if dtype == "float64" else pd.array(values, dtype)
            )
    return pd.DataFrame(data, index)


def _extended(fit: Fit, more: Fit) -> Fit:
    return Fit(fit.tables | more.tables, fit.notes + more.notes, fit.detail)
