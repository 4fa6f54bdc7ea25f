"""The method `joinpoint`: a trend as straight segments that meet."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from lexisdb.analytics import ages
from lexisdb.analytics.joinpoint import (
    JoinpointModel,
    JoinpointOptions,
    JoinpointResult,
    Series,
    compare_average_changes,
    fit_joinpoint,
)
from lexisdb.analytics.rates import PER
from lexisdb.errors import FitError, SettingsError, suggest
from lexisdb.methods.base import Fit, Inputs, Method, Options, Selection, Tables
from lexisdb.settings.base import Alpha, Text, listed
from lexisdb.settings.standards import StandardSetting
from lexisdb.warehouse.spellings.text import fold

_SELECTIONS = {"wbic": "weighted BIC", "bic": "BIC", "bic3": "BIC3", "permutation": "permutation tests"}


class TrendOptions(Options):
    min_joinpoints: int = 0
    max_joinpoints: int | None = None
    selection: Literal["wbic", "bic", "bic3", "permutation"] = "wbic"
    errors: Literal["se", "poisson", "constant"] | None = None
    scale: Literal["log", "linear"] = "log"
    interval: Literal["parametric", "empirical_quantile"] = "parametric"
    alpha: Alpha = 0.05
    min_end: int = 2
    min_between: int = 2
    grid: int = 0
    permutations: int = 4499
    resamples: int = 5001
    seed: int = 1
    average_ranges: list[tuple[float, float]] = Field(default_factory=list)
    average_last: Annotated[list[int], BeforeValidator(listed)] = Field(default_factory=list)
    compare: Annotated[dict[str, Text], Field(max_length=1)] = Field(default_factory=dict)
    standard: StandardSetting | None = None

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        self.for_fit()
        return self

    def for_fit(self) -> JoinpointOptions:
        shared = {name: getattr(self, name) for name in JoinpointOptions.__dataclass_fields__ if name != "log"}
        lists: dict[str, Any] = {name: tuple(value) for name, value in shared.items() if isinstance(value, list)}
        return JoinpointOptions(**shared | lists, log=self.scale == "log")


class Joinpoint(Method[TrendOptions]):
    """Joinpoint regression on a table of `year` and `rate` with `se`, or of counts and `person_years`."""

    name = "joinpoint"
    options = TrendOptions
    tables: ClassVar = {
        name: f"results.joinpoint_{name}"
        for name in (
            "models",
            "segments",
            "locations",
            "averages",
            "fitted",
            "tests",
            "candidates",
            "average_differences",
        )
    }
    sql_arguments = ("year", "rate", "se", "events", "person_years")
    sql_required = 2

    def select(self, inputs: Inputs, options: TrendOptions) -> Selection:
        return inputs.series(options, options.standard)

    def fit(self, frame: pd.DataFrame, options: TrendOptions) -> Fit:
        series, errors, notes = _series(frame, options.errors)
        result = fit_joinpoint(series, options.for_fit())
        return Fit(_tables(series, errors, result), (*notes, *result.notes), result.selected)

    def describe(self, subject: str, options: TrendOptions) -> str:
        limits = f"{100 * (1 - options.alpha):g}% {options.interval.replace('_', ' ')} limits"
        chosen = _SELECTIONS[options.selection]
        return f"{subject.rstrip('.')}. Trend on the {options.scale} scale, joinpoints chosen by {chosen}, {limits}."

    def sql_frame(self, lists: pd.DataFrame) -> pd.DataFrame:
        rate = lists.rate if lists.rate.notna().any() else PER * lists.events / lists.person_years
        return lists.assign(year_from=lists.year, year_to=lists.year, rate=rate)

    def sql_summary(self, tables: Tables) -> pd.Series:
        return tables["models"].query("selected").iloc[0]

    def compare(
        self, fits: Mapping[tuple[str, ...], Fit], strata: list[str], options: TrendOptions
    ) -> dict[tuple[str, ...], Fit]:
        if not options.compare:
            return {}
        [(stratum, level)] = options.compare.items()
        if stratum not in strata:
            raise SettingsError(f"`compare` names '{stratum}', which is not a stratum. {suggest(stratum, strata)}")
        at = strata.index(stratum)
        references = {key[:at] + key[at + 1 :]: fit for key, fit in fits.items() if fold(key[at]) == fold(level)}
        return {
            key: _differences(fit.detail, references.get(key[:at] + key[at + 1 :]), level, options.alpha)
            for key, fit in fits.items()
            if fold(key[at]) != fold(level)
        }


def _series(frame: pd.DataFrame, errors: str | None) -> tuple[Series, str, list[str]]:
    """The years that have a rate, weighted by standard errors if there are any, else by counts, else equally."""
    frame = frame.assign(year=(frame.year_from + frame.year_to) / 2)
    notes = []
    if frame.rate.isna().any():
        notes.append(f"Years without a rate are left out: {ages.runs(frame.year_from[frame.rate.isna()].dropna())}.")
        frame = frame[frame.rate.notna()]
    if frame.empty:
        raise FitError("No year has a rate.")
    counted = frame.events.notna() & (frame.person_years > 0)
    errors = errors or ("se" if frame.se.notna().any() else "poisson" if counted.any() else "constant")
    if errors == "constant":
        return Series.constant(frame.year, frame.rate), errors, notes
    usable, needs = (frame.se.notna(), "a standard error") if errors == "se" else (counted, "a count and a population")
    if not usable.all():
        years = ages.runs(frame.year_from[~usable].dropna())
        raise FitError(f'errors = "{errors}" needs {needs} for {years}. Supply that, or set errors = "constant".')
    if errors == "se":
        return Series.with_se(frame.year, frame.rate, frame.se), errors, notes
    crude = PER * frame.events / frame.person_years
    if np.allclose(frame.rate, crude, rtol=0, atol=_rounding(frame.rate)):
        return Series.poisson(frame.year, frame.events, frame.person_years), errors, notes
    # Keep the given rates, and weigh each by its count: the person-years are those at which the two agree.
    notes.append("The rates are not events over person-years, so weights from the counts are approximate.")
    time = (PER * frame.events / frame.rate).where(frame.events > 0, frame.person_years)
    return Series.poisson(frame.year, frame.events, time), errors, notes


def _rounding(values: pd.Series) -> float:
    """Half a unit in the last decimal place that the values use."""
    places = next((n for n in range(9) if np.allclose(values, values.round(n), rtol=1e-13, atol=0)), 9)
    return 0.51 * 10.0**-places


def _tables(series: Series, errors: str, result: JoinpointResult) -> Tables:
    chosen = result.selected
    names = ("sse", "mse", "residual_df", "inference_df", "bic", "bic3", "wbic", "wbic_weight")
    models = [
        {"n_joinpoints": model.k, "selected": model.k == chosen.k, "interval_type": model.interval}
        | {"n_observations": len(series), "errors": errors}
        | {name: getattr(model, name) for name in names}
        for model in result.models
    ]
    renamed = {"null_k": "null_joinpoints", "alternative_k": "alternative_joinpoints", "level": "significance_level"}
    fitted = {"year": series.x, "observed": series.rate, "se": series.se, "fitted": chosen.fitted}
    return {
        "models": pd.DataFrame(models),
        "segments": pd.DataFrame(_segments(chosen)),
        "locations": pd.DataFrame([asdict(j) | {"joinpoint": n} for n, j in enumerate(chosen.joinpoints, 1)]),
        "averages": pd.DataFrame([asdict(average) | {"span": average.label} for average in chosen.averages]),
        "fitted": pd.DataFrame(fitted | {"zero_replaced": series.adjusted}),
        "tests": pd.DataFrame([asdict(t) | {"test": n} for n, t in enumerate(result.tests, 1)]).rename(columns=renamed),
        "candidates": pd.DataFrame([row for model in result.models for row in _segments(model)]),
    }


def _segments(model: JoinpointModel) -> list[dict[str, float]]:
    starts = [(np.nan, np.nan), *((joinpoint.ci_lower, joinpoint.ci_upper) for joinpoint in model.joinpoints)]
    return [
        asdict(segment) | {"n_joinpoints": model.k, "segment": n, "start_year_lower": low, "start_year_upper": high}
        for n, (segment, (low, high)) in enumerate(zip(model.segments, starts, strict=True), 1)
    ]


def _differences(model: JoinpointModel, reference: Fit | None, level: str, alpha: float) -> Fit:
    if reference is None:
        return Fit({}, (f"There is no fit for '{level}' to compare with.",))
    theirs = {(average.start_year, average.end_year): average for average in reference.detail.averages}
    rows, notes = [], []
    for average in model.averages:
        if other := theirs.get((average.start_year, average.end_year)):
            rows.append(
                asdict(compare_average_changes(average, other, alpha)) | {"span": average.label, "reference": level}
            )
        else:
            notes.append(f"The range '{average.label}' has other years for '{level}', so it is not compared.")
    return Fit({"average_differences": pd.DataFrame(rows)}, tuple(notes))


METHOD = Joinpoint()
