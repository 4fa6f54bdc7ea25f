"""In CSV, text that a spreadsheet would run as a formula gets the apostrophe that marks it as text."""

import re

from lexisdb.sql import quote

_FORMULA = r"(?s)[=+\-@\t\r].+"
_NUMBER = r"[+\-]([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+\-]?[0-9]+)?"


def inert(text: str) -> str:
    return f"'{text}" if re.fullmatch(_FORMULA, text) and not re.fullmatch(_NUMBER, text) else text


def inert_sql(column: str) -> str:
    """Write a DuckDB expression that puts an apostrophe before text a spreadsheet would take for a formula."""
    risky = f"regexp_full_match({column}, {quote(_FORMULA)}) AND NOT regexp_full_match({column}, {quote(_NUMBER)})"
    return f"CASE WHEN {risky} THEN '''' || {column} ELSE {column} END"
