"""Levels that hold the others without saying so, as a country does among its regions."""

from collections.abc import Sequence

import ibis
import numpy as np
import pandas as pd
from ibis import _

from lexisdb.cells import BOUNDS
from lexisdb.errors import InputError, suggest
from lexisdb.transforms.rows import exclude, kept
from lexisdb.warehouse.load import partial_totals
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.fields import TIME
from lexisdb.warehouse.load.source import LoadedSource
from lexisdb.warehouse.spellings.text import fold

# By how much a total may exceed its parts. A country also has the people whose region is not known.
_NEAR_AREA, _NEAR = 0.05, 0.02
# By how much it may fall short of them, through rounding or revision.
_SHORT = 0.01
_EXACT = 0.001


def settle_unmarked_totals(context: Context, source: LoadedSource, keys: Sequence[str]) -> ibis.Table:
    """Leave out the levels that `totals` names. In other strata, mark a level that is the sum of the rest as 'all'.

    A level that is only close to that sum may be their total or one of them, so the user must say which.
    """
    rows, stated = source.rows, source.settings.totals
    for name, levels in stated.items():
        rows = _without_stated(context, source, rows, name, levels)
    for name in context.strata:
        # The levels of a WONDER query never overlap.
        if name not in ("sex", "site", *stated) and source.has(name) and source.files[0].format != "wonder":
            sums = _sums(rows, name, source.values[0])
            rows = _settled(context, source, rows, name, keys, sums)
            if len(sums) > 3:
                _refuse_partial_totals(context, source, rows, name, keys, len(sums))
    return rows


def _without_stated(
    context: Context, source: LoadedSource, rows: ibis.Table, name: str, levels: Sequence[str]
) -> ibis.Table:
    file = source.files[0].name
    if name not in context.strata:
        raise InputError(f"{file}: '{name}' in `totals` is not a stratum. {suggest(name, context.strata)}")
    present = {fold(level): level for level in rows.select(name).distinct().to_pyarrow()[name].to_pylist() if level}
    if absent := [level for level in levels if fold(level) not in present]:
        hint = suggest(absent[0], sorted(present.values()))
        raise InputError(f"{file}: no row has the {name} '{absent[0]}' that `totals` names. {hint}")
    named = [present[fold(level)] for level in levels]
    return exclude(rows, rows[name].isin(named), f"`totals` names its {name}") if named else rows


def _sums(rows: ibis.Table, name: str, value: str) -> pd.Series:
    levels, sums = kept(rows).group_by(name).agg(amount_=_[value].sum().fill_null(0)).to_pyarrow().columns
    return pd.Series(sums.to_pylist(), levels.to_pylist(), float)


def _cell(keys: Sequence[str], name: str) -> list[str]:
    return [key for key in (*keys, "site_part", *BOUNDS, "cohort", "age_total") if key != name]


def _refuse_partial_totals(
    context: Context, source: LoadedSource, rows: ibis.Table, name: str, keys: Sequence[str], levels: int
) -> None:
    """Stop at a level that is the sum of some others, unless the project's `areas` say that it holds them."""
    value = source.values[0]
    table = partial_totals.amounts(kept(rows).filter(_[name] != "all"), name, _cell(keys, name), value, levels)
    # Populations are so smooth that only an exact sum means anything.
    found = partial_totals.holders(table, _EXACT if value in TIME else _NEAR_AREA if name == "area" else _NEAR)
    overlap = context.hierarchy.overlap
    if undeclared := [level for level, parts in found.items() if not all(overlap(name, level, p) for p in parts)]:
        level, parts = undeclared[0], sorted(found[undeclared[0]])
        listed = ", ".join(f'"{each}"' for each in sorted(undeclared))
        keep = " To keep their rates, declare what each holds in `areas` instead." if name == "area" else ""
        raise InputError(
            f"{source.files[0].name}: the {name} '{level}' is the sum of {len(parts)} others ({', '.join(parts[:5])}"
            f"{', ...' if parts[5:] else ''}), and would be counted twice. Name every {name} that holds others, as in "
            f"totals = {{ {name} = [{listed}] }}, or set totals = {{ {name} = [] }} if none does.{keep}"
        )


def _settled(
    context: Context, source: LoadedSource, rows: ibis.Table, name: str, keys: Sequence[str], sums: pd.Series
) -> ibis.Table:
    value = source.values[0]
    whole, sums = sums.get("all", 0), sums.drop("all", errors="ignore").sort_index().sort_values(kind="stable")
    # A labelled total that holds every level shows that none of them holds another.
    if len(sums) < 3 or 5 * sums.iloc[-1] <= sums.sum() or abs(whole - sums.sum()) <= _SHORT * whole:
        return rows
    level, second = sums.index[-1], sums.index[-2]
    if any(context.hierarchy.overlap(name, level, other) for other in sums.index[:-1]):
        return rows
    cell = _cell(keys, name)
    measures = [value, *(n for n in source.values[1:] if n in TIME and name == "area")]
    tables = [_beside_the_rest(kept(rows).filter(_[name] != "all"), name, level, second, cell, n) for n in measures]
    slack = len(sums) / 2 if value in TIME else 0.05
    if _is_sum(tables[0], slack):
        source.files[0].notes.append(f"The {name} '{level}' is the sum of the others, so it is read as their total.")
        return rows.mutate(**{name: _[name].substitute({level: "all"})})
    tables = [table[table.shared] for table in tables]
    near = _NEAR_AREA if name == "area" else _NEAR
    # Regions and their districts each add up to the country.
    tiers = [n for n in (2, 3) if len(sums) > 3 * n and sums[second] < 0.9 * sums[level]]
    if _is_near(tables, 1, near) or any(_is_near(tables, n, _SHORT) for n in tiers):
        raise InputError(
            f"{source.files[0].name}: the {name} '{level}' ({sums[level]:,.0f}) may be a total of the others "
            f"({sums.iloc[:-1].sum():,.0f}), and would then be counted twice. Name every {name} that holds others, as "
            f'in totals = {{ {name} = ["{level}"] }}, or set totals = {{ {name} = [] }} if none does.'
        )
    return rows


def _beside_the_rest(
    rows: ibis.Table, name: str, level: str, second: str, cell: Sequence[str], value: str
) -> pd.DataFrame:
    """Give for each cell the level's amount (`whole`), that of the rest (`summed`) and of the second level (`part`).

    A cell is `known` if no amount is missing, and `shared` if both the level and the rest have rows for its years.
    """
    tests = {"whole": _[name] == level, "summed": _[name] != level, "part": _[name] == second}
    table = rows.group_by(list(cell)).agg(
        **{f"{key}_": _[value].sum(where=test).fill_null(0) for key, test in tests.items()},
        known_=_[value].notnull().all(),
        stated_=_[value].notnull().all(where=tests["whole"]).fill_null(True),
        own_=tests["whole"].any(),
        others_=tests["summed"].any(),
    )
    shared = _.own_.any().over(group_by="year_from") & _.others_.any().over(group_by="year_from")
    table = table.mutate(shared_=shared).filter(_.stated_)
    return table.select(**{key: f"{key}_" for key in (*tests, "known", "shared")}).to_pandas()


def _is_sum(table: pd.DataFrame, slack: float) -> bool:
    """Say whether the level is the sum in every cell. In fixed proportions, one coincidence would do that."""
    known = table[table.known]
    if len(known) < 3 or not known.whole.sum() > 0 or (table.summed - table.whole).max() > slack:
        return False
    moved = (known.part - known.whole * known.part.sum() / known.whole.sum()).abs()
    return bool((known.whole - known.summed).max() <= slack and (moved > np.maximum(2, 0.002 * known.whole)).any())


def _is_near(tables: Sequence[pd.DataFrame], times: int, near: float) -> bool:
    """Say whether the rest add up to about `times` the level in some measure, and clearly exceed that in none."""
    close = False
    for table in tables:
        whole = times * table.whole
        # Independent counts of the same size would fall short by about this much.
        by_chance = 0.4 * np.sqrt((whole + table.summed).abs()).sum()
        if (table.summed - whole).clip(lower=0).sum() > max(_SHORT * whole.sum(), by_chance / 3):
            return False
        stated, summed = whole[table.known].sum(), table.summed[table.known].sum()
        close |= stated > 0 and abs(stated - summed) <= near * stated
    return close
