"""The compiled search for the best joinpoints under independent errors.

Describe a curve by its values at the knots. Given the knots up to some place, the least cost of the observations
so far is a parabola in the value v there: cost + (v - centre)² / variance. One more segment turns it into another
parabola. The search adds one knot at a time and keeps, at each place, only the parabolas that can still win:

- Bound: unjoined lines fit the remaining observations at least as well as joined ones. That leaves each parabola
  an interval of v, often empty, in which the total could stay under the cutoff.
- Dominance: what follows a knot depends only on v, so a parabola that lies above others throughout its interval
  is not needed.

Neither rule loses the optimum. A first pass that keeps one parabola a place supplies a close cutoff.
Costs are built from non-negative terms, never as differences of large sums, so unequal weights lose no accuracy.

Tables of runs of observations are indexed [last, first]. Everything that the cached kernel calls is in this file,
because numba does not notice changes elsewhere.
"""

import math
import sys

from numba import njit

from lexisdb.analytics.joinpoint.series import Floats, Indices

OUT_OF_ROOM, OUT_OF_STEPS = -1, -2
_LARGEST = sys.float_info.max

# Tables that depend on the years and weights alone.
_MEAN_X, _SXX, _INVERSE_WEIGHT, _MEAN_GAIN, _SLOPE_GAIN, _RSS_GAIN = range(6)
# Tables of the free line through each run of one response.
_MEAN_Y, _SLOPE, _RSS = range(3)
# Columns of a parabola, and of its links.
_COST, _CENTRE, _VARIANCE, _LOW, _HIGH = range(5)
_PLACE, _PARENT = range(2)


@njit(nogil=True, cache=True, error_model="numpy")
def tabulate_runs(x: Floats, weights: Floats, runs: Floats) -> None:
    """Tabulate the moments of every run, and the gains that update its line when its last observation is added."""
    for first in range(len(x)):
        mean_x, sxx, total = x[first], 0.0, weights[first]
        runs[_MEAN_X, first, first], runs[_INVERSE_WEIGHT, first, first] = mean_x, 1 / total
        for last in range(first + 1, len(x)):
            dx = x[last] - mean_x
            share = weights[last] / (total + weights[last])
            pull = share * total
            new_sxx = sxx + pull * dx * dx
            runs[_MEAN_GAIN, last, first] = share
            runs[_SLOPE_GAIN, last, first] = pull * dx / new_sxx
            runs[_RSS_GAIN, last, first] = pull * sxx / new_sxx
            mean_x, sxx, total = mean_x + share * dx, new_sxx, total + weights[last]
            runs[_MEAN_X, last, first], runs[_SXX, last, first] = mean_x, sxx
            runs[_INVERSE_WEIGHT, last, first] = 1 / total


@njit(nogil=True, cache=True, error_model="numpy")
def search(
    responses: Floats,
    tabulated: bool,
    cutoffs: Floats,
    good_enough: Floats,
    unit: float,
    most_steps: int,
    x: Floats,
    runs: Floats,
    places: Floats,
    passed: Indices,
    previous: Indices,
    earliest: Indices,
    latest: Indices,
    shortest_inner: int,
    shortest_last: int,
    lines: Floats,
    bounds: Floats,
    parabolas: Floats,
    links: Indices,
    sse: Floats,
    chosen: Indices,
) -> int:
    """Fill `sse` and `chosen` with each response's best placement, or with infinity if none is within its cutoff.

    A placement at or below the response's `good_enough` is accepted without looking for a better one.
    `runs` has the weights divided by `unit`. `lines`, `bounds`, `parabolas` and `links` are working space, but the
    first two may be `tabulated` already for the one response.
    Returns the steps taken, or else `OUT_OF_ROOM` or `OUT_OF_STEPS`.
    """
    k = len(earliest)
    steps = 0
    for row in range(len(responses)):
        if not tabulated:
            _fit_runs(responses[row], x, runs, lines)
            _bound_remainders(lines, shortest_inner, shortest_last, bounds)
        steps += (k + 2) * len(x) * len(x) // 16
        cutoff = min(cutoffs[row] / unit, _LARGEST)
        sse[row] = math.inf
        for attempt in range(2):
            parabolas[0, _COST] = 0.0
            parabolas[0, _CENTRE] = responses[row, 0]
            parabolas[0, _VARIANCE] = runs[_INVERSE_WEIGHT, 0, 0]
            links[0, _PLACE] = 0
            node, taken = _sweep(
                cutoff,
                attempt == 0,
                most_steps - steps,
                runs,
                places,
                passed,
                previous,
                earliest,
                latest,
                lines,
                bounds,
                parabolas,
                links,
            )
            if node < 0:
                return node
            steps += taken
            if node > 0:
                cutoff = parabolas[node, _COST]
                sse[row] = cutoff * unit
                for j in range(k - 1, -1, -1):
                    node = links[node, _PARENT]
                    chosen[row, j] = links[node, _PLACE]
                if cutoff <= good_enough[row] / unit or k < 2:
                    break
    return steps


@njit(nogil=True, error_model="numpy")
def _fit_runs(y: Floats, x: Floats, runs: Floats, lines: Floats) -> None:
    """Fit a free line to every run of observations, by recursive least squares."""
    for last in range(len(y)):
        new_x, new_y = x[last], y[last]
        for first in range(last):
            mean, slope = lines[_MEAN_Y, last - 1, first], lines[_SLOPE, last - 1, first]
            error = new_y - mean - slope * (new_x - runs[_MEAN_X, last - 1, first])
            lines[_MEAN_Y, last, first] = mean + runs[_MEAN_GAIN, last, first] * (new_y - mean)
            lines[_SLOPE, last, first] = slope + runs[_SLOPE_GAIN, last, first] * error
            lines[_RSS, last, first] = lines[_RSS, last - 1, first] + runs[_RSS_GAIN, last, first] * error * error
        lines[_MEAN_Y, last, last] = new_y
        lines[_SLOPE, last, last] = 0.0
        lines[_RSS, last, last] = 0.0


@njit(nogil=True, error_model="numpy")
def _bound_remainders(lines: Floats, shortest_inner: int, shortest_last: int, bounds: Floats) -> None:
    """Set `bounds[m, i]` to the least cost of `m` unjoined lines through the observations from `i` onwards."""
    n = lines.shape[1]
    for m in range(len(bounds)):
        for first in range(n + 1):
            bounds[m, first] = math.inf
    bounds[0, n] = 0.0
    for m in range(1, len(bounds)):
        shortest = shortest_last if m == 1 else shortest_inner
        for last in range(n):
            rest = bounds[m - 1, last + 1]
            if rest < math.inf:
                for first in range(last + 2 - shortest):
                    cost = lines[_RSS, last, first] + rest
                    bounds[m, first] = cost if cost < bounds[m, first] else bounds[m, first]


@njit(nogil=True, error_model="numpy")
def _sweep(
    cutoff: float,
    greedy: bool,
    most_steps: int,
    runs: Floats,
    places: Floats,
    passed: Indices,
    previous: Indices,
    earliest: Indices,
    latest: Indices,
    lines: Floats,
    bounds: Floats,
    parabolas: Floats,
    links: Indices,
) -> tuple[int, int]:
    """Extend parabola 0 knot by knot to the last year. Return the best final parabola (0 if none) and the steps."""
    k, end = len(earliest), len(places) - 1
    parents_start, top, steps = 0, 1, 0
    for j in range(k + 1):
        parents_stop = top
        keep_one = greedy or j == k
        for place in range(earliest[j] if j < k else end, (latest[j] if j < k else end) + 1):
            if top + parents_stop - parents_start > len(parabolas):
                return OUT_OF_ROOM, steps
            if steps > most_steps:
                return OUT_OF_STEPS, steps
            last = passed[place] - 1
            latest_parent = previous[place] if 0 < j < k else end
            allowed = cutoff - bounds[k - j, last + 1]
            stop = top
            for parent in range(parents_start, parents_stop):
                origin = links[parent, _PLACE]
                if origin > latest_parent:
                    break
                steps += 1
                first = passed[origin]
                cost = parabolas[parent, _COST] + lines[_RSS, last, first]
                if cost > allowed:
                    continue
                centre, variance = parabolas[parent, _CENTRE], parabolas[parent, _VARIANCE]
                sxx, inverse_weight = runs[_SXX, last, first], runs[_INVERSE_WEIGHT, last, first]
                slope = lines[_SLOPE, last, first]
                lead = runs[_MEAN_X, last, first] - places[origin]
                # How far the segment's free line, drawn back to the last knot, misses the curve so far.
                miss = lines[_MEAN_Y, last, first] - slope * lead - centre
                scale = 1.0 / (sxx * (variance + inverse_weight) + lead * lead)
                cost += miss * miss * sxx * scale
                if cost > allowed:
                    continue
                if keep_one:
                    allowed, stop = cost, top
                length = places[place] - places[origin]
                spread = (length - lead) * (length - lead) + sxx * inverse_weight
                parabolas[stop, _COST] = cost
                parabolas[stop, _CENTRE] = centre + slope * length + miss * (variance * sxx + lead * length) * scale
                parabolas[stop, _VARIANCE] = (length * length * inverse_weight + variance * spread) * scale
                links[stop, _PLACE] = place
                links[stop, _PARENT] = parent
                stop += 1
            if stop > top + 1:
                stop, compared = _drop_dominated(parabolas, links, top, stop, allowed)
                steps += 4 * compared
            top = stop
        if top == parents_stop:
            return 0, steps
        parents_start = parents_stop
    return top - 1, steps


@njit(nogil=True, error_model="numpy")
def _drop_dominated(parabolas: Floats, links: Indices, start: int, stop: int, allowed: float) -> tuple[int, int]:
    """Thin the parabolas of one place to those that may be lowest somewhere below `allowed`.

    Each keeps an interval, measured from its centre, that shrinks as cheaper parabolas cover its ends.
    Returns the new `stop` and the number of comparisons.
    """
    for i in range(start, stop):
        parabolas[i, _HIGH] = math.sqrt((allowed - parabolas[i, _COST]) * parabolas[i, _VARIANCE])
        parabolas[i, _LOW] = -parabolas[i, _HIGH]
    compared = 0
    while start < stop - 1:
        best = start
        for i in range(start + 1, stop):
            if parabolas[i, _COST] < parabolas[best, _COST]:
                best = i
        for column in range(5):
            parabolas[start, column], parabolas[best, column] = parabolas[best, column], parabolas[start, column]
        links[start, _PARENT], links[best, _PARENT] = links[best, _PARENT], links[start, _PARENT]
        best_curvature = 1.0 / parabolas[start, _VARIANCE]
        compared += stop - start
        kept = start + 1
        for i in range(start + 1, stop):
            # At z from its centre, parabola i exceeds the cheapest by a·z² + 2b·z + c.
            curvature = 1.0 / parabolas[i, _VARIANCE]
            shift = parabolas[start, _CENTRE] - parabolas[i, _CENTRE]
            excess = parabolas[i, _COST] - parabolas[start, _COST]
            a, b = curvature - best_curvature, best_curvature * shift
            discriminant = curvature * b * shift - a * excess
            low, high = parabolas[i, _LOW], parabolas[i, _HIGH]
            if discriminant > 0.0:
                q = -b - math.copysign(math.sqrt(discriminant), b)
                near = (excess - b * shift) / q
                far = q / a if a != 0.0 else math.copysign(math.inf, b)
                left, right = (near, far) if near < far else (far, near)
                if a > 0.0:
                    low = left if left > low else low
                    high = right if right < high else high
                else:
                    low = right if left <= low < right else low
                    high = left if left < high <= right else high
            elif a >= 0.0:
                continue
            if low <= high:
                for column in range(3):
                    parabolas[kept, column] = parabolas[i, column]
                parabolas[kept, _LOW], parabolas[kept, _HIGH] = low, high
                links[kept, _PARENT] = links[i, _PARENT]
                kept += 1
        start, stop = start + 1, kept
    return stop, compared
