"""The method `completion`: a series of deaths whose missing years are filled in by a model."""

import pandas as pd

from lexisdb.analytics.ages import label, runs
from lexisdb.analytics.burden.incidence import Degrees
from lexisdb.analytics.completion.model import Completion
from lexisdb.inputs.base import Inputs, Selection
from lexisdb.inputs.standards import standard_words
from lexisdb.methods.base import Fit, Method, cells_from_lists
from lexisdb.methods.completion.gaps import HORIZON, cells_with_gaps
from lexisdb.methods.completion.options import CompletionOptions
from lexisdb.methods.completion.tables import result_tables


class CompletedMortality(Method[CompletionOptions]):
    """Completes a table of `age`, `year`, `deaths` and `person_years` where its deaths are missing."""

    options = CompletionOptions
    reads = ("cells",)
    sql_arguments = ("age_from", "age_to", "year_from", "year_to", "events", "person_years")
    sql_required = 6
    projects = True
    passes_on = "series"
    gives = ("series", "mortality")

    def select(self, inputs: Inputs, options: CompletionOptions) -> Selection:
        inputs.default_measure("mortality")
        return inputs.cells_and_future(options, gaps=True)

    def fit(self, frame: pd.DataFrame, options: CompletionOptions, extra: None) -> Fit:
        cells, notes = cells_with_gaps(frame, options)
        degrees = None if options.degrees is None else Degrees(*options.degrees).proper()
        model = Completion(cells, options.form(), degrees, Degrees(*options.max_degrees))
        tables, more = result_tables(model, options)
        if len(far := cells[model.distance > HORIZON]):
            notes.append(
                f"{runs(far.year_from)} lie over {HORIZON} years from any known deaths, further than the method was "
                "tried. Consider the method `projection`."
            )
        return Fit(tables, (*notes, *more))

    def describe(self, subject: str, options: CompletionOptions) -> str:
        aged = f", ages {label(*options.ages)}" if options.ages else ""
        rates = "crude" if options.standard == "none" else f"standardised to {standard_words(options.standard)}"
        return (
            f"Cancer deaths per 100,000 person-years{aged}, {rates}, completed by a model where they are missing. "
            f"Modelled years are marked, and have {100 * (1 - options.alpha):g}% prediction limits."
        )

    def sql_frame(self, lists: pd.DataFrame) -> pd.DataFrame:
        return cells_from_lists(lists).assign(future=False)


METHOD = CompletedMortality()
