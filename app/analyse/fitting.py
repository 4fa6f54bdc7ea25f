"""Fitting every stratum of a selection, on a pool of threads."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pandas as pd

from lexisdb import sql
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

    tables = {}
    for name, table in method.tables.items():
        columns = result_columns(table)
        parts = {key: fit.tables[name] for key, fit in fitted.items() if len(fit.tables.get(name, ()))}
        frame = pd.concat(parts, names=[*strata, None]).reset_index(list(strata)) if parts else pd.DataFrame()
        frame = frame.reindex(columns=[*strata, *(column.name for column in columns)]).reset_index(drop=True)
        tables[name] = frame.astype({column.name: _DTYPES[column.type] for column in columns})
    rows = [dict(zip(strata, key, strict=True)) | verdict(fit) for key, fit in (fits | fitted).items()]
    return tables | {"fits": pd.DataFrame(rows, columns=[*strata, "status", "message"]).assign(method=method.name)}


def _extended(fit: Fit, more: Fit) -> Fit:
    return Fit(fit.tables | more.tables, fit.notes + more.notes, fit.detail)
