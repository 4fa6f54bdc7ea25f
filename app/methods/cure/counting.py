"""Patients counted into intervals by the method `survival`, for a cure model that is given a listing."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lexisdb.cells import BOUNDS, OPEN
from lexisdb.errors import FitError
from lexisdb.inputs.base import Inputs, Selection
from lexisdb.inputs.grouped_survival import NUMBERS
from lexisdb.inputs.options import PatientOptions
from lexisdb.methods import survival
from lexisdb.methods.base import FAILURES, Batch, Fit, as_frame, failure
from lexisdb.methods.cure.classes import LEVEL
from lexisdb.methods.cure.options import CureOptions
from lexisdb.warehouse.load.life_tables import Match

# Zucchetto's classes, with the first reaching down to birth.
USUAL_AGE_BREAKS = (0, 55, 65, 75, 85)
_WIDEST_PERIOD, _FEWEST_PERIODS = 5, 3


def select_patients(inputs: Inputs, options: CureOptions) -> Selection:
    return survival.METHOD.select(inputs, _settings(options))


def count_strata(batch: Batch, options: CureOptions) -> list[Fit | str]:
    """Count the patients of each stratum, or say why they cannot be."""
    counts: list[Fit | str] = []
    for at, life_tables in enumerate(batch.extras):
        try:
            counts.append(counted(batch.part(at, at + 1).frame, options, life_tables))
        except FAILURES as error:
            counts.append(failure(error))
    return counts


def counted(patients: pd.DataFrame, options: CureOptions, life_tables: Mapping[int, Match] | None) -> Fit:
    """Count the patients into the tables `intervals`, in the columns of `Inputs.survival`, and `exclusions`."""
    first, last = int(patients.first_year.iloc[0]), int(patients.last_year.iloc[0])
    width = int(np.clip((last - first + 1) // _FEWEST_PERIODS, 1, _WIDEST_PERIOD))
    # Periods are counted back from the last year; the years left over join the first.
    usual = [first, *range(last + 1 - width, first + width - 1, -width)[::-1]] if first else None
    parts, notes = [], []
    for level, rows in patients.groupby(LEVEL) if options.effect_of else [("", patients)]:
        longest = np.floor(rows.time[rows.excluded.isna()].max())
        years = np.fmax(np.fmin(longest, options.follow_up_years or np.inf), 1)
        settings = _settings(options, year_breaks=options.year_breaks or usual, follow_up_years=min(years, 100))
        named = f"{level}: " if level else ""
        try:
            fit = survival.METHOD.fit(rows, settings, life_tables)
        except FitError as error:
            raise FitError(f"{named}{error}") from None
        parts.append({name: as_frame({**fit.tables[name], LEVEL: level}) for name in ("intervals", "exclusions")})
        notes += [f"{named}{note}" for note in fit.notes]
    intervals, left_out = (pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0])
    tables = {
        "intervals": intervals.reindex(columns=[LEVEL, *BOUNDS, *NUMBERS]).fillna({"age_to": OPEN}),
        "exclusions": left_out.groupby("reason", sort=False).patients.sum().reset_index(),
    }
    return Fit(tables, tuple(notes))


def _settings(options: CureOptions, **more: object) -> survival.SurvivalOptions:
    shared = {name: getattr(options, name) for name in (*PatientOptions.model_fields, "step", "life_table", "causes")}
    estimator = "cause_specific" if options.causes else "ederer2"
    own = {"estimator": estimator, "calculation": "ratio", "age_breaks": options.age_breaks or USUAL_AGE_BREAKS}
    return survival.SurvivalOptions.parse(shared | own | more)
