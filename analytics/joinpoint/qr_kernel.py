"""Compiled least squares for a few terms, where calling LAPACK would cost more than the work."""

import math

from numba import njit

from lexisdb.analytics.joinpoint.series import Floats


@njit(nogil=True, cache=True, error_model="numpy")
def solve(columns: Floats, coefficients: Floats, inverse: Floats, rss: Floats) -> None:
    """Regress the last of each fit's `columns` (fit, column, observation) on the others, by Householder's QR.

    `inverse` comes as zeros and gets the inverse of R. The columns are overwritten.
    """
    terms, n = columns.shape[1] - 1, columns.shape[2]
    for fit in range(len(columns)):
        a = columns[fit]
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
            rest, inverse[fit, j, j] = a[terms, j], 1 / a[j, j]
            for later in range(j + 1, terms):
                rest -= a[later, j] * coefficients[fit, later]
                for column in range(later, terms):
                    inverse[fit, j, column] -= a[later, j] * inverse[fit, later, column] * inverse[fit, j, j]
            coefficients[fit, j] = rest / a[j, j]
        rss[fit] = 0.0
        for i in range(terms, n):
            rss[fit] += a[terms, i] * a[terms, i]
