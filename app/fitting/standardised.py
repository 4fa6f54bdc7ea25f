"""Events by age as a series of standardised rates, for the methods that take a series."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from lexisdb import methods
from lexisdb.fitting.strata import fit_strata
from lexisdb.inputs.base import Selection, Tables
from lexisdb.inputs.options import Options


def standardised(
    cells: Callable[[Options], Selection],
    options: Options,
    standard: Any,
    strata: Sequence[str],
    threads: int | None = None,
) -> Selection:
    method = methods.get("rates")
    shared = {name: getattr(options, name) for name in Options.model_fields}
    rates_options = method.options(**shared, **({} if standard is None else {"standard": standard}))
    selection = cells(rates_options)
    tables = fit_strata(method, selection, rates_options, strata, threads)
    noted = tables["fits"].dropna(subset="message")
    notes = {tuple(row[name] for name in strata): (row["message"],) for row in noted.to_dict("records")}
    return Selection(as_series(tables, strata), method.describe(selection.subject, rates_options), notes)


def as_series(tables: Tables, strata: Sequence[str]) -> pd.DataFrame:
    """Rates as a series. A stratum whose rates failed keeps one empty row, so that it is reported again."""
    rates = tables["fits"][list(strata)].merge(tables["rates"], how="left").rename(columns={"year": "year_from"})
    return rates.astype({"year_from": float, "year_to": float})
