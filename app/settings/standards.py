"""The setting `standard`: a built-in name, a table of weights, or a CSV file of them."""

from collections.abc import Mapping
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import BeforeValidator

from lexisdb.analytics import ages
from lexisdb.analytics.rates import Standard
from lexisdb.errors import InputError, suggest
from lexisdb.settings.base import choice
from lexisdb.warehouse import readers
from lexisdb.warehouse.reference import built_in
from lexisdb.warehouse.spellings import labels, numbers
from lexisdb.warehouse.spellings.text import is_missing, key

DEFAULT_STANDARD = "european_2013"
# The folder from which a standard's file is found, while a project's settings are read.
FOLDER: ContextVar[Path] = ContextVar("folder", default=Path())
_ALIASES = {"world": "world_segi", "segi": "world_segi", "nordic": "nordic_2000", "who": "who_2000_2025"}
_AGE, _WEIGHT = ("agefrom", "age", "agegroup"), ("weight", "weights", "population", "standardpopulation")


@cache
def _built_in() -> dict[str, Standard]:
    table = pd.DataFrame(built_in("ref.standard_populations")).fillna({"age_to": ages.OPEN})
    return {
        name: Standard(tuple(zip(rows.age_from, rows.age_to.astype(int), strict=True)), tuple(rows.weight))
        for name, rows in table.groupby("standard")
    }


def as_standard(setting: str | Mapping[str, float]) -> Standard | None:
    """The weights behind a validated setting; None for 'none'."""
    if isinstance(setting, str):
        return _built_in().get(setting)
    spans = {text: labels.parse_age(text) for text in setting}
    starts = sorted(span.first for span in spans.values() if span and span.first is not None)
    if len(set(starts)) != len(setting):
        raise ValueError("each weight needs its own age class, such as '40-44' or '85+'")
    following = dict(zip(starts, ages.from_breaks(starts), strict=True))
    rows = sorted(
        ((span.first, span.last) if span.last is not None else following[span.first], setting[text])
        for text, span in spans.items()
        if span and span.first is not None
    )
    return Standard(tuple(bounds for bounds, _weight in rows), tuple(weight for _bounds, weight in rows))


def _validate(value: Any) -> Any:
    if isinstance(value, Path) or (isinstance(value, str) and value.lower().endswith((".csv", ".txt", ".parquet"))):
        value = _from_file(FOLDER.get() / value)
    if isinstance(value, pd.DataFrame):
        value = _from_table(value.astype(object).where(value.notna(), "").map(str))
    if isinstance(value, Mapping):
        weights = {str(label): float(weight) for label, weight in value.items() if not isinstance(weight, list | dict)}
        as_standard(weights)
        return weights
    name, known = choice(str(value)), [*_built_in(), "none"]
    name = _ALIASES.get(name, name)
    if name not in known:
        raise ValueError(f"there is no such standard. {suggest(name, known)}")
    return name


def _from_file(path: Path) -> pd.DataFrame:
    try:
        raw = readers.read(path, readers.Request(lambda text: key(text) in (*_AGE, "ageto", *_WEIGHT)))
        rows = pd.concat(batch.to_pandas() for batch in raw.batches())
    except (OSError, InputError) as error:
        raise ValueError(f"the file cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(flawed := rows[rows.flaw.notna() & (rows.flaw != readers.NOTE)]):
        raise ValueError(f"line {flawed.line.iloc[0]}: {flawed.flaw.iloc[0]}")
    return rows[rows.flaw.isna()].drop(columns=["line", "flaw", "text"]).set_axis(raw.header, axis=1)


def _from_table(table: pd.DataFrame) -> dict[str, float]:
    columns = {key(str(name)): list(table.iloc[:, i]) for i, name in enumerate(table.columns)}
    age, weight = (next((columns[name] for name in names if name in columns), None) for names in (_AGE, _WEIGHT))
    if age is None or weight is None:
        raise ValueError("a standard needs the columns age (or age_from and age_to) and weight")
    if "ageto" in columns:
        age = [
            f"{key(a.removesuffix('.0'))}{'+' if is_missing(b) else '-' + b.removesuffix('.0')}"
            for a, b in zip(age, columns["ageto"], strict=True)
        ]
    # Weights matter only in proportion, and are as often shares as counts.
    decimal = numbers.decimal_mark((), weight, ",")
    pairs = [(a, numbers.parse_number(w, decimal)) for a, w in zip(age, weight, strict=True) if not labels.is_total(a)]
    weights = {label: value for label, value in pairs if value is not None}
    if len(weights) != len(pairs):
        raise ValueError("a standard needs one row for each age class, each with a number as its weight")
    return weights


StandardSetting = Annotated[str | dict[str, float], BeforeValidator(_validate)]
