"""Running a Great Expectations suite on a data frame, offline and silently."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from threading import Lock
from types import ModuleType
from typing import Any, Final

import ibis
import pandas as pd

from lexisdb.quality.catalogue import MAX_PLACES, Outcome

BATCH_ROWS = 250_000
# The library keeps one context for the whole process.
_LOCK = Lock()


@dataclass(frozen=True)
class Rule:
    """The expectations behind one check, each a class name with its arguments, and how to describe a row at fault."""

    expectations: Sequence[tuple[str, Mapping[str, Any]]]
    describe: Callable[[Any], str]


def between(column: str, low: float | None = None, high: float | None = None) -> list[tuple[str, dict[str, Any]]]:
    return [("ExpectColumnValuesToBeBetween", {"column": column, "min_value": low, "max_value": high})]


def unique(columns: Sequence[str]) -> list[tuple[str, dict[str, Any]]]:
    return [("ExpectCompoundColumnsToBeUnique", {"column_list": list(columns)})]


def validate(
    source: str,
    rows: pd.DataFrame | ibis.Table,
    rules: Mapping[str, Rule],
    together: Sequence[str] = (),
    order: Sequence[str] = (),
) -> list[Outcome]:
    """Validate the rows and return one outcome for each rule. No rows give no outcomes, since nothing was checked.

    An Ibis table is fetched in batches, and rows that agree in the columns `together` share one.
    The rows at fault are described as they come, or by the columns in `order`, which spares sorting the rest.
    """
    checked, failed = 0, dict.fromkeys(rules, 0)
    shown: dict[str, pd.DataFrame] = {}
    for frame in [rows] if isinstance(rows, pd.DataFrame) else _batches(rows, list(together)):
        if frame.empty or not rules:
            continue
        checked += len(frame)
        for code, found in _failing(source, frame.reset_index(drop=True), rules).items():
            if found:
                failed[code] += len(found)
                faults = pd.concat([shown.get(code), frame.iloc[sorted(found)]], ignore_index=True)
                shown[code] = faults.sort_values(list(order), kind="stable").head(MAX_PLACES)
    places = {code: tuple(map(rules[code].describe, faults.to_dict("records"))) for code, faults in shown.items()}
    engine: Final = "great_expectations"
    return [Outcome(code, source, engine, checked, failed[code], places.get(code, ())) for code in rules if checked]


def _batches(rows: ibis.Table, together: list[str]) -> Iterator[pd.DataFrame]:
    if together:
        # Most tables fit in one batch, and need no sorting.
        if len(whole := rows.limit(BATCH_ROWS + 1).to_pyarrow()) <= BATCH_ROWS:
            yield whole.to_pandas()
            return
        rows = rows.order_by(together)
    held = None
    for batch in rows.to_pyarrow_batches(chunk_size=BATCH_ROWS):
        frame = batch.to_pandas()
        if held is not None and together:
            unfinished = (held[together] == held[together].iloc[-1]).all(axis=1)
            held, frame = held[~unfinished], pd.concat([held[unfinished], frame], ignore_index=True)
        if held is not None:
            yield held
        held = frame
    if held is not None:
        yield held


def _failing(source: str, frame: pd.DataFrame, rules: Mapping[str, Rule]) -> dict[str, set[int]]:
    failing: dict[str, set[int]] = {code: set() for code in rules}
    for code, rows in _run(source or "project", frame, rules):
        failing[code].update(rows)
    for code, rule in rules.items():
        # Great Expectations passes over nulls, which are in no range and no set.
        for kind, arguments in rule.expectations:
            if kind.endswith(("Between", "InSet")):
                failing[code].update(frame.index[frame[arguments["column"]].isna()])
    return failing


def _run(name: str, frame: pd.DataFrame, rules: Mapping[str, Rule]) -> Iterator[tuple[str, list[int]]]:
    expectations = [(code, *each) for code, rule in rules.items() for each in rule.expectations]
    # A bare verdict takes half the time, so rows are asked for only where it is against them.
    verdicts = _results(name, frame, expectations, {"result_format": "BOOLEAN_ONLY"})
    unmet = [expectations[number] for number, verdict in verdicts.items() if not verdict.success]
    wanted = {"result_format": "SUMMARY", "partial_unexpected_count": len(frame)}
    for number, result in _results(name, frame, unmet, wanted).items() if unmet else ():
        code, rows = unmet[number][0], result.result.get("partial_unexpected_index_list") or []
        # An expectation that could not be evaluated, on an absent column say, has an empty result.
        if result.result.get("unexpected_count") != len(rows):
            raise RuntimeError(f"The check {code} could not be evaluated on {name}: {result.exception_info}")
        yield code, rows


def _results(
    name: str, frame: pd.DataFrame, expectations: Sequence[tuple[str, str, Mapping[str, Any]]], wanted: dict[str, Any]
) -> dict[int, Any]:
    """Run the expectations, each a code, a class name and its arguments, and give their results by position."""
    with _LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        configurations = [
            _expectation(kind)(**arguments, meta={"number": number}).configuration
            for number, (_code, kind, arguments) in enumerate(expectations)
        ]
        results = _validator(frame).graph_validate(configurations, {"result_format": wanted})
    if len(results) != len(expectations):
        raise RuntimeError(f"Great Expectations ran {len(results)} of {len(expectations)} expectations on {name}")
    return {result.expectation_config.meta["number"]: result for result in results}


def _validator(frame: pd.DataFrame) -> Any:
    """Hand the frame straight to the library's engine. A data source would first hash all of it, twice."""
    _module, context = _library()
    from great_expectations.execution_engine import PandasExecutionEngine
    from great_expectations.validator.validator import Validator

    return Validator(PandasExecutionEngine(batch_data_dict={"cells": frame}), data_context=context)


@cache
def _expectation(kind: str) -> Any:
    """Derive a class of expectation that keeps its configuration, which the library asks for a hundred times a run."""
    base = getattr(_library()[0].expectations, kind)
    from great_expectations.compatibility.pydantic import PrivateAttr

    def configuration(self: Any) -> Any:
        if self._kept is None:
            self._kept = base.configuration.fget(self)
        return self._kept

    members = {"__module__": __name__, "_kept": PrivateAttr(None), "configuration": property(configuration)}
    return type(base)(f"{kind}InLexis", (base,), members)


@contextmanager
def _on_first_use(*names: str) -> Iterator[None]:
    """Give code that imports these modules within the block stand-ins, which import them when they are first used."""

    def leave(name: str) -> None:
        if sys.modules.get(name) is stand_ins[name]:
            del sys.modules[name]

    def fetch(name: str, attribute: str) -> Any:
        leave(name)
        return getattr(import_module(name), attribute)

    stand_ins = {name: ModuleType(name) for name in names}
    for name, stand_in in stand_ins.items():
        vars(stand_in)["__getattr__"] = partial(fetch, name)
        sys.modules.setdefault(name, stand_in)
    try:
        yield
    finally:
        for name in names:
            leave(name)


@cache
def _library() -> tuple[Any, Any]:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    # These serve only the library's tests of distributions, and would take two fifths of the time of its import.
    with _on_first_use("altair", "scipy.stats"):
        import great_expectations
    from great_expectations.data_context import EphemeralDataContext
    from great_expectations.data_context.data_context.context_factory import project_manager
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    # Made directly, so that no environment variable can turn it into a cloud context.
    context = EphemeralDataContext(project_config=config)
    project_manager.set_project(context)
    return great_expectations, context
