"""What a release was made with, besides its sources and settings."""

import json
import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from lexisdb.cells import OPEN
from lexisdb.inputs.standards import DEFAULT_STANDARD, as_standard
from lexisdb.warehouse import files
from lexisdb.warehouse.store import Store

_PACKAGES = "lexisdb duckdb ibis-framework numpy scipy numba pandas pyarrow great-expectations"


def write(store: Store, other_files: Mapping[str, str]) -> None:
    analyses = {r["analysis"]: json.loads(r["settings"]) for r in files.rows(store.connection, "FROM meta.analyses")}
    series = {row["source"] for row in files.rows(store.connection, "FROM meta.sources WHERE kind = 'series'")}
    versions = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES.split()}
    store.insert("meta.versions", [{"package": name, "version": number} for name, number in versions.items()])
    store.insert("meta.other_files", [{"file": name, "hash": digest} for name, digest in other_files.items()])
    store.insert("meta.seeds", [{"analysis": n, "seed": str(s["seed"])} for n, s in analyses.items() if "seed" in s])
    standards = {name: _standard(name, analyses, series) for name in analyses}
    store.insert("meta.standards", [row for name, standard in standards.items() for row in _weights(name, standard)])


def _standard(name: str, analyses: Mapping[str, Mapping[str, Any]], series: set[str]) -> str | dict[str, float]:
    """Find the standard population that an analysis used.

    A trend of cells is standardised by default; one of rates has their standard, which for a series is unknown.
    """
    settings = analyses[name]
    if (given := settings.get("standard", "none")) is not None:
        return given
    if settings["input"] != name and settings["input"] in analyses:
        return _standard(settings["input"], analyses, series)
    return "none" if settings["input"] in series else DEFAULT_STANDARD


def _weights(analysis: str, setting: str | dict[str, float]) -> list[dict[str, Any]]:
    if (standard := as_standard(setting)) is None:
        return []
    head = {"analysis": analysis, "standard": setting if isinstance(setting, str) else "own"}
    return [
        head | {"age_from": first, "age_to": None if last == OPEN else last, "weight": weight}
        for (first, last), weight in zip(standard.classes, standard.weights, strict=True)
    ]
