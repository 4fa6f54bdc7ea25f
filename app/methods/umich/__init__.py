"""The method `umich`: natural history under PSA testing, fitted to incidence and projected under testing scenarios."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lexisdb.analytics import grid
from lexisdb.analytics.ages import label, runs
from lexisdb.analytics.model_error import why_too_imprecise
from lexisdb.analytics.umich.estimates import Figures
from lexisdb.analytics.umich.outcomes import STATES
from lexisdb.analytics.umich.study import Study
from lexisdb.analytics.umich.testing import AGES
from lexisdb.errors import FitError
from lexisdb.inputs.base import Earlier, Inputs, Selection, Stratum
from lexisdb.inputs.exposure import COUNTS
from lexisdb.inputs.standards import as_standard, standard_words
from lexisdb.methods.base import ExpectedIncidence, Fit, Method, cells_from_lists, first_scenario, frame_of_lists
from lexisdb.methods.projection import ProjectionOptions, target_population
from lexisdb.methods.umich import inputs, tables
from lexisdb.methods.umich.history import History
from lexisdb.methods.umich.options import UmichOptions
from lexisdb.methods.umich.outcomes import Outcomes


class Umich(Method[UmichOptions]):
    """Fits a table of `age`, `year`, `cases` and `person_years`, given `testing`, and projects it onto `population`."""

    options = UmichOptions
    sql_arguments = ("age_from", "age_to", "year_from", "year_to", "events", "person_years", *COUNTS, "hazard", *STATES)
    sql_required = 6
    projects = True
    passes_on = "by_age"
    passes_errors = True
    gives = ("expected_incidence",)

    def select(self, source: Inputs, options: UmichOptions) -> Selection:
        return inputs.select(source, options)

    def fit(self, frame: pd.DataFrame, options: UmichOptions, background: inputs.Background) -> Fit:
        last = frame.year_to[frame.events.notna() & (frame.year_to <= (options.years or (0, np.inf))[1])].max()
        if pd.isna(last):
            raise FitError("There are no counts to fit.")
        if background.fault:
            raise FitError(background.fault)
        base, later, notes = _cells(frame, int(last), options)
        years, ages = (int(base.year_from.min()), int(last)), (int(base.age_from.min()), int(base.age_to.max()))
        history = History(background.tests, options, years, ages)
        futures = history.futures(int(later.year_to.max() if len(later) else last))
        mortality, words, doubts = background.mortality(options)
        study = Study(base, history.known, mortality, options.request())
        if len(later) and (reason := study.unfit_to_project()):
            later, futures = later.head(0), history.futures(int(last))
            notes.append(f"Nothing is projected. {reason}")
        cells = pd.concat([base, later]).sort_values(["year_from", "age_from"], ignore_index=True)
        figures = Figures(study, cells, as_standard(options.standard), options.alpha)
        found = tables.result_tables(study, figures, history, futures, words)
        found["parameters"] = tables.parameters(study, history, options, figures.z, background.life_table is not None)
        notes = [*study.doubts(history.exposure is None), *history.notes, *doubts, *background.notes, *notes]
        if reason := history.fault or study.unidentified() or why_too_imprecise(found["overdiagnosis"], options.alpha):
            notes.insert(0, f"Overdiagnosis, lead time and incidence without testing are not given, because {reason}")
            found["models"]["left_out"] = "Stage, grade and deaths were not modelled, since lead time is not known."
            return Fit(tables.without_overdiagnosis(found), (*notes, *figures.notes))
        found["refits"] = pd.DataFrame(study.refits() if options.refits else [])
        policies = history.policies(futures, figures.periods[-1][1])
        outcomes = Outcomes(study, figures, futures, policies, background, options)
        found |= tables.open_ended(outcomes.tables)
        found["models"] = found["models"].assign(**outcomes.summary)
        found["parameters"] = pd.DataFrame([*found["parameters"].to_dict("records"), *outcomes.parameters])
        return Fit(found, (*notes, *outcomes.notes, *figures.notes), errors=figures.baseline_errors().packed())

    def describe(self, subject: str, options: UmichOptions) -> str:
        fitted = f" in {label(*options.years)}" if options.years else ""
        standard = standard_words(options.standard)
        limits = (
            "allow for error in the model" if options.model_error else "take testing and those distributions as known"
        )
        return (
            f"{subject}, ages {label(*options.ages)}{fitted}, fitted by an analytic model of onset, sojourn time and "
            "detection by PSA tests. It is of the UMICH type, not a replica: its distributions are assumed. Rates are "
            f"{'crude' if standard == 'none' else f'standardised to {standard}'}. The {100 * (1 - options.alpha):g}% "
            f"limits {limits}."
        )

    def sql_frame(self, lists: pd.DataFrame) -> pd.DataFrame:
        return cells_from_lists(lists).assign(future=False)

    def sql_input(self, lists: Mapping[str, list[float | None] | None], options: UmichOptions) -> Stratum:
        cells = self.sql_frame(frame_of_lists(self.name, lists))
        return Stratum(cells, inputs.of_lists(cells, options))

    def expected_incidence(self, result: Earlier) -> ExpectedIncidence:
        rows = first_scenario(result.tables["by_age"], result.strata)
        return ExpectedIncidence(
            rows.assign(events=rows.events_without_screening, se=rows.events_without_screening_se),
            "It is that model's incidence without screening, and is only as good as its fit and its testing history.",
        )


def _cells(frame: pd.DataFrame, last: int, options: UmichOptions) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Split the cells into the fitted years and the projected ones, with any counts that were observed there."""
    own = frame[~frame.future]
    cells, _notes = grid.checked(own, options.ages)
    base, notes = grid.checked(own[own.year_to <= last], options.ages)
    if ((base.events > 0) & (base.person_years == 0)).any():
        raise FitError("Some cases are in cells with no person-years. Correct the population, or narrow `ages`.")
    later, future = cells[cells.year_to > last], frame[frame.future & (frame.year_to > last)]
    if options.until or len(later) or future.person_years.notna().any():
        try:
            target = target_population(future, later, last, ProjectionOptions(ages=options.ages, until=options.until))
        except FitError as error:
            if options.until:
                raise
            target = later.head(0)
            notes.append(f"Nothing is projected. {error}")
        later = target.drop(columns="events").merge(later[[*grid.BOUNDS, "events"]], how="left")
    elif options.scenarios:
        notes.append("The scenarios are not projected, since there is no later population. Supply one.")
    base, later = (each[each.age_from < AGES] for each in (base, later))
    ages = [(int(base.age_from.min()), int(base.age_to.max()))]
    both = pd.concat([base, grid.within(later, *ages[0])])
    periods = grid.spans(both, "year")
    time = grid.tabulate(both, ages, periods).person_years[0]
    if lacking := grid.years_in(period for period, each in zip(periods, time, strict=True) if not each > 0):
        notes.append(f"Left out: {runs(lacking)}, in which some of the ages have no population.")
    both = both[~both.year_from.isin(lacking)].fillna({"person_years": 0})
    if not (both.year_to <= last).any():
        raise FitError("No year has a population at all the ages. Add it, or narrow `ages`.")
    return both[both.year_to <= last], both[both.year_to > last], notes


METHOD = Umich()
