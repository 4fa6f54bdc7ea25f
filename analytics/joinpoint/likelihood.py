"""Joinpoint regression on counts by their Poisson likelihood, which takes zeros as they are."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from lexisdb.analytics.joinpoint import count_kernel
from lexisdb.analytics.joinpoint.averages import Span, average_change
from lexisdb.analytics.joinpoint.averaging import with_averaged_limits
from lexisdb.analytics.joinpoint.criteria import select_by_criterion, wbic_weight
from lexisdb.analytics.joinpoint.inference import Variances, describe_segments
from lexisdb.analytics.joinpoint.options import JoinpointOptions
from lexisdb.analytics.joinpoint.placement import Places
from lexisdb.analytics.joinpoint.regression import Curve, Regression
from lexisdb.analytics.joinpoint.results import Joinpoint, JoinpointModel, JoinpointResult
from lexisdb.analytics.joinpoint.search import NoPlacementError, Search
from lexisdb.analytics.joinpoint.series import Floats, Indices, Series, name_years
from lexisdb.errors import FitError

MOST_OBSERVATIONS = 400
_EXACT = 1e-9
_SMALLEST_MEAN = 1e-100
_OVERDISPERSION_LEVEL = 0.01
_FEWEST_EVENTS = 10


class CountSearch(Search):
    """Finds the least deviance of the observed counts; it takes no other responses."""

    def __init__(self, series: Series, options: JoinpointOptions, most_joinpoints: int) -> None:
        assert series.exposure is not None
        x, counts, n = series.x, series.rate * series.exposure, len(series)
        super().__init__(x, counts, _EXACT, options, most_joinpoints)
        if n > MOST_OBSERVATIONS:
            raise FitError(f"The Poisson likelihood takes up to {MOST_OBSERVATIONS} observations. Group the {n}.")
        self._x, self._exposure = x, series.exposure
        self._data = np.zeros((6, n + 1))
        self._data[:4, :n] = x, counts, series.exposure, np.log(np.where(counts > 0, series.rate, 1.0))
        self._data[4:, 1:] = np.cumsum(counts), np.cumsum(series.exposure)
        self._work, self._lines = np.empty((3, most_joinpoints + 2)), np.zeros((n, n))
        count_kernel.free_lines(self._data, np.empty(2, dtype=np.int64), np.empty(2), self._work, self._lines)

        length = np.arange(n) - np.arange(n)[:, None] + 1
        self._bounds = np.full((most_joinpoints + 1, n + 1), np.inf)
        self._bounds[0, n] = 0
        for m in range(1, most_joinpoints + 1):
            long_enough = length >= (self._grid.shortest_last if m == 1 else self._grid.shortest_inner)
            self._bounds[m, :n] = np.where(long_enough, self._lines + self._bounds[m - 1, 1:], np.inf).min(axis=1)

    def fit(self, joinpoints: Floats) -> tuple[Curve, Regression, float]:
        """Fit the curve with these joinpoints by Poisson likelihood.

        Return it with the weighted regression that it solves (the last step of Newton's method), and its deviance.
        """
        knots = np.array([self._x[0], *joinpoints, self._x[-1]])
        values = np.full(len(knots), math.log(self._y.sum() / self._exposure.sum()))
        places = np.searchsorted(self._x, knots)
        deviance, iterations = count_kernel.fit(self._data, places, len(knots) - 1, values, self._work, 1e-16)
        if not iterations:
            raise self._no_convergence()
        fitted = np.interp(self._x, knots, values)
        means = np.maximum(self._exposure * np.exp(fitted), _SMALLEST_MEAN)
        curve = Curve(knots, np.diff(values) / np.diff(knots), fitted, float(np.sum((self._y - means) ** 2 / means)))
        return curve, Regression(self._x, fitted + self._y / means - 1, means, log=True), deviance

    def _run(
        self, responses: Floats, earliest: Places, latest: Places, cutoffs: Floats | None = None
    ) -> tuple[Floats, Indices]:
        k, end = len(earliest), len(self._x) - 1
        chosen = np.zeros(k, dtype=np.int64)
        deviance, steps = count_kernel.search(
            self._data,
            self._lines,
            self._bounds,
            self._grid.following,
            np.array([*earliest, end]),
            np.array([*latest, end]),
            float(np.finfo(float).max if cutoffs is None else cutoffs[0]),
            float(self._floor if cutoffs is None else cutoffs[0]),
            self._allowance - self._steps,
            np.empty(k + 2, dtype=np.int64),
            np.zeros((k + 2, k + 2)),
            np.empty(k + 2),
            self._work,
            chosen,
        )
        if steps < 0:
            raise self._too_long() if steps == count_kernel.OUT_OF_STEPS else self._no_convergence()
        self._steps += steps
        return np.array([deviance]), chosen[None]

    def _no_convergence(self) -> FitError:
        return FitError(f"The Poisson fit to {self._span} does not converge. Check the counts and the person-years.")


def fit_counts(series: Series, counts: range, spans: list[Span], options: JoinpointOptions) -> JoinpointResult:
    """Fit the best model for each number of joinpoints that the events can support, and choose among them.

    Limits of joinpoints take most of the work, so only the chosen model has them.
    """
    assert series.exposure is not None
    search, models, notes = CountSearch(series, options, counts[-1]), {}, []
    for k in counts:
        try:
            models[k] = _describe(search, search.best(k), spans, options)
        except NoPlacementError:
            if not models:
                reason = f"events occur only in {name_years(series.x[series.rate > 0])}"
                raise FitError(f"The trend has no finite slope: {reason}. Pool this series with others.") from None
            break
    if (events := float(series.rate @ series.exposure)) < _FEWEST_EVENTS - 1e-9:
        notes.append(f"The limits and p-values are rough: the series has only {events:.3g} events.")
    k = select_by_criterion(models, options.selection)
    years = np.array([joinpoint.year for joinpoint in models[k].joinpoints])
    poisson = bool(special.chdtrc(models[k].residual_df, models[k].sse) >= _OVERDISPERSION_LEVEL)
    if options.interval == "model_averaged":
        tried = range(min(models), max(models) + 1)
        models[k] = with_averaged_limits(models[k], search.fit(years)[1], tried, options, poisson)
    if not poisson:
        notes.append(_scatter_note(models[k]))
    if k:
        limits = search.joinpoint_limits(years, models[k].deviance + float(special.chdtri(k, options.alpha)))
        models[k] = replace(models[k], joinpoints=tuple(map(Joinpoint, years.tolist(), *limits.T.tolist())))
    return JoinpointResult(models[k], tuple(models.values()), (), tuple(notes), options)


def _scatter_note(model: JoinpointModel) -> str:
    narrow = "the limits are too narrow and " if model.interval == "parametric" else ""
    return (
        f"The counts vary {model.mse:.1f} times as much as Poisson counts, so {narrow}joinpoints may be spurious. "
        'errors = "poisson" allows for that.'
    )


def _describe(search: CountSearch, joinpoints: Floats, spans: list[Span], options: JoinpointOptions) -> JoinpointModel:
    curve, working, deviance = search.fit(joinpoints)
    k, n = curve.k, len(working.x)
    variances, weight = Variances.of(working, curve, scatter=1.0), wbic_weight(working, curve)
    bic, bic3, wbic = ((deviance + (cost * k + 2) * math.log(n)) / n for cost in (2, 3, 2 + weight))
    return JoinpointModel(
        k=k,
        joinpoints=tuple(Joinpoint(year, math.nan, math.nan) for year in joinpoints.tolist()),
        segments=describe_segments(curve, variances, True, options.alpha),
        averages=tuple(average_change(span, curve, variances, True, options.alpha) for span in spans),
        interval="parametric",
        sse=curve.sse,
        mse=curve.sse / (n - 2 * k - 2),
        residual_df=n - 2 * k - 2,
        inference_df=None,
        bic=bic,
        bic3=bic3,
        wbic=wbic,
        wbic_weight=weight,
        exact=False,
        fitted=tuple(np.exp(curve.fitted).tolist()),
        deviance=deviance,
    )
