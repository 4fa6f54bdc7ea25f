"""From a stratum's data and the settings to the model: its testing, its parameters and the cases to fit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lexisdb.analytics import fhcrc, grid
from lexisdb.analytics.ages import label, merge_overlapping
from lexisdb.analytics.fhcrc.calibration import ELUSIVE, FREE, UNIDENTIFIED, Calibration, Target
from lexisdb.analytics.fhcrc.catalogue import SETS, with_values
from lexisdb.analytics.fhcrc.own import OwnTables
from lexisdb.analytics.fhcrc.testing import FIRST_TO_LATER, FittedTesting, fit_testing
from lexisdb.analytics.model_error import POOR_DISPERSION, rejection
from lexisdb.cells import OPEN
from lexisdb.errors import FitError
from lexisdb.methods.fhcrc.counts import KINDS, LEVELS
from lexisdb.methods.fhcrc.data import Setting
from lexisdb.methods.fhcrc.options import FhcrcOptions, TestingSetting

# Assumed: when PSA testing began in the US.
TESTING_START = 1987
_POOR_TESTING = 0.15


@dataclass(frozen=True)
class Testing:
    intensities: fhcrc.Opportunistic | None
    origin: str
    sentence: str
    notes: tuple[str, ...] = ()
    fitted: FittedTesting | None = None

    @property
    def first_year(self) -> int | None:
        return None if self.intensities is None else int(self.intensities.first_test.by_year.x[0])


def testing(setting: Setting, options: FhcrcOptions) -> Testing:
    if isinstance(options.testing, TestingSetting):
        return Testing(options.testing.testing(), "set", "Testing follows the intensities in the settings.")
    if options.testing == "none":
        return Testing(None, "none", "There is no testing outside invitations.")
    if setting.psa is None:
        if options.testing == "psa_cells" or options.testing_start:
            raise FitError("There are no PSA counts to fit the testing to. Add them, or set `testing` to another.")
        note = "There are no PSA counts, so testing is assumed to be US-like. Give counts, or set `testing`."
        return Testing(
            fhcrc.US_LIKE_TESTING,
            "us_like",
            "Testing is assumed to be US-like.",
            (note,) if options.testing is None else (),
        )
    fitted = fit_testing(setting.psa, start := options.testing_start or TESTING_START, setting.archive_start)
    first, last = int(fitted.cells.year_from.min()), int(fitted.cells.year_to.max())
    sentence = f"Testing is fitted to the PSA counts of {label(first, last)}, and assumed to start in {start}"
    doubts = {
        f"Testing before the counts is assumed to rise from none in {start}. Set testing_start.": (
            options.testing_start is None
        ),
        f"First tests are not counted, so their intensity is assumed to be {FIRST_TO_LATER} of that of later ones.": (
            not fitted.has_first_tests
        ),
        f"The fitted testing misses the PSA counts by {fitted.error:.0%}.": fitted.error > _POOR_TESTING,
    }
    notes = tuple(text for text, holds in doubts.items() if holds)
    return Testing(fitted.testing, "psa_cells", f"{sentence} and stay level after {last}.", notes, fitted)


def parameters(setting: Setting, options: FhcrcOptions) -> fhcrc.Parameters:
    tables = dict(setting.tables)
    given = with_values(fhcrc.Parameters(), {**SETS[options.parameter_set], **options.parameters})
    sensitivity = tables.pop("biopsy_sensitivity", given.biopsy_sensitivity)
    return replace(given, biopsy_sensitivity=sensitivity, own=OwnTables(**tables))


def target(frame: pd.DataFrame, options: FhcrcOptions) -> tuple[Target, list[str]]:
    """Tabulate the cases in age classes at least five years wide, by the data's own periods."""
    if "sex" in frame and (frame.sex.iloc[0] == "female" or frame.site.iloc[0] not in ("prostate", "all")):
        raise FitError("The model is of prostate cancer. Choose it with `where`.")
    columns = [name for name in frame.columns if name.startswith(KINDS)]
    cells, notes = grid.checked(frame, options.ages, *columns)
    ages, years = grid.spans(cells, "age"), grid.spans(cells, "year")
    first, last = ages[0][0], max(end for _start, end in ages)
    fives = [(max(age, first), min(age + 4, last)) for age in range(first // 5 * 5, min(last + 1, 95), 5)]
    classes = merge_overlapping([*ages, *fives, *([(max(first, 95), last)] if last >= 95 else [])])
    if years[0][0] < 1800 or years[-1][1] > 2300:
        raise FitError(f"The years {label(years[0][0], years[-1][1])} are not calendar years. Correct them.")
    gaps = set(range(years[0][0], years[-1][1])) - grid.years_in(years)
    periods = sorted([*years, *((year, year) for year in gaps)])
    table = grid.tabulate(cells, classes, periods)
    parts = {
        tuple(map(int, name.removeprefix(KINDS))): grid.tabulate(
            cells.assign(events=cells[name]), classes, periods
        ).events
        for name in columns
    }
    # A stratum may know the stages of its cases and none of their grades.
    sizes = {len(kinds) for kinds, part in parts.items() if np.nansum(part)}
    found = Target(table, {kinds: part for kinds, part in parts.items() if len(kinds) in sizes}, options.period_width)
    if any((sum(np.nan_to_num(parts[kinds]) for kinds in split) > table.events + 1e-6).any() for split in found.splits):
        raise FitError("The distant cases of a cell are negative, or more than all its cases. Correct them.")
    if not found.known.any():
        raise FitError("No age class has both cases and person-years in any year.")
    if lacking := int((~found.known).sum()) - len(gaps) * len(classes):
        notes.append(f"Left out: {lacking} cells of age class and year without a count or person-years.")
    return found, notes


def divided_by(target: Target) -> list[str]:
    """List which of stage and grade tell the cases apart."""
    return [name for name in LEVELS if any(level_of(name, kinds) != "all" for kinds in target.parts)]


def level_of(name: str, kinds: tuple[int, ...]) -> str:
    """Name the stage or the grade that these kinds of case share."""
    return next((level for level, its in LEVELS[name].items() if its >= set(kinds)), "all")


def free(target: Target, options: FhcrcOptions) -> list[str]:
    """Choose the parameters to calibrate.

    Unless they are listed, they are those that the data can tell apart and that the settings do not fix.
    """
    if not isinstance(options.calibrate, bool):
        return list(dict.fromkeys(options.calibrate))
    fixed = {*options.parameters, *(name.replace("distant", "local") for name in options.parameters)}
    fixed |= {name.replace("local", "distant") for name in fixed}
    known = {*divided_by(target)}
    possible = [name for name, needs in (FREE | ELUSIVE).items() if {*needs} <= known and name not in fixed]
    return possible if options.calibrate else []


def unidentified(fit: Calibration, target: Target, tests: Testing) -> str:
    """Say why the calibrated model cannot identify this population's overdiagnosis, if it cannot."""
    known = target.known.reshape(target.table.events.shape).any(axis=0)
    start = target.table.periods[int(known.argmax())][0]
    if fit.free and tests.first_year and start > tests.first_year:
        return f"the cases start in {start}, after testing began in {tests.first_year}. Add earlier years."
    return rejection(fit.deviance, fit.residual_df, target.gather(target.table.events).sum())


def basis(fit: Calibration, wanted: list[str], target: Target, by: str) -> str:
    """Say what was calibrated to which cases, and which of the wanted parameters were not."""
    years = label(target.table.periods[0][0], target.table.periods[-1][1])
    words = f"{len(fit.free)} parameters are calibrated to the incidence of {years} by {by}."
    words = words if fit.free else "It is not calibrated."
    if held := [name for name in wanted if name not in fit.free]:
        return f"{words} The cases do not identify {', '.join(held)}."
    return words


def doubts(fit: Calibration, options: FhcrcOptions) -> Iterator[str]:
    listed = [] if isinstance(options.calibrate, bool) else options.calibrate
    if held := [name for name in listed if name not in fit.free]:
        yield (
            f"Not calibrated, since the cases do not identify them: {', '.join(held)}. Add cases with stage and grade "
            "and raise `men`, or set them in `parameters`."
        )
    if not fit.free:
        yield "The model is not calibrated to these cases, only set beside them."
    if fit.deviance > POOR_DISPERSION * fit.residual_df:
        yield (
            f"The model fits the incidence poorly (deviance {fit.deviance:,.0f} on {fit.residual_df} degrees of "
            "freedom). Check the testing and the biopsy parameters."
        )
    if loose := [
        n for n, variance in zip(fit.free, fit.covariance.diagonal(), strict=True) if variance > UNIDENTIFIED**2
    ]:
        yield f"The data hardly identify {', '.join(loose)}. Add years, stage or grade, or name fewer in `calibrate`."


def age_bounds(first: int, last: int) -> dict[str, int | None]:
    return {"age_from": first, "age_to": None if last == OPEN else last}
