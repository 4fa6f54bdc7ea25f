"""What may be shared of each table, column and method, from the tags in the SQL files (see sql/tags.py)."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from graphlib import TopologicalSorter

from lexisdb import sql

# What meta.disclosure tells readers, by the name of a table's @reason or else of its rule.
_REASONS = {
    "whole": "It holds no count of patients.",
    "described": "Paths, free text, counts of rows and hashes of files are withheld.",
    "analyses": "The setting `tables` is left out: it holds paths.",
    "fates": "Its counts of rows are often small, and they add up to the cells.",
    "places": "It names cells and their counts.",
    "files": "It holds paths.",
    "revisions": "A change between releases is often a small count.",
    "records": "It has a row for each person.",
    "cells": "It has rows only where there are events, so a row would tell of one. agg.rates has the rounded cells.",
    "fine": "It is too fine to round: its rows and figures would tell of single people.",
    "life_table": "Hazards that were worked out from a source of deaths are left out, since they give the counts.",
    "counts": (
        "Counts are rounded and small ones hidden. What follows from a count is worked out from the rounded one."
    ),
    "rates": (
        "Counts are rounded and small ones hidden. Crude rates follow from the rounded counts. Weighted rates "
        "move with them, and are rounded to the step in rounded_to."
    ),
    "fits": "Numbers in messages are masked. A fit that rests on few events reads as failed, and has no results.",
    "survival": (
        "Counts are rounded, and survival goes in steps of a few patients (see rounded_to). A curve ends where "
        "few patients are left."
    ),
    "model": (
        "Estimates keep three digits, and observed counts are rounded. Fits that rest on few events are left out."
    ),
    "detail": "It repeats the data, or nearly.",
}


@dataclass(frozen=True)
class Policy:
    """`roles` has the role of each column, with the count that stands behind a row before the others.

    `formulas` are in the order in which they can be worked out. The other fields are the tags of their names.
    """

    rule: str
    reason: str
    roles: Mapping[str, str]
    formulas: Mapping[str, str]
    measures: Mapping[str, str]
    shows: str
    share_of: str
    only: str
    counts_where: str
    sparse: bool
    lists_strata: bool
    treated: bool
    null_age_is_unknown: bool

    def columns(self, *roles: str) -> list[str]:
        return [name for name, role in self.roles.items() if role in roles]


@dataclass(frozen=True)
class MethodPolicy:
    """`events` is SQL over a fit's rows in `table`, and `close` has such SQL for each of some tables."""

    table: str
    events: str
    close: Mapping[str, str]


@cache
def policies(*strata: str) -> dict[str, Policy]:
    """Return each table's policy, in a project with these strata of its own."""
    return {name: _policy(table.with_strata(strata)) for name, table in sql.tables().items()}


@cache
def method_policies(*strata: str) -> dict[str, MethodPolicy]:
    """Return the policy of each method that says where the events behind its fits are. The others are withheld."""
    found = {}
    for method, file in sql.method_files().items():
        tags = {name: sql.tables()[name].with_strata(strata).tags for name in file.tables.values()}
        close = {name: own["close"] for name, own in tags.items() if "close" in own}
        if table := next((name for name, own in tags.items() if "events" in own), None):
            found[method] = MethodPolicy(table, tags[table]["events"] or "sum(_count)", close)
    return found


def _policy(table: sql.Table) -> Policy:
    tags, formulas = table.tags, table.tagged("formula")
    needs = {name: [word for word in re.findall(r"\w+", text) if word in formulas] for name, text in formulas.items()}
    return Policy(
        tags["rule"],
        _REASONS[tags.get("reason", "detail" if tags.get("shows") == "detail" else tags["rule"])],
        dict.fromkeys(tags.get("main_count", "").split(), "count") | table.tagged("share"),
        {name: formulas[name] for name in TopologicalSorter(needs).static_order()},
        table.tagged("measure"),
        shows=tags.get("shows", "summary"),
        share_of=tags.get("share_of", ""),
        only=tags.get("only", ""),
        counts_where=tags.get("counts_where", ""),
        sparse="sparse" in tags,
        lists_strata="lists_strata" in tags,
        treated="treated" in tags,
        null_age_is_unknown="all_ages" not in tags,
    )
