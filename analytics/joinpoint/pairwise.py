"""Whether two trends are parallel, or the same (Kim, Fay, Yu, Barrett and Feuer 2004)."""

import math

import numpy as np

from lexisdb.analytics.joinpoint.coding import on_new_coding
from lexisdb.analytics.joinpoint.criteria import criterion, wbic_weight
from lexisdb.analytics.joinpoint.fit import error_features
from lexisdb.analytics.joinpoint.least_squares import search_for
from lexisdb.analytics.joinpoint.options import PAIRWISE, JoinpointOptions
from lexisdb.analytics.joinpoint.permutation import select_by_permutation
from lexisdb.analytics.joinpoint.placement import joinpoint_counts
from lexisdb.analytics.joinpoint.regression import Curve, Regression
from lexisdb.analytics.joinpoint.results import PairwiseTest
from lexisdb.analytics.joinpoint.search import TIE, Search
from lexisdb.analytics.joinpoint.series import Series, name_years
from lexisdb.errors import FitError

HYPOTHESES = ("parallelism", "coincidence")


def compare_trends(first: Series, second: Series, k: int, options: JoinpointOptions) -> tuple[PairwiseTest, ...]:
    """Test both hypotheses for two independent series. `k` is the larger of their selected numbers of joinpoints."""
    options.refuse_unsupported(PAIRWISE, *error_features(first), *error_features(second))
    if len(unshared := np.setxor1d(first.x, second.x)):
        raise FitError(f"Only one of the two series has {name_years(unshared)}. Set `years` to those that both have.")
    if (first.se is None) != (second.se is None):
        raise FitError("Only one of the two series has weights. Set `errors` to a kind that both have.")
    if 1 / (options.permutations + 1) >= options.alpha:
        needed = math.ceil(1 / options.alpha)
        raise FitError(f"With {options.permutations} permutations no test can reject. Raise permutations to {needed}.")
    # A fixed order gives the same shuffles whichever series is the reference.
    ordered = sorted((first, second), key=lambda series: series.rate.tolist())
    pair = [Regression.of(on_new_coding(series, options), options.log) for series in ordered]
    return tuple(_test(hypothesis, pair, k, options) for hypothesis in HYPOTHESES)


def _test(hypothesis: str, pair: list[Regression], k: int, options: JoinpointOptions) -> PairwiseTest:
    n, parallel = len(pair[0].x), hypothesis == "parallelism"
    x, y, weights = (np.concatenate([getattr(each, name) for each in pair]) for name in ("x", "y", "weights"))
    joint = Regression(x, y, weights, options.log, step=np.repeat([0.0, 1.0], n) if parallel else None)
    counts = joinpoint_counts(pair[0].x, options)
    search = search_for(joint, options, counts[-1])
    curves = {count: joint.fit(search.best(count)) for count in counts}
    k = max(k, _select(joint, search, curves, options))

    null, searches = curves[k], [search_for(each, options, k) for each in pair]
    separate = sum(each.fit(own.best(k)).sse for each, own in zip(pair, searches, strict=True))
    if separate <= joint.sse_floor:
        raise FitError("Both fits are exact, so there is no scatter against which to test their difference.")
    random, residuals = np.random.default_rng([options.seed, parallel]), joint.scaled_residuals(null)
    as_large = 0
    # Each search keeps its own account of the work.
    for size, *_ in zip(*(s.batches(options.permutations, "permutations") for s in (search, *searches)), strict=True):
        responses = null.fitted + joint.colour(random.permuted(np.tile(residuals, (size, 1)), axis=1))
        apart = searches[0].minimise(responses[:, :n], k)[0] + searches[1].minimise(responses[:, n:], k)[0]
        as_large += int(np.sum(search.minimise(responses, k)[0] >= apart * null.sse / separate * (1 - TIE)))
    numerator_df, denominator_df = 2 * k + 2 - parallel, 2 * n - 4 * k - 4
    p_value = (1 + as_large) / (options.permutations + 1)
    return PairwiseTest(
        hypothesis=hypothesis,
        k=k,
        null_sse=null.sse,
        separate_sse=separate,
        numerator_df=numerator_df,
        denominator_df=denominator_df,
        statistic=max(null.sse - separate, 0) / numerator_df / (separate / denominator_df),
        permutations=options.permutations,
        p_value=p_value,
        rejected=p_value < options.alpha,
    )


def _select(joint: Regression, search: Search, curves: dict[int, Curve], options: JoinpointOptions) -> int:
    """Choose the number of joinpoints of the two series together, in the way that each one's was chosen."""
    if options.selection == "permutation":
        return select_by_permutation(joint, search, curves, options)[0]

    def score(k: int) -> float:
        cost = {"bic": 2, "bic3": 3}.get(options.selection) or 2 + wbic_weight(joint, curves[k])
        return criterion(joint, curves[k], cost)

    return min(curves, key=score)
