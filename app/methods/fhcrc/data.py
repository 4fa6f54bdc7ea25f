"""What `fhcrc` reads for each stratum: its cases, PSA counts, life table and the user's own tables."""

import hashlib
import io
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from lexisdb.analytics.fhcrc import own
from lexisdb.analytics.survival.life_table import COVERED, WIDE_CLASS
from lexisdb.cells import BOUNDS, OPEN
from lexisdb.errors import SettingsError
from lexisdb.inputs.base import Inputs, Selection
from lexisdb.methods.fhcrc.counts import cases, psa_cells
from lexisdb.methods.fhcrc.options import FhcrcOptions

if TYPE_CHECKING:
    from lexisdb.inputs.frames import FrameInputs
    from lexisdb.inputs.life_tables import LifeTables


@dataclass(frozen=True, eq=False)
class Setting:
    """All that a stratum's fit needs besides its cases. Every row of the stratum has it in the column `setting`."""

    tables: Mapping[str, Any] = field(default_factory=dict)
    """Own tables, as the model takes them."""
    origins: Mapping[str, str] = field(default_factory=dict)
    psa: pd.DataFrame | None = None
    archive_start: int | None = None
    threads: int | None = None
    has_cases: bool = True
    notes: tuple[str, ...] = ()
    fault: str = ""


def select(inputs: Inputs, options: FhcrcOptions) -> Selection:
    from lexisdb.inputs.warehouse import WarehouseInputs

    if isinstance(inputs, WarehouseInputs):
        strata, general = inputs.context.strata, inputs.context.settings.general
        setting = replace(own_tables(options, inputs.context.root), threads=general.threads)
        calibrates = not options.policies and "incidence" in set(inputs.covered.measure)
        inputs.name = inputs.analysis.input or ("incidence" if calibrates else "")
        if not inputs.name:
            return Selection(without_cases(setting, options).assign(**dict.fromkeys(strata, "all")))
        if inputs.measure()[0].name != "incidence":
            raise SettingsError("its input must be incidence. Leave `input` out to compare policies without data.")
        psa, has_table = psa_cells(inputs, options), any(source.kind == "life_table" for source in inputs.sources)
    else:
        frame = cast("FrameInputs", inputs)
        strata, setting, psa = frame.strata, own_tables(options, Path()), None
        has_table = frame.life_table_data is not None and frame.life_table_data is not False
    named = options.life_table if isinstance(options.life_table, str) else None
    wanted = named or (has_table and options.life_table and not options.sets_other_death)
    tables = inputs.life_table(named) if wanted else None
    selection, settings = cases(inputs, strata, options), {}
    for key, _rows in selection.frame.groupby(strata):
        levels = dict(zip(strata, key, strict=True)) | {"sex": "male"}
        settings[key] = _with_life_table(_with_psa(setting, psa, levels), tables, levels)
    keys = selection.frame[strata].itertuples(index=False, name=None)
    return replace(selection, frame=selection.frame.assign(setting=[settings[key] for key in keys]))


def without_cases(setting: Setting, options: FhcrcOptions) -> pd.DataFrame:
    if not options.policies:
        raise SettingsError('it needs incidence to calibrate to (input = "incidence"), `policies` to compare, or both.')
    idle = ("where", "by", "years", "ages", "summary_years", "period_width", "calibrate", "life_table")
    if given := [name for name in idle if name in options.model_fields_set and getattr(options, name)]:
        raise SettingsError(f"`{given[0]}` applies to incidence, and none is given. Give it, or remove the setting.")
    return pd.DataFrame({"setting": [replace(setting, has_cases=False)]})


def own_tables(options: FhcrcOptions, folder: Path | None) -> Setting:
    """Files are looked for from the folder, or refused if there is none."""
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


def _with_psa(setting: Setting, cells: pd.DataFrame | None, levels: Mapping[str, str]) -> Setting:
    """The counts of a stratum's own levels, or else of 'all'."""
    if cells is None:
        return setting
    for name, level in levels.items():
        if name not in ("sex", "site"):
            cells = cells[cells[name] == (level if (cells[name] == level).any() else "all")]
    if cells.empty:
        return setting
    start = cells.archive_start.iloc[0]
    return replace(setting, psa=cells, archive_start=None if pd.isna(start) else int(start))


def _with_life_table(setting: Setting, tables: "LifeTables | None", levels: Mapping[str, str]) -> Setting:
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
