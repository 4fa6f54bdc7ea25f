"""What the registry knows of each stratum beside its cases: stage and grade, its patients, and their deaths."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexisdb.analytics.umich.outcomes import STATES
from lexisdb.analytics.umich.stages import LEVELS, UNKNOWN
from lexisdb.analytics.umich.treatment import CONSERVATIVE
from lexisdb.cells import BOUNDS
from lexisdb.errors import FitError, SettingsError
from lexisdb.inputs.base import Inputs, errors_in
from lexisdb.inputs.exclusions import died_of, included
from lexisdb.inputs.options import Options, PatientOptions
from lexisdb.methods.umich.options import UmichOptions
from lexisdb.warehouse.spellings.text import fold

_COLUMNS = ("stage", "grade", "treatment")
_NOT_KNOWN = ("", UNKNOWN, "unstaged", "ungraded")
_NO_STAGE = "the cases have neither a stage nor a grade."


@dataclass(frozen=True, eq=False)
class Records:
    """`cases` are bounded cells by stage and grade, and `deaths` bounded cells of cancer deaths.

    `patients` have `time`, `dead`, `of_cancer`, `no_cause`, `age`, `year`, `diagnosed`, stage, grade and treatment.
    `lacking` says why there are no cases, or else no patients. `unnamed` has the columns with labels that no setting
    lists. The labels themselves may be a patient's free text, so no message quotes them.
    """

    cases: pd.DataFrame | None = None
    patients: pd.DataFrame | None = None
    deaths: pd.DataFrame | None = None
    lacking: str = _NO_STAGE
    unnamed: tuple[str, ...] = ()


def pooled(inputs: Inputs, options: UmichOptions) -> UmichOptions:
    """Pool the strata of stage, grade and treatment, since the model is of all cases, unless the settings name them."""
    return options if _named(options) else inputs.pooling(options, _COLUMNS)


def _named(options: UmichOptions) -> bool:
    return bool(set(_COLUMNS) & {*options.where, *(options.by or ())})


def reader(inputs: Inputs, options: UmichOptions) -> Callable[[Mapping[str, str]], Records]:
    """Read the records once, and return the function that gives a stratum's."""
    if not options.outcomes or _named(options):
        reason = "the cases are chosen by stage, grade or treatment." if options.outcomes else "`outcomes` is false."
        return lambda _levels: Records(lacking=reason)
    cases = inputs.cases_by(pooled(inputs, options), list(LEVELS)).frame
    if not set(LEVELS) & set(cases):
        if inputs.given("patients") is not None:
            raise SettingsError('`patients` is of use only if the cases have a stage. In Python, add strata=["stage"].')
        return lambda _levels: Records()
    (patients, lacking), deaths = _patients(inputs, options), _deaths(inputs, pooled(inputs, options))
    strata = [name for name in inputs.strata if name not in _COLUMNS]
    single = [name for name in strata if cases[name].nunique() == 1]

    def of_stratum(levels: Mapping[str, str]) -> Records:
        def own(rows: pd.DataFrame | None, columns: Sequence[str], setting: str) -> pd.DataFrame | None:
            if rows is None:
                return None
            for name in (name for name in strata if name in rows):
                # Data that the user gave, and that name no level, are of the only level that the cases have.
                unstated = name in single and inputs.given(setting) is not None and (rows[name] == "all").all()
                rows = rows if unstated else rows[rows[name] == levels[name]]
            return rows.reindex(columns=columns, fill_value=UNKNOWN).reset_index(drop=True) if len(rows) else None

        counts = own(cases, [*BOUNDS, *LEVELS, "events"], "input")
        men = own(
            patients, ["time", "dead", "of_cancer", "no_cause", "age", "year", "diagnosed", *_COLUMNS], "patients"
        )
        unnamed = {name for rows in (counts, men) if rows is not None for name in _relabel(rows, options)}
        died = own(deaths, [*BOUNDS, "events", "person_years"], "mortality")
        return Records(counts, men, died, lacking, tuple(sorted(unnamed)))

    return of_stratum


def _relabel(rows: pd.DataFrame, options: UmichOptions) -> list[str]:
    """Turn the labels into the model's, and list the columns that have others. A radical treatment keeps its name."""
    unnamed = []
    for name in (name for name in _COLUMNS if name in rows):
        kinds = {label: kind for kind, labels in options.labels(name).items() for label in labels}
        if name == "treatment":
            kinds = {label: kind if kind == CONSERVATIVE else label for label, kind in kinds.items()}
        found = {label: fold(label) for label in rows[name].unique()}
        if set(found.values()) - {*kinds, *_NOT_KNOWN}:
            unnamed.append(name)
        rows[name] = rows[name].astype(str).map({label: kinds.get(folded, UNKNOWN) for label, folded in found.items()})
    return unnamed


def _patients(inputs: Inputs, options: UmichOptions) -> tuple[pd.DataFrame | None, str]:
    """Read the patients, and say why a stratum may have none. Only a listing that was asked for can stop the run."""
    asked, own = inputs.given("patients") is not None, inputs.given("input")
    if not asked and not (isinstance(own, str) and own in inputs.names("patients")):
        return None, "there is no case listing with follow-up. See `patients`."
    chosen = PatientOptions(where=options.where, by=options.by, ages=options.ages)
    try:
        listing = inputs.other("patients", ["patients"], "a data frame with a row for each patient", own).inputs
        with errors_in("patients"):
            rows = included(listing.patients(chosen, _COLUMNS).frame)
    except SettingsError as error:
        if asked:
            raise
        return None, f"the listing gives no survival: {error}"
    rows = rows.assign(of_cancer=died_of(rows, options.causes), no_cause=rows.dead & _without_cause(rows.cause))
    return rows, "the listing has no patients of this stratum."


def _without_cause(causes: pd.Series) -> pd.Series:
    return causes.isna() | causes.isin([cause for cause in causes.cat.categories if fold(cause) in _NOT_KNOWN])


def _deaths(inputs: Inputs, options: UmichOptions) -> pd.DataFrame | None:
    try:
        counts = inputs.counts("mortality", "mortality")
        where = {name: levels for name, levels in options.where.items() if (counts.cells[name] != "all").any()}
        chosen = inputs.selector.cells(counts.cells, Options(where=where, by=options.by), counts.people).frame
    except SettingsError:
        if inputs.given("mortality") is not None:
            raise
        return None
    inputs.use(counts.cells)
    return chosen


def of_lists(cells: pd.DataFrame) -> Records:
    """Build the records from SQL's lists of the cases in each state. The other cases are of unknown state."""
    counts = cells[list(STATES)]
    if counts.isna().all(axis=None):
        return Records()
    rest = cells.events - counts.sum(axis=1)
    if (counts < 0).any(axis=None) or (rest < -1e-9 * np.abs(cells.events)).any():
        raise FitError("The cases of a state are negative, or those of the states add up to more than `events`.")
    parts = [
        cells[list(BOUNDS)].assign(**dict(zip(LEVELS, name.split("_"), strict=True)), events=events)
        for name, events in counts.assign(unknown_unknown=rest.round(9)).items()
        if isinstance(name, str)
    ]
    return Records(pd.concat(parts), lacking="in SQL there is no case listing.")
