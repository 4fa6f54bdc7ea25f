"""Running a Great Expectations suite on a data frame, offline and silently."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from threading import Lock
from typing import Any

import pandas as pd

from lexisdb.quality.catalogue import MAX_PLACES, Outcome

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


def validate(source: str, frame: pd.DataFrame, rules: Mapping[str, Rule]) -> list[Outcome]:
    """One outcome for each rule. An empty frame gives none: nothing was checked."""
    if frame.empty or not rules:
        return []
    frame = frame.reset_index(drop=True)
    failing: dict[str, set[int]] = {code: set() for code in rules}
    for code, rows in _run(source or "project", frame, rules):
        failing[code].update(rows)
    for code, rule in rules.items():
        # Great Expectations passes over nulls, which are in no range and no set.
        for kind, arguments in rule.expectations:
            if kind.endswith(("Between", "InSet")):
                failing[code].update(frame.index[frame[arguments["column"]].isna()])
    outcomes = []
    for code, found in failing.items():
        places = tuple(map(rules[code].describe, frame.iloc[sorted(found)[:MAX_PLACES]].to_dict("records")))
        outcomes.append(Outcome(code, source, "great_expectations", len(frame), len(found), places))
    return outcomes


def _run(name: str, frame: pd.DataFrame, rules: Mapping[str, Rule]) -> Iterator[tuple[str, list[int]]]:
    with _LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        library, batches = _library()
        expectations = [
            getattr(library.expectations, kind)(**arguments, meta={"code": code})
            for code, rule in rules.items()
            for kind, arguments in rule.expectations
        ]
        suite = library.ExpectationSuite(name=name, expectations=expectations)
        wanted = {"result_format": "SUMMARY", "partial_unexpected_count": len(frame)}
        results = batches.get_batch({"dataframe": frame}).validate(suite, result_format=wanted).results
    if len(results) != len(expectations):
        raise RuntimeError(f"Great Expectations ran {len(results)} of {len(expectations)} expectations on {name}")
    for result in results:
        code, rows = result.expectation_config.meta["code"], result.result.get("partial_unexpected_index_list") or []
        # An expectation that could not be evaluated, on an absent column say, has an empty result.
        if result.result.get("unexpected_count") != len(rows):
            raise RuntimeError(f"The check {code} could not be evaluated on {name}: {result.exception_info}")
        yield code, rows


@cache
def _library() -> tuple[Any, Any]:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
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
    asset = context.data_sources.add_pandas("lexisdb").add_dataframe_asset("cells")
    return great_expectations, asset.add_batch_definition_whole_dataframe("whole")
