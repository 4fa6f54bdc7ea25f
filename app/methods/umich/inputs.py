"""Each stratum's testing and other-cause mortality: from the warehouse, from data frames, or from SQL's lists."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from ibis import _

from lexisdb.analytics.survival.life_table import HOLE, OTHER_AGE, LifeTable
from lexisdb.analytics.survival.plausible import life_table_fault
from lexisdb.analytics.umich.intensities import COLUMNS
from lexisdb.analytics.umich.model import gompertz
from lexisdb.analytics.umich.testing import AGES, Surface
from lexisdb.cells import BOUNDS
from lexisdb.errors import FitError, InputError, SettingsError, suggest
from lexisdb.inputs.base import Inputs, Selection
from lexisdb.inputs.frames import FrameInputs
from lexisdb.inputs.life_tables import LifeTables
from lexisdb.inputs.options import Options
from lexisdb.inputs.warehouse import WarehouseInputs
from lexisdb.methods.umich.options import Gompertz, UmichOptions
from lexisdb.transforms.classes import bounded
from lexisdb.warehouse.load.hierarchy import Hierarchy
from lexisdb.warehouse.spellings.text import fold

COUNTS = tuple(name for pair in COLUMNS.values() for name in pair)
INTENSITIES = ("first_test", "repeat_test")
_LAST_NEEDED_AGE = 89
_ASSUME = "Or assume the intensities with first_test and repeat_test."


@dataclass(frozen=True, eq=False)
class Background:
    """What a stratum needs beside its cases, or the `fault` for which it cannot have it."""

    tests: pd.DataFrame | None = None
    life_table: LifeTable | None = None
    notes: tuple[str, ...] = ()
    fault: str = ""

    def mortality(self, options: UmichOptions) -> tuple[Surface, str, list[str]]:
        """Other-cause mortality, a sentence that says what it is, and notes."""
        if (table := self.life_table) is None:
            curve = options.other_mortality or Gompertz()
            words = f"Other-cause mortality is assumed: a hazard of {curve.level:g} x exp({curve.slope:g} x age)."
            notes = [] if options.other_mortality else [f"There is no life table. {words} Overdiagnosis depends on it."]
            return gompertz(curve.level, curve.slope), words, notes
        lacking = np.isin(table.quality[:, options.ages[0] : _LAST_NEEDED_AGE + 1], (HOLE, OTHER_AGE)).any()
        notes = [
            f"The life table lacks ages between {options.ages[0]} and {_LAST_NEEDED_AGE}: the nearest is reused."
        ] * bool(lacking)
        years = np.arange(table.years[0], table.years[-1] + 1) if len(table.years) else np.array([0])
        words = "Other-cause mortality is that of the life table, whose last year is held."
        return Surface(int(years[0]), table.hazard[table.rows(years), :AGES].T), words, notes


def select(inputs: Inputs, options: UmichOptions) -> Selection:
    """The cells, each with its stratum's `background`."""
    assert isinstance(inputs, WarehouseInputs | FrameInputs)
    if isinstance(inputs, WarehouseInputs):
        inputs.name = inputs.analysis.input or "incidence"
    selection, strata = inputs.cells_and_future(options), list(inputs.selector.strata)
    if isinstance(inputs, WarehouseInputs) and inputs.measure()[0].name != "incidence":
        raise SettingsError('it is a model of new cases. Set input = "incidence".')
    tests, lives = None if options.first_test else _tests(inputs, options), _life_tables(inputs, options)
    levels = selection.frame[strata].drop_duplicates()
    found = [_background(each, tests, lives, inputs.selector.hierarchy) for each in levels.to_dict("records")]
    return replace(selection, frame=selection.frame.merge(levels.assign(background=found)))


def of_lists(cells: pd.DataFrame, options: UmichOptions) -> Background:
    """From the optional lists, which are null in the cells that they do not cover."""
    try:
        if options.testing is not None:
            raise SettingsError("in SQL, testing is given as lists beside the cases, or by first_test and repeat_test.")
        counted = cells[cells[list(COUNTS)].notna().any(axis=1)]
        if counted.empty == (options.first_test is None):
            raise SettingsError(f"give either the lists {', '.join(COUNTS)}, or first_test and repeat_test.")
        tests = None if counted.empty else _checked(counted[[*BOUNDS, *COUNTS]])
        if (cells.hazard < 0).any() or np.isinf(cells.hazard).any():
            raise FitError("A hazard is negative or infinite. Correct it.")
        if fault := life_table_fault(cells):
            raise FitError(fault)
        given = cells.hazard[cells.age_from >= 0].notna().any() and not options.other_mortality
        return Background(tests, LifeTable.from_cells(cells) if given else None)
    except (FitError, InputError) as error:
        return Background(fault=str(error))


def _background(
    levels: Mapping[str, str], tests: pd.DataFrame | None, lives: LifeTables | None, hierarchy: Hierarchy
) -> Background:
    if levels["sex"] == "female":
        return Background(fault='This is a model of men. Set where = { sex = "male" }.')
    if levels["site"] != "all" and not hierarchy.sites.selects("prostate", levels["site"]):
        return Background(fault='This is a model of prostate cancer. Set where = { site = "prostate" }.')
    notes: list[str] = []
    for name, level in levels.items():
        if tests is None or name not in tests or name == "site":
            continue
        known = sorted(set(tests[name]))
        wanted = {fold(each) for each in (level, *level.split(" + "))} if name != "sex" else {"male"}
        chosen = [each for each in known if fold(each) in wanted]
        if not chosen and level == "all" and name != "sex":
            hierarchy.refuse_overlap(name, known, "Adding up the PSA tests")
            chosen = known
        elif not chosen:
            if not (holding := hierarchy.holding(name, level, known)):
                return Background(fault=f"There are no PSA tests for {name} '{level}'. Leave it out with `where`.")
            chosen = [holding]
            notes += [f"The PSA tests are those of {name} '{holding}', not of '{level}' alone."] * (name != "sex")
        elif level.count(" + ") >= len(chosen) and fold(level) != fold(chosen[0]):
            notes.append(f"Of {name} '{level}', there are PSA tests only for {', '.join(chosen)}.")
        tests = tests[tests[name].isin(chosen)]
    if lives is None:
        return Background(tests, None, tuple(notes))
    match = lives.match({**levels, "sex": "male"})
    return Background(tests, match.table, (*notes, *match.notes), match.fault)


def _life_tables(inputs: WarehouseInputs | FrameInputs, options: UmichOptions) -> LifeTables | None:
    if isinstance(inputs, FrameInputs):
        given = inputs.life_table_data is not None
        if given and options.other_mortality:
            raise SettingsError("give life_table or other_mortality, not both.")
        return inputs.life_table() if given else None
    deaths = inputs.context.store.table("lexis.coverage").filter(_.measure == "all_cause_mortality")
    given = any(source.kind == "life_table" for source in inputs.sources) or deaths.count().to_pyarrow().as_py()
    if options.other_mortality or not (given or options.life_table):
        return None
    # Here `population` is the one to project onto, not the denominator of the deaths.
    return replace(inputs, analysis=replace(inputs.analysis, population=None)).life_table(options.life_table)


def _tests(inputs: WarehouseInputs | FrameInputs, options: UmichOptions) -> pd.DataFrame:
    name = options.testing
    if isinstance(inputs, FrameInputs):
        if name is None or isinstance(name, str):
            raise SettingsError(f"give `testing`, a data frame such as lexis.psa_exposure. {_ASSUME}")
        try:
            return _of_frame(name, inputs)
        except InputError as error:
            raise InputError(f"In `testing`: {error}") from None
    table = bounded(inputs.context.store.table("lexis.psa_exposure"))
    rows = table.order_by("source", *inputs.context.strata, *BOUNDS).to_pandas()
    if rows.empty:
        raise SettingsError(
            "it needs lexis.psa_exposure, which is empty. That takes a listing of PSA tests and one of cases, with the "
            "same ids, birth dates and areas, the cases' exit_date and status, and tested men's deaths (an "
            f"exit_date in the tests, or a life table). {_ASSUME}"
        )
    if name is not None:
        if not isinstance(name, str) or name not in set(rows.source):
            raise SettingsError(f"`testing` must name a listing of PSA tests. {suggest(str(name), set(rows.source))}")
        rows = rows[rows.source == name]
    inputs.used |= set(rows.source)
    return rows


def _of_frame(data: Any, cases: FrameInputs) -> pd.DataFrame:
    data = data.to_pandas() if hasattr(data, "to_pandas") else data
    if not isinstance(data, pd.DataFrame):
        raise InputError("It is not a data frame.")
    values = next((list(names) for names in (COUNTS, INTENSITIES) if set(names) <= set(data)), None)
    if values is None:
        raise InputError(f"It needs the columns {', '.join(COUNTS)}; or else {' and '.join(INTENSITIES)}.")
    reading = {name: value for name, value in cases.reading.items() if name.endswith(("_width", "_age"))}
    reading["strata"] = [name for name in cases.strata if name in data and name not in cases.apart]
    flags = [name for name in ("washout", "tested_deaths") if name in data]
    frame = FrameInputs(data.drop(columns=[*values, *flags]), Options(), reading)
    rows = frame.periods().drop(columns=[name for name in frame.strata if name not in frame.columns])
    rows["age_from"], rows["age_to"] = frame.ages()
    frame.refuse_repeats(rows, list(rows.columns))
    numbers = (
        data[values]
        .apply(pd.to_numeric, errors="coerce")
        .astype(float)
        .mask(lambda n: n.isna() & data[values].notna(), -1)
    )
    return _checked(rows.join(numbers.join(data[flags]).reset_index(drop=True)))


def _checked(rows: pd.DataFrame) -> pd.DataFrame:
    for name in (name for name in (*COUNTS, *INTENSITIES) if name in rows):
        if ((rows[name] < 0) | np.isinf(rows[name]) | (rows[name].isna() & (name in INTENSITIES))).any():
            raise InputError(f"A value of {name} is negative or not a number. Correct it.")
    bounds = rows[list(BOUNDS)].to_numpy(float)
    if not (np.isfinite(bounds) & (bounds == bounds.round())).all():
        raise InputError("Ages and years must be whole numbers.")
    rows = rows[rows.age_from >= 0].astype(dict.fromkeys(BOUNDS, int))
    if rows.empty:
        raise InputError("No row of tests has a known age.")
    washout = rows["washout"].fillna(False).astype(bool) if "washout" in rows else False
    return rows.assign(washout=washout, tested_deaths=rows.get("tested_deaths", "records"))
