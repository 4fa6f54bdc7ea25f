"""The method `cure`: mixture cure models. `model_from_tables` turns a stratum's results back into its model."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from lexisdb.analytics import cure
from lexisdb.analytics.cure import CureFit
from lexisdb.analytics.cure.diagnostics import misses
from lexisdb.cells import BOUNDS
from lexisdb.errors import SettingsError
from lexisdb.inputs.base import Inputs, Selection, Stratum
from lexisdb.inputs.grouped_survival import END, select_survival
from lexisdb.methods.base import Fit, Method, frame_of_lists
from lexisdb.methods.cure import selecting
from lexisdb.methods.cure.counting import USUAL_AGE_BREAKS, counted, select_patients
from lexisdb.methods.cure.curves import TO_EXACT, Curves, listing
from lexisdb.methods.cure.options import CureOptions
from lexisdb.methods.cure.tables import model_from_tables, result_tables
from lexisdb.warehouse.load.hierarchy import Hierarchy
from lexisdb.warehouse.load.life_tables import Match
from lexisdb.warehouse.load.sites import built_in_sites

__all__ = ["METHOD", "USUAL_AGE_BREAKS", "CureOptions", "counted", "model_from_tables", "select_patients"]

_VARIANTS = {
    "power": "one curve, raised to a power for age and year",
    "stratified": "a curve of its own for each class",
    "period_trend": "trends in the cure fraction and the rate, for each age class",
    "stratified_power": "a curve for each age class, raised to a power for the year",
}


class Cure(Method[CureOptions]):
    """A mixture cure model of grouped relative survival or interval counts, or of patients with a `life_table`."""

    options = CureOptions
    reads = ("patients", "life_table")
    sql_arguments = (
        *(END, "relative_survival", "se", "age_from", "age_to", "year_from", "year_to", "age", "period"),
        *("at_risk", "deaths", "withdrawn", "expected_interval_survival"),
    )
    sql_required = 3
    gives = ("survival_model",)

    def select(self, inputs: Inputs, options: CureOptions) -> Selection:
        return selecting.select(inputs, options)

    def fit(self, frame: pd.DataFrame, options: CureOptions, extra: Mapping[int, Match] | None) -> Fit:
        given = counted(frame, options, extra) if "excluded" in frame else Fit({"intervals": frame})
        curves = Curves(given.tables["intervals"], options)
        fit = cure.fit_cure(curves.form(), cure.usable(curves.points, curves.fitting), curves.fitting, options.errors)
        reasons = [cure.not_identified(fit, group, curves.points) for group in range(len(curves.groups))]
        identified, missed = np.array([not each for each in reasons]), misses(fit)
        tables = result_tables(curves, fit, identified, missed.index.to_numpy())
        notes = (*_unidentified(curves, reasons), *curves.notes, *_warnings(curves, fit), *given.notes)
        if len(missed := missed[missed.index.isin(fit.points.curve[identified[fit.points.group]])]):
            notes += (
                f"The model misses {len(missed)} of the {len(fit.points.curves)} curves by up to "
                f"{100 * missed.max():.0f} percentage points, so their classes have no summaries. "
                "Try another `variant`.",
            )
        return Fit(tables | {"exclusions": given.tables.get("exclusions", pd.DataFrame())}, notes, fit.model)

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
