"""Great Expectations suites on cells. Ibis prepares each batch, with a column for what the suite judges."""

from collections.abc import Sequence
from typing import Any

import ibis
import pandas as pd
from ibis import _

from lexisdb.cells import AGES, BOUNDS, UNKNOWN, YEARS
from lexisdb.quality.catalogue import Outcome
from lexisdb.quality.gx import Rule, between, unique, validate
from lexisdb.quality.places import number, place, span
from lexisdb.transforms.classes import LAST_REQUIRED_AGE, SPARSE_AGE, chained, overlap, tangles
from lexisdb.transforms.prepared import prepared

# From this age on, a whole class can be as empty as a single age from SPARSE_AGE.
SPARSE_CLASS = 95


def grouped_rows(
    source: str, rows: ibis.Table, strata: Sequence[str], values: Sequence[str], *, may_repeat: bool = False
) -> list[Outcome]:
    """Check the kept rows of grouped files. `strata` is everything but the bounds that tells one cell from another."""
    keys = [*strata, "site_part", *(["file"] if may_repeat else [])]
    rows = _with_least(rows, keys, values)
    batch = _with_overlaps(rows, keys, *tangles(rows))
    observed = [("ExpectColumnValuesToBeInSet", {"column": "count_status", "value_set": ["observed"]})]
    rules = {
        "negative_counts": Rule(between("least", low=0), lambda row: f"{place(row, strata)}: {number(row['least'])}"),
        "duplicate_cells": Rule(unique([*keys, *BOUNDS, "cohort"]), lambda row: place(row, strata)),
        "overlapping_cells": Rule(between("overlaps", high=0), lambda row: place(row, strata)),
        "absent_counts": Rule(observed, lambda row: f"{place(row, strata)}: {row['count_status']}"),
    }
    cell = [*strata, *BOUNDS, "cohort"]
    return validate(source, batch, rules, together=cell, order=[*cell, "file", "line"])


@prepared
def _with_least(rows: ibis.Table, keys: Sequence[str], values: Sequence[str]) -> ibis.Table:
    least = ibis.least(0.0, *(rows[name].fill_null(0) for name in values))
    return rows.select(*dict.fromkeys(["file", "line", *keys]), *BOUNDS, "cohort", "count_status", least=least)


@prepared
def _with_overlaps(
    rows: ibis.Table, keys: Sequence[str], tangled: Sequence[tuple[str, str]], has_triangles: bool
) -> ibis.Table:
    """Mark the rows whose class lies in or across another, and the squares that are given as triangles too."""
    mixed = rows.cohort.isnull() & (rows.cohort.max().over(group_by=[*keys, *BOUNDS]) > 0).fill_null(False)
    rows = rows.mutate(cohort=_.cohort.fill_null(0), overlaps=mixed if has_triangles else False)
    for low, high in tangled:
        rows = chained(rows, keys if (low, high) == YEARS else [*keys, *YEARS], (low, high))
        rows = rows.mutate(overlaps=_.overlaps | (_.common_from != _[low]) | (_.common_to != _[high]))
    # Great Expectations compares narrower integers one at a time.
    return rows.mutate(overlaps=_.overlaps.cast("int64"))


def file_totals(source: str, totals: pd.DataFrame, strata: Sequence[str], order: Sequence[str] = ()) -> list[Outcome]:
    """Check that the totals stated in a file equal the sums of their parts.

    `totals` has a row for each total and value, with `stated`, `summed` and the `excess` beyond rounding.
    """

    def describe(row: Any) -> str:
        return f"{place(row, strata)}: {row['name']} {number(row['stated'])}, its parts {number(row['summed'])}"

    return validate(source, totals, {"file_totals": Rule(between("excess", high=0), describe)}, order=order)


def cell_totals(source: str, totals: dict[str, tuple[float, float]]) -> list[Outcome]:
    """Check that the stored cells add up to the kept rows.

    `totals` gives, for each stored column, the sum over the kept rows and the sum over the cells.
    """
    frame = pd.DataFrame([(name, *sums) for name, sums in totals.items()], columns=["name", "rows", "cells"])
    frame["gap"] = (frame.rows - frame.cells).abs() / frame.rows.abs().clip(lower=1)

    def describe(row: Any) -> str:
        return f"{row['name']}: {number(row['rows'])} in the rows, {number(row['cells'])} in the cells"

    return validate(source, frame, {"cell_totals": Rule(between("gap", high=1e-11), describe)})


def overlapping_sources(spans: ibis.Table, strata: Sequence[str]) -> list[Outcome]:
    """Check that no two sources cover the same cells.

    `spans` has, for each of several sources and each stratum, the years and ages that it covers.
    """
    other = spans.view()
    meets = [spans.source < other.source, *(spans[name] == other[name] for name in strata)]
    meets += [*overlap(spans, other, YEARS), *overlap(spans, other, AGES)]
    batch = spans.left_join(other, meets).select("source", *strata, *BOUNDS, other=other.source)
    rule = Rule(
        [("ExpectColumnValuesToBeNull", {"column": "other"})],
        lambda row: f"'{row['source']}' ({place(row, strata)}) meets '{row['other']}'",
    )
    return validate("", batch.order_by("source", *strata, "other").to_pandas(), {"overlapping_sources": rule})


def population_gaps(
    source: str, cells: ibis.Table, strata: Sequence[str], *, years: bool = True, units: pd.DataFrame | None = None
) -> list[Outcome]:
    """Check that the population skips no ages within a year and, unless `years` is off, no years.

    In place of its strata a cell may have a `unit`, which is its position among the sorted strata in `units`.
    """
    keys = strata if units is None else ["unit"]

    def gaps(code: str, by: Sequence[str], axis: tuple[str, str], what: str, up_to: int) -> list[Outcome]:
        def describe(row: Any) -> str:
            named = row if units is None else row | units.iloc[row["unit"]].to_dict()
            return f"{place(named, strata)}: no population for {what}{span(row['first'], row['last'])}"

        rules = {code: Rule(between("skipped", high=0), describe)}
        return validate(source, _skipped(cells, by, axis, up_to), rules, order=[*by, "last"])

    outcomes = gaps("population_age_gap", [*keys, *YEARS], AGES, "age ", LAST_REQUIRED_AGE)
    return outcomes + (gaps("population_year_gap", keys, YEARS, "", 9999) if years else [])


@prepared
def _skipped(cells: ibis.Table, by: Sequence[str], axis: tuple[str, str], up_to: int) -> ibis.Table:
    """Count the years `skipped` before each class, from `first` to `last`, unless they start beyond `up_to`."""
    low, high = axis
    classes = cells.filter(_.age_from != UNKNOWN).select(*by, low, high).distinct()
    reach = classes[high].max().over(group_by=list(by), order_by=[low, high], rows=(None, -1))
    gaps = classes.select(*by, first=reach + 1, last=_[low] - 1)
    return gaps.mutate(skipped=(_.first <= up_to).ifelse(_.last - _.first + 1, 0).cast("float64"))


def rate_cells(
    source: str, cells: ibis.Table, strata: Sequence[str], not_at_risk: Sequence[tuple[str, str]] = ()
) -> list[Outcome]:
    """Check the bounded cells of agg.rates that hold events. `not_at_risk` pairs sexes with sites that they lack."""

    def rule(column: str) -> Rule:
        return Rule(
            between(column, high=0), lambda row: f"{place(row, strata)}: {row['measure']} {number(row[column])}"
        )

    rules = {"events_without_population": rule("stranded"), "unknown_age": rule("ageless")}
    return validate(source, _unplaced(cells, strata, not_at_risk), rules, order=["measure", *strata, *BOUNDS])


@prepared
def _unplaced(cells: ibis.Table, strata: Sequence[str], not_at_risk: Sequence[tuple[str, str]]) -> ibis.Table:
    """Give each cell's events that are `stranded` without person-years, and those that are `ageless`."""
    cells = cells.filter((_.events > 0) | _.events.isnull())
    sparse_from = (cells.age_from == cells.age_to).ifelse(SPARSE_AGE, SPARSE_CLASS)
    # Nobody is counted as of unknown race, say, though some of the cases are.
    nobody = (cells[name] == "unknown" for name in strata if name not in ("sex", "site"))
    lacking = ((cells.sex == sex) & (cells.site == site) for sex, site in not_at_risk)
    excused = ibis.or_(cells.age_from >= sparse_from, *nobody, *lacking) & cells.person_years.notnull()
    at_risk = (cells.person_years > 0).fill_null(False) | excused | (cells.age_from == UNKNOWN)
    events = cells.events.fill_null(0)
    return cells.select(
        "measure",
        *strata,
        *BOUNDS,
        stranded=at_risk.ifelse(0.0, events),
        ageless=(cells.age_from == UNKNOWN).ifelse(events, 0.0),
    )


def sex_against_site(source: str, cells: ibis.Table, sites: ibis.Table, strata: Sequence[str]) -> list[Outcome]:
    """Check grouped rows with `events` at a site that only one sex has. `sites` is ref.sex_specific_sites."""
    batch = _with_possible_sex(cells.select("file", "line", *strata, *BOUNDS, "events"), sites)
    rule = Rule(
        [("ExpectColumnPairValuesToBeEqual", {"column_A": "sex", "column_B": "possible"})],
        lambda row: place(row, strata),
    )
    return validate(source, batch, {"sex_against_site": rule}, order=["file", "line", *strata, *BOUNDS])


@prepared
def _with_possible_sex(cells: ibis.Table, sites: ibis.Table) -> ibis.Table:
    return cells.filter(_.events > 0, _.sex != "all").join(sites.select("site", possible="sex"), "site")
