"""Each stratum's testing and other-cause mortality: from its inputs, or from SQL's lists."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from lexisdb.analytics.survival.life_table import HOLE, OTHER_AGE, LifeTable
from lexisdb.analytics.survival.plausible import life_table_fault
from lexisdb.analytics.umich.model import gompertz
from lexisdb.analytics.umich.testing import AGES, Surface
from lexisdb.cells import BOUNDS
from lexisdb.errors import FitError, InputError, SettingsError
from lexisdb.inputs.base import Inputs, NoDataError, Selection
from lexisdb.inputs.exposure import COUNTS, checked
from lexisdb.methods.umich import registry
from lexisdb.methods.umich.options import Gompertz, UmichOptions
from lexisdb.warehouse.load.hierarchy import Hierarchy
from lexisdb.warehouse.load.life_tables import LifeTables
from lexisdb.warehouse.spellings.text import fold

_LAST_NEEDED_AGE = 89
_ASSUME = "Or assume the intensities with first_test and repeat_test."


@dataclass(frozen=True, eq=False)
class Background:
    """What a stratum needs beside its cases, or the `fault` for which it cannot have it."""

    tests: pd.DataFrame | None = None
    life_table: LifeTable | None = None
    notes: tuple[str, ...] = ()
    fault: str = ""
    records: registry.Records = field(default_factory=registry.Records)

    def mortality(self, options: UmichOptions) -> tuple[Surface, str, list[str]]:
        """Choose other-cause mortality, and return it with a sentence that says what it is and with notes."""
        if (table := self.life_table) is None:
            curve = options.other_mortality or Gompertz()
            words = f"Other-cause mortality is assumed: a hazard of {curve.level:g} x exp({curve.slope:g} x age)."
            notes = [] if options.other_mortality else [f"There is no life table. {words} Overdiagnosis depends on it."]
            return gompertz(curve.level, curve.slope), words, notes
        lacking = np.isin(table.quality[:, options.ages[0] : _LAST_NEEDED_AGE + 1], (HOLE, OTHER_AGE)).any()
        notes = (
            [f"The life table lacks ages between {options.ages[0]} and {_LAST_NEEDED_AGE}: the nearest is reused."]
            if lacking
            else []
        )
        years = np.arange(table.years[0], table.years[-1] + 1) if len(table.years) else np.array([0])
        words = "Other-cause mortality is that of the life table, whose last year is held."
        return Surface(int(years[0]), table.hazard[table.rows(years), :AGES].T), words, notes


def select(inputs: Inputs, options: UmichOptions) -> Selection:
    """Select the cells, with each stratum's `Background` as its extra."""
    inputs.default_measure("incidence", "It is a model of new cases.")
    selection = inputs.cells_and_future(registry.pooled(inputs, options))
    try:
        tests = None if options.first_test else inputs.table("testing", "psa_exposure").frame
    except NoDataError as error:
        raise SettingsError(f"{error} {_ASSUME}") from None
    lives, hierarchy = _life_tables(inputs, options), inputs.selector.hierarchy
    records = registry.reader(inputs, options)
    return selection.with_extras(
        inputs.strata, lambda levels: replace(_background(levels, tests, lives, hierarchy), records=records(levels))
    )


def of_lists(cells: pd.DataFrame, options: UmichOptions) -> Background:
    """Build the background of tests and life table from the optional lists of a SQL call.

    The lists are null in the cells that they do not cover.
    """
    try:
        if options.testing is not None:
            raise SettingsError("in SQL, testing is given as lists beside the cases, or by first_test and repeat_test.")
        counted = cells[cells[list(COUNTS)].notna().any(axis=1)]
        if counted.empty == (options.first_test is None):
            raise SettingsError(f"give either the lists {', '.join(COUNTS)}, or first_test and repeat_test.")
        tests = None if counted.empty else checked(counted[[*BOUNDS, *COUNTS]])
        if (cells.hazard < 0).any() or np.isinf(cells.hazard).any():
            raise FitError("A hazard is negative or infinite. Correct it.")
        if fault := life_table_fault(cells):
            raise FitError(fault)
        given = cells.hazard[cells.age_from >= 0].notna().any() and not options.other_mortality
        return Background(tests, LifeTable.from_cells(cells) if given else None, records=registry.of_lists(cells))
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
            if name != "sex":
                notes.append(f"The PSA tests are those of {name} '{holding}', not of '{level}' alone.")
        elif level.count(" + ") >= len(chosen) and fold(level) != fold(chosen[0]):
            notes.append(f"Of {name} '{level}', there are PSA tests only for {', '.join(chosen)}.")
        tests = tests[tests[name].isin(chosen)]
    if lives is None:
        return Background(tests, None, tuple(notes))
    match = lives.match({**levels, "sex": "male"})
    return Background(tests, match.table, (*notes, *match.notes), match.fault)


def _life_tables(inputs: Inputs, options: UmichOptions) -> LifeTables | None:
    given = inputs.given("life_table") is not None
    if given and options.other_mortality:
        raise SettingsError("give life_table or other_mortality, not both.")
    if options.other_mortality or not (given or inputs.has("life_table") or inputs.has("all_cause_mortality")):
        return None
    return inputs.life_table(options.life_table)
