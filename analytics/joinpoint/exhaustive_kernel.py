"""The compiled search that tries every placement, for any covariance and any further term.

With the errors whitened and the fixed terms projected out, choosing the hinge at place j lowers the sum of squares by
cross[j]² / gram[j, j], and one Cholesky step updates the later places. The work on `gram` is shared by all responses.
"""

import math

from numba import njit

from lexisdb.analytics.joinpoint.series import Floats, Indices


@njit(nogil=True, cache=True, error_model="numpy")
def search(
    gram: Floats,
    cross: Floats,
    left: Floats,
    following: Indices,
    earliest: Indices,
    latest: Indices,
    good_enough: Floats,
    path: Indices,
    sse: Floats,
    chosen: Indices,
) -> int:
    """Lower each response's `sse` to that of its best placement, and fill `chosen`.

    Return the number of placements tried.

    `gram` (level, place, place), `cross` (level, place, response) and `left` (level, response; the sum of squares
    still unexplained) are given at level 0. The search stops once every response is `good_enough`.
    """
    last, rows = len(earliest) - 1, len(sse)
    level, tried, unsettled = 0, 0, rows
    path[0] = earliest[0]
    while level >= 0 and unsettled > 0:
        if level == last:
            tried += latest[last] + 1 - path[last]
            unsettled -= _finish(gram[last], cross[last], left, path, latest[last], good_enough, sse, chosen)
        elif path[level] <= latest[level]:
            path[level + 1] = max(earliest[level + 1], following[path[level]])
            _eliminate(gram, cross, left, level, path[level], path[level + 1], latest[last], level + 1 == last)
            level += 1
            continue
        level -= 1
        if level >= 0:
            path[level] += 1
    return tried


@njit(nogil=True, error_model="numpy", inline="always")
def _eliminate(
    gram: Floats, cross: Floats, left: Floats, level: int, place: int, first: int, last: int, diagonal_only: bool
) -> None:
    """Fill the next level, for the places from `first` to `last`, given a joinpoint at `place`."""
    inverse = 1.0 / gram[level, place, place]
    for row in range(left.shape[1]):
        left[level + 1, row] = left[level, row] - cross[level, place, row] ** 2 * inverse
    for later in range(first, last + 1):
        factor = gram[level, place, later] * inverse
        for other in range(later, (later if diagonal_only else last) + 1):
            gram[level + 1, later, other] = gram[level, later, other] - factor * gram[level, place, other]
        for row in range(left.shape[1]):
            cross[level + 1, later, row] = cross[level, later, row] - factor * cross[level, place, row]


@njit(nogil=True, error_model="numpy", inline="always")
def _finish(
    gram: Floats, cross: Floats, left: Floats, path: Indices, latest: int, enough: Floats, sse: Floats, chosen: Indices
) -> int:
    """Try each place for the last joinpoint, and return how many responses became good enough."""
    level, settled = len(path) - 1, 0
    gains = left[level + 1]
    for row in range(len(sse)):
        gains[row] = -math.inf
    for place in range(path[level], latest + 1):
        inverse = 1.0 / gram[place, place]
        for row in range(len(sse)):
            gain = cross[place, row] ** 2 * inverse
            gains[row] = gain if gain > gains[row] else gains[row]
    for row in range(len(sse)):
        if left[level, row] - gains[row] < sse[row] and sse[row] > enough[row]:
            sse[row] = left[level, row] - gains[row]
            settled += sse[row] <= enough[row]
            for j in range(level):
                chosen[row, j] = path[j]
            for place in range(latest, path[level] - 1, -1):
                if cross[place, row] ** 2 * (1.0 / gram[place, place]) >= gains[row]:
                    chosen[row, level] = place
    return settled
