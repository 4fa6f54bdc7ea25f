"""Patients from a data frame."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics.survival.clock import DAYS_A_YEAR
from lexisdb.cells import CASE_LABELS
from lexisdb.errors import InputError
from lexisdb.inputs.data import Selection
from lexisdb.inputs.divided import levels_of
from lexisdb.inputs.exclusions import NOT_COUNTED
from lexisdb.inputs.frame_columns import FrameColumns
from lexisdb.inputs.options import Options, PatientOptions
from lexisdb.inputs.patients import STATUSES, Records, select_patients
from lexisdb.transforms import partial_dates
from lexisdb.transforms.partial_dates import PARTS, day_number
from lexisdb.warehouse.load import fields, vital_status
from lexisdb.warehouse.load.follow_up import basis_reader
from lexisdb.warehouse.load.people import MANY_IDS, MANY_RECORDS, numbers_apart
from lexisdb.warehouse.spellings import labels
from lexisdb.warehouse.spellings.dates import DateReader, is_unknown
from lexisdb.warehouse.spellings.text import clean, is_missing, key
from lexisdb.warehouse.store import transform

_DATES = {"diagnosis": "diagnosis_date", "exit": "exit_date", "birth": "birth_date"}
_UNITS_A_YEAR = {"time": 1, "months": 12, "days": DAYS_A_YEAR}
_OLDEST = 125
_REMEDY = 'Set status_codes, as in status_codes={"alive": [1], "dead": [0], "lost": [9]}.'


def _spelled(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Number each row among the column's distinct values, and give those values as text."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    texts = ["" if pd.isna(value) else str(value).removesuffix(".0") for value in values]
    return codes.astype(np.min_scalar_type(len(texts))), texts


def _decoded(column: pd.Series, read: Callable[[str], Any], dtype: type) -> np.ndarray:
    codes, texts = _spelled(column)
    return np.array([read(text) for text in texts], dtype)[codes]


def _years_of_birth(records: Records) -> np.ndarray | float:
    if records.birth is not None:
        return records.birth / DAYS_A_YEAR
    diagnosed = records.year if records.diagnosis is None else records.diagnosis / DAYS_A_YEAR
    return np.nan if diagnosed is None or records.age is None else diagnosed - records.age


def _likeness(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    """Count the records and areas of each group, and say whether its records differ in sex or in year of birth."""
    groups = rows.groupby(by)
    born = (groups.born.max() - groups.born.min() > 1.01) & (groups.age.nunique() != 1)
    unlike = (groups.sex.nunique() > 1) | born
    return pd.DataFrame({"n": groups.size(), "areas": groups.area.nunique(), "unlike": unlike})


class PatientFrame(FrameColumns):
    fields: tuple[str, ...] = (
        *(*_DATES.values(), "death_date", *_UNITS_A_YEAR, "survival_months"),
        *("id", "registry_id", "age", "year", "status", "cause", "diagnosis_basis", "counted"),
    )

    def __init__(self, data: Any, options: Options, reading: Mapping[str, Any], wanted: Sequence[str] = ()) -> None:
        """Open a frame, of which the `wanted` further columns are read too."""
        super().__init__(data, options, reading)
        self.wanted = wanted
        self.fields += tuple(name for name in self.source.columns if name in CASE_LABELS)

    def select(self, options: PatientOptions) -> Selection:
        times = self._times()
        died = ~np.isnan(times.pop("death")) if "death" in times else None
        records = Records(*self._levels(), self._status(options, times.get("exit"), died), **times)
        if (causes := self.columns.get("cause", self.columns.get("status"))) is not None:
            codes, texts = _spelled(causes)
            records.cause = pd.Categorical([None if is_missing(text) else clean(text) for text in texts]).take(codes)
        if options.tumours == "first" and "id" in self.columns and not pd.Index(self.columns["id"]).is_unique:
            records.person = self._people(records)
        if "diagnosis_basis" in self.columns:
            codes, texts = _spelled(column := self.columns["diagnosis_basis"])
            bases = np.array(list(map(basis_reader(str(column.name), None), texts)))
            for basis in ("death_certificate_only", "autopsy"):
                records.flags[basis.replace("_", " ")] = (bases == basis)[codes]
        if "counted" in self.columns and "counted" not in self.strata:  # as in records.cases
            records.flags[NOT_COUNTED] = _decoded(
                self.columns["counted"], lambda t: labels.YES_NO.get(key(t)) == "no", bool
            )
        header, taken = list(map(str, self.data.columns)), [str(column.name) for column in self.columns.values()]
        for name in (name for name in self.wanted if name not in self.strata):
            if name in self.columns:
                records.labels[name] = levels_of(self.columns[name])
            elif len(found := fields.further_column(header, name, taken)) == 1:
                records.labels[name] = levels_of(self.data.iloc[:, found[0]])
        return select_patients(records, self.selector, options, self.wanted)

    def _people(self, records: Records) -> np.ndarray:
        """Number the people who have several records, and give the other rows -1.

        An id in two areas is two people if most such ids differ in sex or year of birth.
        """
        rows = pd.DataFrame({"id": self.columns["id"], "area": records.levels.area.to_numpy()[records.level]})
        rows["sex"] = pd.factorize(records.levels.sex)[0][records.level]
        rows["born"] = _years_of_birth(records)
        rows["age"] = records.age if records.birth is None and records.age is not None else np.nan
        rows["registry"] = self.columns.get("registry_id", "")
        rows = rows[rows.id.notna() & rows.id.duplicated(keep=False)]
        shared = _likeness(rows, "id").query("areas > 1")
        unlike, ids = int(shared.unlike.sum()), self.columns["id"].nunique()
        apart = "registry_id" not in self.columns and numbers_apart(len(shared), unlike, ids)
        rows["person"] = rows.groupby(["area" if apart else "registry", "id"], dropna=False).ngroup()
        several = _likeness(rows, "person").query("n > 1")
        # Numbers that start again each year, and one that stands for a lack of any, tell of no person.
        restart = len(several) >= MANY_IDS and 2 * several.unlike.sum() > len(several)
        rows = rows[~rows.person.isin(several.index[several.unlike & (restart | (several.n > MANY_RECORDS))])]
        person = np.full(len(self.data), -1)
        person[rows.index] = rows.person
        return person

    def _levels(self) -> tuple[pd.DataFrame, np.ndarray]:
        """Read the distinct combinations of levels, and each row's number among them.

        Levels are read from one row of each combination, since there may be millions of rows.
        """
        combination = np.zeros(len(self.data), np.int32)
        for name in filter(self.columns.__contains__, self.strata):
            codes, texts = _spelled(self.columns[name])
            combination = pd.factorize(combination * np.int64(len(texts)) + codes)[0].astype(np.int32)
        example = np.zeros(combination.max() + 1, int)
        example[combination] = np.arange(len(combination), dtype=np.int32)
        few = PatientFrame(self.data.iloc[example], self.options, self.reading)
        if "sex" in few.columns and (sexes := set(_spelled(few.columns["sex"])[1])) >= {"0"} and "2" not in sexes:
            raise InputError("The data frame's sex is coded 0 and 1. Write it as 'male' and 'female'.")
        levels = pd.DataFrame({name: few.level(name) for name in self.strata}, index=few.data.index)
        number = levels.groupby(self.strata).ngroup().to_numpy(np.int32)
        return levels.drop_duplicates().sort_values(self.strata, ignore_index=True), number[combination]

    def _status(self, options: PatientOptions, exits: np.ndarray | None, died: np.ndarray | None) -> np.ndarray:
        if died is not None and "status" not in self.columns:
            try:
                vital_status.refuse_deaths_without_dates(_spelled(self.columns["death_date"])[1])
            except InputError as error:
                raise InputError(f"The data frame: {error}") from None
            return np.where(died, STATUSES.index("dead"), STATUSES.index("alive")).astype(np.int8)
        numbers, texts = _spelled(column := self.require("status"))
        codes = np.array(list(map(vital_status.code_of, texts)), object)
        given = options.status_codes or {}
        found = vital_status.stated_codes(given)
        if not given and any(map(vital_status.needs_evidence, texts)):
            keys = {
                "code": numbers,
                "exit": np.nan if exits is None else exits,
                "died": False if died is None else died,
            }
            tally = pd.DataFrame(keys).value_counts(dropna=False).rename("n").reset_index()
            # In R and Stata a status of 0 is censored. A registry's vital status follows no such rule.
            usual = "vital" not in key(str(column.name))
            try:
                found = vital_status.meanings(tally.assign(code=codes[tally.code]), str(column.name), {}, assume=usual)
            except InputError as error:
                raise InputError(f"The data frame: {error} {_REMEDY}") from None
        meanings = [found.get(code) or vital_status.in_words(text) for code, text in zip(codes, texts, strict=True)]
        for text, meaning in zip(texts, meanings, strict=True):
            if meaning is None and not is_missing(text):
                raise InputError(f"The vital status '{text}' is not understood. {_REMEDY}")
        status = np.array([STATUSES.index(meaning) if meaning else -1 for meaning in meanings], np.int8)[numbers]
        if died is None or vital_status.dates_the_living(pd.Series(status == STATUSES.index("alive")), pd.Series(died)):
            return status
        return np.where(died, np.int8(STATUSES.index("dead")), status)

    def _times(self) -> dict[str, Any]:
        found: dict[str, Any] = self._dates()
        for name, date in (("age", "birth"), ("year", "diagnosis")):
            if name in self.columns and (date not in found or np.isnan(found[date]).any() or "diagnosis" not in found):
                found[name] = np.asarray(self.numbers(name))
        unit = next(filter(self.columns.__contains__, [*_UNITS_A_YEAR, "survival_months"]), None)
        if unit is None:
            self.require("diagnosis_date"), self.require("death_date" if "death" in found else "exit_date")
        elif not {"diagnosis", "exit"} <= {*found}:
            length = np.asarray(self.numbers(unit))
            if unit == "survival_months":  # Whole ones are completed months, and 9999 is unknown.
                length, unit = (
                    np.where(length == 9999, np.nan, length) + (0 if (length % 1 > 0).any() else 0.5),
                    "months",
                )
            found["time"] = length / _UNITS_A_YEAR[unit]
            born = {"birth", "diagnosis"} <= {*found}
            age = (found["diagnosis"] - found["birth"]) / DAYS_A_YEAR if born else found.get("age", 0)
            if np.mean(found["time"] + np.where(age < _OLDEST, age, 0) > _OLDEST) > 0.01:
                raise InputError(
                    f"With this follow-up, patients live beyond {_OLDEST}. A column `time` is in years: call it "
                    "`months` or `days` if that is its unit."
                )
        return found

    def _dates(self) -> dict[str, np.ndarray]:
        """Read the dates as day numbers.

        A date of death is the exit, and partial dates are placed as those of a listing are.
        """
        names = _DATES | {"death": "death_date"}
        columns = {short: self.columns[name] for short, name in names.items() if name in self.columns}
        typed = {short for short, column in columns.items() if pd.api.types.is_datetime64_any_dtype(column)}
        spelled = {short: _spelled(column) for short, column in columns.items() if short not in typed}
        reader = DateReader()
        try:
            every = (text for _codes, texts in spelled.values() for text in texts)
            reader.settle(spelled["diagnosis"][1] if "diagnosis" in spelled else (), every)
        except InputError:
            raise InputError("The data frame's dates are ambiguous. Convert them with pandas.to_datetime.") from None

        def read(text: str) -> list[float]:
            window = reader.window(re.sub(r"[ T]\d\d:\d\d.*", "", text))
            if window is None and not is_unknown(text):
                raise InputError(f"The data frame has the date '{text}', which is not understood.")
            return [day_number(day) for day in window] if window else [np.nan] * 3

        # A row of each has the first, the usual and the last day.
        windows = {short: np.broadcast_to(_days(columns[short])[:, None], (len(self.data), 3)) for short in typed}
        windows |= {s: np.array(list(map(read, texts)), np.float32)[codes] for s, (codes, texts) in spelled.items()}
        if (death := windows.get("death")) is not None:
            windows["exit"] = np.where(np.isnan(death), windows.get("exit", np.nan), death)
        days = {short: window[:, 1].copy() for short, window in windows.items()}
        if "diagnosis" in windows and reader.notes:
            self._place(windows, days)
        return days

    def _place(self, windows: dict[str, np.ndarray], days: dict[str, np.ndarray]) -> None:
        roles = {"birth": "birth", "event": "diagnosis", "exit": "exit"}
        rows = np.flatnonzero(np.any([window[:, 2] > window[:, 0] for window in windows.values()], axis=0))
        known = pd.DataFrame(
            {
                f"{role}_{part}_": windows[short][rows, i] if short in windows else np.nan
                for role, short in roles.items()
                for i, part in enumerate(PARTS)
            }
        )
        ages = (
            pd.to_numeric(self.columns["age"], errors="coerce").to_numpy(float)[rows] // 1
            if "age" in self.columns
            else np.nan
        )
        known = known.assign(row=rows, stated_age_=ages, follow_up_=np.nan).astype("Int32")
        placed = transform(partial_dates.placed, known)
        for role, short in roles.items():
            if short in days:
                days[short][placed.row.to_numpy(int)] = placed[f"{role}_day_"].to_numpy(float, na_value=np.nan)


def _days(column: pd.Series) -> np.ndarray:
    dates = column.dt.tz_localize(None).to_numpy().astype("datetime64[D]")
    return np.where(np.isnat(dates), np.float32("nan"), dates.view(np.int64).astype(np.float32))
