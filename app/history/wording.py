"""Rows of meta.revisions in words."""

from collections.abc import Mapping, Sequence
from typing import Any


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 or value == round(value) else f"{value:.4g}"


def place(row: Mapping[str, Any], strata: Sequence[str]) -> str:
    """Word the levels, years and item of a row."""
    first, last = row.get("year_from"), row.get("year_to")
    years = None if first is None else str(first) if last in (None, first) else f"{first}-{last}"
    levels = (row.get(name) for name in strata if row.get(name) != "all")
    return ", ".join(filter(None, [*levels, years, row.get("item")]))


def movement(row: Mapping[str, Any]) -> str:
    old, new, status, gross = row["old_value"], row["new_value"], row["status"], row.get("gross_change")
    is_year = row["quantity"] == "year"
    shown = "{:g}".format if is_year else number
    if old is None or new is None:
        known = new if old is None else old
        words = {"became_missing": "is now missing", "became_known": "is now known", "removed": "is gone"}
        said = words.get(status, "is new")
        return said if known is None else f"{shown(known)} {said}"
    text = f"{shown(old)} -> {shown(new)}"
    if row["quantity"] == "annual_change_pct":  # which may be near zero, where a share of it says nothing
        text += f" ({new - old:+.2g} points)"
    elif old and new != old and not is_year:
        share = (new - old) / abs(old)
        text += f" ({share:+.1%})" if abs(share) >= 0.0005 else f" ({'+' if share > 0 else '-'}<0.1%)"
    if status in ("became_missing", "became_known"):
        return f"{text}, as cells {status.replace('_', ' ')}"
    if gross and (shifted := (gross - abs(new - old)) / 2) >= 0.5:
        text += f", with {number(round(shifted))} moved between {row.get('between', 'ages')}"
    return text
