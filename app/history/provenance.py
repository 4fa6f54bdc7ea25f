"""What a release was made with, besides its sources and settings."""

import json
import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from lexisdb.inputs.standards import DEFAULT_STANDARD, Setting, weight_rows, year_of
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
    of_years = files.rows(store.connection, "FROM meta.standards")
    for name in analyses:
        owner, standard = _standard(name, analyses, series)
        if year_of(standard) is None:
            store.insert("meta.standards", weight_rows(name, standard))
        elif not any(row["analysis"] == name for row in of_years):
            store.insert("meta.standards", [row | {"analysis": name} for row in of_years if row["analysis"] == owner])


def _standard(name: str, analyses: Mapping[str, Mapping[str, Any]], series: set[str]) -> tuple[str, Setting]:
    """Find the standard population that an analysis used, after the name of the analysis that has the setting.

    A trend of cells is standardised by default; one of rates has their standard, which for a series is unknown.
    """
    settings = analyses[name]
    if (given := settings.get("standard", "none")) is not None:
        return name, given
    if settings["input"] != name and settings["input"] in analyses:
        return _standard(settings["input"], analyses, series)
    return name, "none" if settings["input"] in series else DEFAULT_STANDARD
