"""The compiled regressions of a series on a few terms, where calling numpy would cost more than the work.

`data` has a row each for the years, the responses, their weights and the step, which is all zeros if there is none.
`correlation` is empty if the errors are independent.
"""

import math

import numpy as np
from numba import njit

from lexisdb.analytics.joinpoint.series import Floats

_X, _Y, _WEIGHT, _STEP = range(4)
_SIZE, _TOTAL_WEIGHT, _MOMENT, _STEPPED, _COLUMN = range(5)
# A bend is the step over again if that and the line explain all but this share of its sum of squares.
_DEPENDENT = 1e-24


@njit(nogil=True, cache=True, error_model="numpy")
def joined_lines(
    data: Floats, correlation: Floats, knots: Floats, responses: Floats, terms: Floats, fitted: Floats
) -> float:
    """Fit each row of `responses` with its row of `knots`, and return the last one's residual sum of squares.

    `terms` (estimate or variance for a scatter of 1, fit, term) gets the slopes, and then any step.
    """
    n, count, last = data.shape[1], knots.shape[1] - 1, terms.shape[2] + 1
    kept, columns, rss = np.zeros(n), np.zeros((last + 1, n)), 0.0
    for i in range(n):
        kept[i] = 1
    root = _cholesky(correlation, kept)
    for fit in range(len(responses)):
        level = responses[fit, 0]
        for i in range(n):
            columns[0, i], columns[last - 1, i], columns[last, i] = 1.0, data[_STEP, i], responses[fit, i] - level
            for j in range(count):
                columns[j + 1, i] = max(min(data[_X, i], knots[fit, j + 1]) - knots[fit, j], 0.0)
        coefficients, inverse, rss = _solve(_whitened(columns, kept, data, root))
        for i in range(n):
            rise = 0.0
            for j in range(last):
                rise += coefficients[j] * columns[j, i]
            fitted[fit, i] = level + rise
        for j in range(1, last):
            terms[0, fit, j - 1], terms[1, fit, j - 1] = coefficients[j], _product(inverse, j, j)
    return rss


@njit(nogil=True, cache=True, error_model="numpy")
def unjoined_lines(
    data: Floats, correlation: Floats, joinpoints: Floats, with_step: bool, slopes: Floats, intercepts: Floats
) -> tuple[int, float, float]:
    """Fit a free line to each segment, without the observations on a joinpoint.

    Those with 2 observations or more get the covariances of their `slopes` and the variances of their `intercepts`, for
    a scatter of 1. Returns the degrees of freedom, the residual sum of squares and the step's variance, which is NaN
    unless it is asked for and lies inside a segment of 3 observations or more.
    """
    n, count = data.shape[1], len(intercepts)
    kept, segment, sums, weight, total = np.zeros(n), np.zeros(n), np.zeros((5, count)), 0.0, 0.0
    for i in range(n):
        kept[i] = 1
        for year in joinpoints:
            segment[i] += year < data[_X, i]
            kept[i] *= year != data[_X, i]
        if kept[i]:
            j = int(segment[i])
            sums[_SIZE, j] += 1
            sums[_TOTAL_WEIGHT, j] += data[_WEIGHT, i]
            sums[_MOMENT, j] += data[_WEIGHT, i] * data[_X, i]
            sums[_STEPPED, j] += data[_STEP, i]
            weight, total = weight + data[_WEIGHT, i], total + data[_WEIGHT, i] * data[_Y, i]
    # A segment has a column for its level if it has an observation, and the next for its slope if it has two.
    used, stepped = 0, False
    for j in range(count):
        sums[_COLUMN, j] = used
        used += min(int(sums[_SIZE, j]), 2)
        stepped |= with_step and sums[_SIZE, j] >= 3 and 0 < sums[_STEPPED, j] < sums[_SIZE, j]
    columns = np.zeros((used + stepped + 1, n))
    for i in range(n):
        if kept[i]:
            j = int(segment[i])
            columns[int(sums[_COLUMN, j]), i] = 1
            if sums[_SIZE, j] >= 2:
                columns[int(sums[_COLUMN, j]) + 1, i] = data[_X, i] - sums[_MOMENT, j] / sums[_TOTAL_WEIGHT, j]
            columns[used, i] = data[_STEP, i]
            columns[-1, i] = data[_Y, i] - total / weight
    white = _whitened(columns, kept, data, _cholesky(correlation, kept))
    _, inverse, rss = _solve(white)
    for j in range(count):
        if sums[_SIZE, j] >= 2:
            level, centre = int(sums[_COLUMN, j]), sums[_MOMENT, j] / sums[_TOTAL_WEIGHT, j]
            for other in range(count):
                if sums[_SIZE, other] >= 2:
                    slopes[j, other] = _product(inverse, level + 1, int(sums[_COLUMN, other]) + 1)
            intercepts[j] = 0
            for term in range(len(inverse)):
                part = inverse[level, term] - centre * inverse[level + 1, term]
                intercepts[j] += part * part
    return max(white.shape[1] - 2 * count - stepped, 0), rss, _product(inverse, used, used) if stepped else math.nan


@njit(nogil=True, cache=True, error_model="numpy")
def largest_bend(data: Floats, correlation: Floats, knots: Floats, floor: float) -> float:
    """Find the largest share of the scatter about a straight line that a joinpoint explains in its two segments.

    Scatter at or below `floor` is none.
    """
    n, largest = data.shape[1], 0.0
    for j in range(1, len(knots) - 1):
        near, first, size, after_step = np.zeros(n), 0, 0, 0.0
        for i in range(n):
            if (j == 1 or data[_X, i] > knots[j - 1]) and data[_X, i] <= knots[j + 1]:
                near[i], first, size, after_step = 1, first if size else i, size + 1, after_step + data[_STEP, i]
        bend = 3 if 0 < after_step < size else 2
        if data[_X, first] >= knots[j] or size <= bend:
            continue
        columns = np.zeros((bend + 2, n))
        for i in range(n):
            columns[0, i], columns[1, i], columns[2, i] = 1.0, data[_X, i] - knots[j], data[_STEP, i]
            columns[bend, i], columns[bend + 1, i] = max(columns[1, i], 0.0), data[_Y, i] - data[_Y, first]
        white = _whitened(columns, near, data, _cholesky(correlation, near))
        whole = _product(white, bend, bend)
        coefficients, inverse, rss = _solve(white)
        unexplained = 1 / _product(inverse, bend, bend)
        gain = coefficients[bend] * coefficients[bend] * unexplained
        if unexplained > _DEPENDENT * whole and gain + rss > floor:
            largest = max(largest, gain / (gain + rss))
    return largest


@njit(nogil=True, error_model="numpy")
def _product(rows: Floats, one: int, other: int) -> float:
    total = 0.0
    for i in range(rows.shape[1]):
        total += rows[one, i] * rows[other, i]
    return total


@njit(nogil=True, error_model="numpy")
def _cholesky(correlation: Floats, kept: Floats) -> Floats:
    """Factorise the correlations of the observations that are kept. The others have rows and columns of zeros."""
    root = np.zeros((len(correlation), len(correlation)))
    for i in range(len(root)):
        for j in range(i + 1):
            if kept[i] and kept[j]:
                rest = correlation[i, j]
                for earlier in range(j):
                    rest -= root[i, earlier] * root[j, earlier]
                root[i, j] = rest / root[j, j] if j < i else math.sqrt(rest)
    return root


@njit(nogil=True, error_model="numpy")
def _whitened(columns: Floats, kept: Floats, data: Floats, root: Floats) -> Floats:
    """Take the observations that are kept, and make their errors independent with equal variances."""
    size = 0
    for i in range(len(kept)):
        size += kept[i] != 0
    white, at = np.zeros((len(columns), size)), 0
    for i in range(len(kept)):
        if not kept[i]:
            continue
        scale = math.sqrt(data[_WEIGHT, i])
        for column in range(len(columns)):
            white[column, at] = columns[column, i] * scale
        if len(root):
            for column in range(len(columns)):
                rest, earlier = white[column, at], 0
                for j in range(i):
                    if kept[j]:
                        rest, earlier = rest - root[i, j] * white[column, earlier], earlier + 1
                white[column, at] = rest / root[i, i]
        at += 1
    return white


@njit(nogil=True, error_model="numpy")
def _solve(a: Floats) -> tuple[Floats, Floats, float]:
    """Regress the last of `a` (column, observation) on the others by Householder's QR, which overwrites them.

    Returns the coefficients, the inverse of R and the residual sum of squares. That inverse times its transpose is the
    covariance for a scatter of 1.
    """
    terms, n = len(a) - 1, a.shape[1]
    coefficients, inverse, rss = np.zeros(terms), np.zeros((terms, terms)), 0.0
    for j in range(terms):
        pivot, squares = j, 0.0
        for i in range(j, n):
            squares += a[j, i] * a[j, i]
            pivot = i if abs(a[j, i]) > abs(a[j, pivot]) else pivot
        # With the largest entry first, the fit stays accurate under very unequal weights (Powell and Reid 1969).
        for other in range(j, terms + 1):
            a[other, j], a[other, pivot] = a[other, pivot], a[other, j]
        diagonal = -math.copysign(math.sqrt(squares), a[j, j])
        a[j, j] -= diagonal
        for other in range(j + 1, terms + 1):
            product = 0.0
            for i in range(j, n):
                product += a[j, i] * a[other, i]
            product /= diagonal * a[j, j]
            for i in range(j, n):
                a[other, i] += product * a[j, i]
        a[j, j] = diagonal
    for j in range(terms - 1, -1, -1):
        rest, inverse[j, j] = a[terms, j], 1 / a[j, j]
        for later in range(j + 1, terms):
            rest -= a[later, j] * coefficients[later]
            for column in range(later, terms):
                inverse[j, column] -= a[later, j] * inverse[later, column] * inverse[j, j]
        coefficients[j] = rest / a[j, j]
    for i in range(terms, n):
        rss += a[terms, i] * a[terms, i]
    return coefficients, inverse, rss
