"""A whole joinpoint analysis of one series: search, selection and inference."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lexisdb.analytics.joinpoint.autocorrelation import with_autocorrelation
from lexisdb.analytics.joinpoint.averages import Span, average_change, requested_spans
from lexisdb.analytics.joinpoint.averaging import with_averaged_limits
from lexisdb.analytics.joinpoint.coding import estimated_jump, jump_year, on_new_coding, on_own_coding
from lexisdb.analytics.joinpoint.criteria import criterion, select_by_criterion, wbic_weight
from lexisdb.analytics.joinpoint.empirical import with_empirical_limits
from lexisdb.analytics.joinpoint.inference import Variances, describe_segments, lerman_cutoff
from lexisdb.analytics.joinpoint.least_squares import search_for
from lexisdb.analytics.joinpoint.likelihood import fit_counts
from lexisdb.analytics.joinpoint.options import CONSTANT, COVARIANCE, LIKELIHOOD, JoinpointOptions
from lexisdb.analytics.joinpoint.permutation import select_by_permutation
from lexisdb.analytics.joinpoint.placement import joinpoint_counts
from lexisdb.analytics.joinpoint.regression import Curve, Regression
from lexisdb.analytics.joinpoint.results import Joinpoint, JoinpointModel, JoinpointResult, PermutationTest
from lexisdb.analytics.joinpoint.search import Search
from lexisdb.analytics.joinpoint.series import Series, name_range, name_years


def fit_joinpoint(
    series: Series, options: JoinpointOptions | None = None, omitted: Sequence[float] = ()
) -> JoinpointResult:
    """Fit each allowed number of joinpoints and select one. Raises `FitError` if the series cannot be fitted.

    `omitted` are years that were left out of the series on purpose. They still count among its last observations.
    The result depends on the arguments alone, so calls can run side by side on threads.
    """
    options = options or JoinpointOptions()
    options.refuse_unsupported(*error_features(series))
    counts = joinpoint_counts(series.x, options)
    spans, span_notes = requested_spans(series.x, options, omitted)
    fit = _fit_least_squares if series.exposure is None else fit_counts
    result = fit(on_new_coding(series, options), counts, spans, options)
    return replace(
        result,
        selected=on_own_coding(result.selected, series.x, options),
        models=tuple(on_own_coding(model, series.x, options) for model in result.models),
        notes=(*_series_notes(series), *span_notes, *result.notes, *_model_notes(result.selected, options)),
    )


def error_features(series: Series) -> list[str]:
    """List what the series' errors add to the settings, for `JoinpointOptions.refuse_unsupported`."""
    if series.exposure is not None:
        return [LIKELIHOOD]
    return [COVARIANCE] if series.correlation is not None else [CONSTANT] if series.se is None else []


def _fit_least_squares(series: Series, counts: range, spans: list[Span], options: JoinpointOptions) -> JoinpointResult:
    regression = Regression.of(series, options.log)
    if options.estimates_jump:
        regression = replace(regression, step=(series.x > jump_year(series.x, options)).astype(float))
    regression, rho, notes = with_autocorrelation(regression, options, counts[-1])
    search = search_for(regression, options, counts[-1])
    curves = {k: regression.fit(search.best(k)) for k in counts}
    models = {k: _describe(regression, search, curve, spans, options) for k, curve in curves.items()}

    tests: tuple[PermutationTest, ...] = ()
    if options.selection == "permutation":
        k, tests = select_by_permutation(regression, search, curves, options)
    else:
        k = select_by_criterion(models, options.selection)
    if options.interval == "empirical_quantile" and not models[k].exact:
        models[k] = with_empirical_limits(models[k], regression, search, curves[k], options)
    elif options.interval == "model_averaged" and not models[k].exact:
        models[k] = with_averaged_limits(models[k], regression, counts, options)
    return JoinpointResult(models[k], tuple(models.values()), tests, notes, options, rho)


def _describe(
    regression: Regression, search: Search, curve: Curve, spans: list[Span], options: JoinpointOptions
) -> JoinpointModel:
    residual_df = len(regression.x) - 2 * curve.k - 2
    exact = curve.sse <= regression.sse_floor
    limits = np.full((curve.k, 2), np.nan)
    if curve.k and not exact:
        limits = search.joinpoint_limits(curve.joinpoints, lerman_cutoff(curve, residual_df, options.alpha))
    variances = Variances.of(regression, curve)
    weight = wbic_weight(regression, curve)
    return JoinpointModel(
        k=curve.k,
        joinpoints=tuple(map(Joinpoint, curve.joinpoints.tolist(), limits[:, 0].tolist(), limits[:, 1].tolist())),
        segments=describe_segments(curve, variances, options.log, options.alpha),
        averages=tuple(average_change(span, curve, variances, options.log, options.alpha) for span in spans),
        interval="parametric",
        sse=curve.sse,
        mse=curve.sse / residual_df,
        residual_df=residual_df,
        inference_df=variances.df,
        bic=criterion(regression, curve, 2),
        bic3=criterion(regression, curve, 3),
        wbic=criterion(regression, curve, 2 + weight),
        wbic_weight=weight,
        exact=exact,
        fitted=tuple((np.exp(curve.fitted) if options.log else curve.fitted).tolist()),
        jump=estimated_jump(regression, curve, options) if options.estimates_jump else None,
    )


def _series_notes(series: Series) -> list[str]:
    if not series.adjusted.any():
        return []
    return [f"A count of zero was replaced by 0.5 in {name_years(series.x[series.adjusted])}."]


def _model_notes(model: JoinpointModel, options: JoinpointOptions) -> list[str]:
    if model.exact:
        return [
            "The fit is exact, so there is no scatter from which to estimate standard errors, limits or p-values. "
            "Check that the series is observed, not modelled or interpolated."
        ]
    missing = [name_range(s.start_year, s.end_year) for s in model.segments if math.isnan(s.slope_se)]
    notes = []
    if model.interval != options.interval:
        notes.append(
            "The limits are parametric, and take the joinpoints as known: the fit is too nearly exact, or the weights "
            "too unequal, to average over models. Check the series and its standard errors."
        )
    if model.jump and model.jump.estimated and math.isnan(model.jump.step_se):
        notes.append(
            "The jump has no standard error: it lies so close to a joinpoint that the two cannot be told apart. "
            'Use interval = "model_averaged" for its limits, or give comparability_ratio.'
        )
    if not missing:
        return notes
    if model.inference_df is None or (model.inference_df and len(missing) < len(model.segments)):
        reason = "fewer than 2 observations lie off the joinpoints there. Raise min_end or min_between"
    else:
        reason = "the observations off the joinpoints leave no scatter to measure. Try fewer joinpoints"
    return [*notes, f"There is no standard error for {', '.join(missing)}: {reason}."]
