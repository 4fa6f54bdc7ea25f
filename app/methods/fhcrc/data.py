"""What `fhcrc` reads for each stratum: its cases, PSA counts, life table and the user's own tables."""

import hashlib
import io
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics.fhcrc import own
from lexisdb.analytics.survival.life_table import COVERED, WIDE_CLASS
from lexisdb.cells import BOUNDS, OPEN
from lexisdb.errors import SettingsError
from lexisdb.inputs.base import Inputs, Selection, Stratum
from lexisdb.methods.fhcrc.counts import cases, pooled, psa_cells, psa_values
from lexisdb.methods.fhcrc.options import FhcrcOptions
from lexisdb.warehouse.load.life_tables import LifeTables


@dataclass(frozen=True, eq=False)
class Setting:
    """All that a stratum's fit needs besides its cases."""

    tables: Mapping[str, Any] = field(default_factory=dict)
    """Own tables, as the model takes them."""
    origins: Mapping[str, str] = field(default_factory=dict)
    psa: pd.DataFrame | None = None
    archive_start: int | None = None
    values: pd.DataFrame | None = None
    """The tests to which PSA growth is fitted."""
    future: pd.DataFrame | None = None
    """The cells from which a projection takes its person-years, if there is to be one."""
    threads: int | None = None
    has_cases: bool = True
    notes: tuple[str, ...] = ()
    fault: str = ""


def select(inputs: Inputs, options: FhcrcOptions) -> Selection:
    """Select the cases, if there are any to calibrate to, with each stratum's `Setting` as its extra."""
    setting = replace(own_tables(options, inputs.folder), threads=inputs.threads)
    if inputs.given("input") is None and (options.policies or not inputs.has("incidence")):
        return without_cases(setting, options).selection(inputs.strata)
    inputs.default_measure("incidence", "Leave `input` out to compare policies without data.")
    psa, chosen = psa_cells(inputs, options), pooled(inputs, options)
    values, projects = psa_values(inputs, chosen), options.until or inputs.projected_onto() is not None
    future = inputs.cells_and_future(chosen).frame if projects else None
    named = options.life_table if isinstance(options.life_table, str) else None
    wanted = named or (inputs.has("life_table") and options.life_table and not options.sets_other_death)
    tables = inputs.life_table(named) if wanted else None

    def of_stratum(stratum: dict[str, str]) -> Setting:
        levels = stratum | {"sex": "male"}
        found = replace(setting, values=_rows_of(values, stratum), future=_rows_of(future, stratum))
        return _with_life_table(_with_psa(found, psa, levels), tables, levels)

    return cases(inputs, chosen).with_extras(inputs.strata, of_stratum)


def without_cases(setting: Setting, options: FhcrcOptions) -> Stratum:
    if not options.policies:
        raise SettingsError('it needs incidence to calibrate to (input = "incidence"), `policies` to compare, or both.')
    idle: tuple[str, ...] = ("where", "by", "years", "ages", "summary_years", "period_width", "calibrate", "life_table")
    idle += ("calibrate_by", "until", "psa_values", *(["psa_growth"] if options.psa_growth != "published" else []))
    if given := [name for name in idle if name in options.model_fields_set and getattr(options, name)]:
        raise SettingsError(f"`{given[0]}` applies to incidence, and none is given. Give it, or remove the setting.")
    return Stratum(pd.DataFrame(index=[0]), replace(setting, has_cases=False))


def own_tables(options: FhcrcOptions, folder: Path | None) -> Setting:
    """Read the user's own tables. Files are looked for from the folder, or refused if there is none."""
    tables: dict[str, Any] = {}
    origins = {}
    for name, given in options.tables.items():
        try:
            if not isinstance(given, str):
                rows, origins[name] = pd.DataFrame(given), "given in the settings"
            elif folder is None:
                raise SettingsError("in SQL a table is a struct of lists, not a file.")
            else:
                content = (folder / given).read_bytes()
                rows = pd.read_csv(io.BytesIO(content))
                origins[name] = f"{given}, SHA-256 {hashlib.sha256(content).hexdigest()}"
            tables[name] = own.READERS.get(name, _psa_table)(rows)
        except OSError as error:
            raise SettingsError(f"the table {name}: {given} cannot be read: {error.strerror}.") from None
        except ValueError as error:
            raise SettingsError(f"the table {name}: {error}") from None
    psa = tables.pop("psa", None)
    return Setting(tables, origins, psa)


def _psa_table(rows: pd.DataFrame) -> pd.DataFrame:
    defaults = {"age_from": rows.get("age"), "first_tested": None}
    rows = rows.assign(**{name: value for name, value in defaults.items() if name not in rows})
    rows = rows if "age_to" in rows or "age" not in rows else rows.assign(age_to=rows.age)
    rows = own.numbers(rows, ["age_from", "age_to", "year", "tested", "first_tested", "person_years"])
    rows = rows.assign(age_to=rows.age_to.fillna(OPEN), year_from=rows.year, year_to=rows.year)
    wrong = rows[list(BOUNDS)].isna().any(axis=1) | (rows < 0).any(axis=1) | (rows.age_to < rows.age_from)
    if wrong.any() or rows.duplicated(["age_from", "year"]).any() or (rows.first_tested > rows.tested).any():
        raise SettingsError("it needs one row for each age and year, nothing negative, and first_tested within tested.")
    return rows


def _rows_of(rows: pd.DataFrame | None, stratum: Mapping[str, str]) -> pd.DataFrame | None:
    """Keep the rows that have the stratum's levels, in those of its strata that they have."""
    for name, level in stratum.items():
        if rows is not None and name in rows:
            rows = rows[rows[name] == level].drop(columns=name)
    return rows


def _with_psa(setting: Setting, cells: pd.DataFrame | None, levels: Mapping[str, str]) -> Setting:
    """Add to the setting the PSA counts of a stratum's own levels, or else those of 'all'."""
    if cells is None:
        return setting
    for name, level in levels.items():
        if name not in ("sex", "site"):
            cells = cells[cells[name] == (level if (cells[name] == level).any() else "all")]
    if cells.empty:
        return setting
    start = cells.archive_start.iloc[0]
    return replace(setting, psa=cells, archive_start=None if pd.isna(start) else int(start))


def _with_life_table(setting: Setting, tables: LifeTables | None, levels: Mapping[str, str]) -> Setting:
    if tables is None:
        return setting
    match = tables.match(levels)
    if match.table is None:
        return replace(setting, fault=f"{match.fault} Or set life_table = false.")
    if not np.isin(match.table.quality[:, 50:81], (COVERED, WIDE_CLASS)).all():
        return replace(
            setting, fault="The life table lacks some ages from 50 to 80. Add them, or set life_table = false."
        )
    return replace(
        setting,
        tables={**setting.tables, "other_death": own.period_life_table(match.table.years, match.table.hazard)},
        origins={**setting.origins, "other_death": tables.subject},
        notes=match.notes,
    )
