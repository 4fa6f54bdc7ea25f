"""The HTML report."""

import duckdb


def render(connection: duckdb.DuckDBPyConnection) -> str:
    return "<!doctype html><title>LexisDB</title>"
