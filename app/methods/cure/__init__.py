"""The method `cure`: mixture cure models. `model_from_tables` turns a stratum's results back into its model."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from lexisdb.analytics.cure import CureFit
from lexisdb.cells import BOUNDS
from lexisdb.errors import SettingsError
from lexisdb.inputs.base import Inputs, Selection, Stratum
from lexisdb.inputs.grouped_survival import END, NUMBERS, select_survival
from lexisdb.methods.base import FAILURES, Batch, BatchMethod, Fit, Fits, Stacked, failure, frame_of_lists
from lexisdb.methods.cure import selecting
from lexisdb.methods.cure.counting import USUAL_AGE_BREAKS, counted, select_patients
from lexisdb.methods.cure.curves import LEVEL, TO_EXACT, Curves, listing
from lexisdb.methods.cure.options import CureOptions
from lexisdb.methods.cure.tables import Fitted, model_from_tables, result_tables
from lexisdb.warehouse.load.hierarchy import Hierarchy
from lexisdb.warehouse.load.sites import built_in_sites

__all__ = ["METHOD", "USUAL_AGE_BREAKS", "CureOptions", "counted", "model_from_tables", "select_patients"]

_GROUPED = (LEVEL, *BOUNDS, *NUMBERS)
_VARIANTS = {
    "power": "one curve, raised to a power for age and year",
    "stratified": "a curve of its own for each class",
    "period_trend": "trends in the cure fraction and the rate, for each age class",
    "stratified_power": "a curve for each age class, raised to a power for the year",
}


class Cure(BatchMethod[CureOptions]):
    """A mixture cure model of grouped relative survival or interval counts, or of patients with a `life_table`."""

    options = CureOptions
    reads = ("patients", "life_table")
    sql_arguments = (
        *(END, "relative_survival", "se", "age_from", "age_to", "year_from", "year_to", "age", "period"),
        *("at_risk", "deaths", "withdrawn", "expected_interval_survival"),
    )
    sql_required = 3
    gives = ("survival_model",)
    batch_rows = 20_000

    def select(self, inputs: Inputs, options: CureOptions) -> Selection:
        return selecting.select(inputs, options)

    def fit_batch(self, batch: Batch, options: CureOptions) -> Fits:
        frame, ends = batch.frame, batch.sizes.cumsum()
        columns = {} if "excluded" in frame else {name: frame[name].to_numpy() for name in _GROUPED if name in frame}
        outcomes: list[Fit | str] = []
        strata = []
        for start, stop, extra in zip(ends - batch.sizes, ends, batch.extras, strict=True):
            try:
                if columns:
                    given = Fit({"intervals": {name: values[start:stop] for name, values in columns.items()}})
                else:
                    given = counted(frame.iloc[start:stop], options, extra)
                strata.append(fitted := Fitted.of(Curves(given.tables.pop("intervals"), options)))
                outcomes.append(Fit(given.tables, _notes(fitted, given.notes), fitted.fit.model))
            except FAILURES as error:
                outcomes.append(failure(error))
        done = np.array([isinstance(outcome, Fit) for outcome in outcomes])
        tables = result_tables(strata, options) if strata else {}
        return Fits(
            outcomes,
            {name: Stacked(rows.columns, done * rows.sizes[done.cumsum() - 1]) for name, rows in tables.items()},
        )

    def describe(self, subject: str, options: CureOptions) -> str:
        form = "Weibull" if options.distribution == "weibull" else "exponential"
        levels = f" and an effect of {options.effect_of}" if options.effect_of else ""
        limits = f"{100 * (1 - options.alpha):g}% limits"
        if options.errors == "independent":
            limits += " that ignore the correlation along a curve"
        return f"{subject}: {form} mixture cure model with {_VARIANTS[options.variant]}{levels}; {limits}."

    def sql_input(self, lists: Mapping[str, list[float | None] | None], options: CureOptions) -> Stratum:
        # Imported here, so that importing the method does not load Ibis.
        from lexisdb.inputs.selection import Selector

        if options.effect_of:
            raise SettingsError("`effect_of` needs strata, which the lists of a SQL function do not have.")
        rows = self.sql_frame(frame_of_lists(self.name, lists))
        selector = Selector(["site"], Hierarchy(built_in_sites()))
        return Stratum(select_survival(rows.assign(site="all"), selector, options, False, "").frame)

    def sql_frame(self, lists: pd.DataFrame) -> pd.DataFrame:
        """Check the SQL function's lists, and fill in their bounds.

        Without bounds, an `age` or a `period` is a class of its own.
        """
        for scale, value in (("age", lists.age), ("year", lists.period)):
            if lists[f"{scale}_from"].isna().all():
                lists = lists.assign(**{f"{scale}_{end}": np.floor(value) for end in ("from", "to")})
        if lists.age_from.isna().all():
            lists = lists.assign(age_from=0)
        lists = lists.fillna({"year_to": lists.year_from})
        if lists.duplicated([*BOUNDS, END]).any():
            raise SettingsError("the lists given to cure repeat an interval. Add its ages and years, or GROUP BY more.")
        if lists.relative_survival.median() > 1.5:
            raise SettingsError("survival is in per cent. Divide it, and its standard error, by 100.")
        if (lists < 0).any(axis=None) or (lists.deaths + lists.withdrawn.fillna(0) > lists.at_risk + 1e-6).any():
            raise SettingsError("the lists given to cure hold a negative number, or more who leave than are at risk.")
        return lists


def _notes(fitted: Fitted, of_counting: tuple[str, ...]) -> tuple[str, ...]:
    curves, (reasons, misses, *_rest) = fitted.curves, fitted.diagnosis
    notes = (*_unidentified(curves, reasons), *curves.notes, *_warnings(curves, fitted.fit), *of_counting)
    if len(missed := misses[(misses > 0) & fitted.identified[curves.used.group[curves.used.first]]]):
        notes += (
            f"The model misses {len(missed)} of the {len(misses)} curves by up to {100 * missed.max():.0f} percentage "
            "points, so their classes have no summaries. Try another `variant`.",
        )
    return notes


def _unidentified(curves: Curves, reasons: list[list[str]]) -> Iterator[str]:
    if not (groups := [group for group, each in enumerate(reasons) if each]):
        return
    where = f" for {listing([curves.name(group) for group in groups])}" if reasons[1:] else ""
    which = f". For {curves.name(groups[0])}," if groups[1:] else ":"
    yield (
        f"The cure fraction is not identified{where}{which} {'; '.join(reasons[groups[0]])}. The curve may fit inside "
        "follow-up, but its split into cured and fatal cases is left out of the results."
    )


def _warnings(curves: Curves, fit: CureFit) -> Iterator[str]:
    model, options = fit.model, curves.options
    fitted = {"year" if parameter.name.endswith("year") else parameter.name for parameter in model.parameters}
    asked = {"year" if name.endswith("year") else name for name in options.parameters}
    for scale, centre, (first, end) in (
        ("age", model.age_centre, model.ages),
        ("year", model.year_centre, model.years),
    ):
        if scale in fitted and not first <= centre <= end + TO_EXACT:
            yield f"`{scale}_centre` lies outside the data, so the figures at the centre are extrapolated."
        if scale in asked - fitted and (options.variant != "power" or "effects" in options.model_fields_set):
            yield f"The data have one class of {scale} only, so the model has no effect of {scale}."


METHOD = Cure()
