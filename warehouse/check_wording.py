"""A row of meta.checks in words for the terminal."""

from collections.abc import Mapping
from typing import Any


def describe(check: Mapping[str, Any]) -> str:
    """Say for the terminal what a check expected, where it failed, and what to do."""
    where = f" in '{check['source']}'" if check["source"] else ""
    lines = [f"{check['code']}{where}. Expected: {check['title'][0].lower()}{check['title'][1:]}."]
    first, *places = check["message"].split("\n")
    return "\n".join([*lines, f"  {first}", *(f"    {place}" for place in places), f"  {check['advice']}"])


def explain(check: Mapping[str, Any]) -> str:
    """Describe a check that did not pass, and give the command that lists all its faults."""
    flag = "--failed " if check["status"] == "failed" else "--records " if "records." in check["query"] else ""
    return f'{describe(check)}\n  All of them: lexisdb sql {flag}"{check["query"]}"'
