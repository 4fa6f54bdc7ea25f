"""Choosing the number of joinpoints by permutation tests (Kim, Fay, Feuer and Midthune 2000)."""

import math

import numpy as np

from lexisdb.analytics.joinpoint.options import JoinpointOptions
from lexisdb.analytics.joinpoint.regression import Curve, Regression
from lexisdb.analytics.joinpoint.results import PermutationTest
from lexisdb.analytics.joinpoint.search import TIE, Search
from lexisdb.errors import FitError


def select_by_permutation(
    regression: Regression, search: Search, curves: dict[int, Curve], options: JoinpointOptions
) -> tuple[int, tuple[PermutationTest, ...]]:
    """Test the fewest joinpoints against the most, and drop the loser, until one number is left."""
    null, most = min(curves), max(curves)
    if null < most and 1 / (options.permutations + 1) >= options.alpha / (most - null):
        raise FitError(
            f"With {options.permutations} permutations the test of {null} against {most} joinpoints can never reject. "
            f"Raise permutations to at least {math.ceil((most - null) / options.alpha)}."
        )
    alternative = most
    tests = []
    while null < alternative:
        test = _test(regression, search, curves[null], curves[alternative], options.alpha / (most - null), options)
        tests.append(test)
        if test.rejected:
            null += 1
        else:
            alternative -= 1
    return null, tuple(tests)


def _test(
    regression: Regression, search: Search, null: Curve, alternative: Curve, level: float, options: JoinpointOptions
) -> PermutationTest:
    floor = regression.sse_floor
    ratio = max(null.sse, floor) / max(alternative.sse, floor)
    # The residuals of an exact null are rounding error, which is evidence of nothing.
    exact = null.sse <= floor
    as_large = options.permutations if exact else _count(regression, search, null, alternative.k, ratio, options)
    p_value = (1 + as_large) / (options.permutations + 1)
    return PermutationTest(
        null_k=null.k,
        alternative_k=alternative.k,
        numerator_df=2 * (alternative.k - null.k),
        denominator_df=len(regression.x) - 2 * alternative.k - 2,
        sse_ratio=ratio,
        permutations=options.permutations,
        p_value=p_value,
        level=level,
        rejected=p_value < level,
    )


def _count(regression: Regression, search: Search, null: Curve, k: int, ratio: float, options: JoinpointOptions) -> int:
    """Count the shuffles of the null's residuals in which `k` joinpoints improve on the null by `ratio` or more."""
    random = np.random.default_rng([options.seed, null.k, k])
    residuals, floor = regression.scaled_residuals(null), regression.sse_floor
    count = 0
    for size in search.batches(options.permutations, "permutations", rounds=k - null.k):
        responses = null.fitted + regression.colour(random.permuted(np.tile(residuals, (size, 1)), axis=1))
        null_sse, _ = search.minimise(responses, null.k)
        cutoffs = np.maximum(null_sse, floor) / (ratio * (1 - TIE))
        count += int(np.sum(search.reaches(responses, k, cutoffs) & (cutoffs >= floor)))
    return count
