"""A cure model's loss and its derivatives, Levenberg and Marquardt's search inside bounds, and the covariance."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

_MOST_STEPS = 400
# The search ends when a full step promises this little: the values are then within 1e-7 standard errors of the best.
_SETTLED = 1e-14
# Rounding can stop it sooner. It has still converged if a step promises less than this.
_NEAR = 1e-4
# No direction counts as flatter than this, where each parameter alone has a curvature of 1.
_FLATTEST = 1e-13
# A search leaves no doubt if no working value has a standard error above the first, and the loss for each point is
# below the second. Other starts then lead to the same optimum.
_PRECISE, _CLOSE = 0.05, 2.0
_PREDICTORS = 5


class Problem(NamedTuple):
    """The points of a fit, along the last axis of `matrix`, `start`, `end` and `data`.

    `matrix` and `predictor` are those of `Terms`, and `runs` bounds the runs of points that have the same column in it.
    For least squares the rows of `data` are survival at `end` and one over its standard error. For the `likelihood`
    they are the exposed from `start` to `end`, their deaths, the log of their expected survival, and the log
    likelihood of a perfect fit.
    """

    matrix: np.ndarray
    predictor: np.ndarray
    runs: np.ndarray
    start: np.ndarray
    end: np.ndarray
    data: np.ndarray
    likelihood: bool


@njit(cache=True, nogil=True, error_model="numpy")
def _clip(value: float, lowest: float, highest: float) -> float:
    return lowest if value < lowest else highest if value > highest else value


@njit(cache=True, nogil=True, error_model="numpy")
def _add_baseline(predictors: np.ndarray, duration: float, sign: float, sums: np.ndarray) -> None:
    """Add to `sums` the derivatives of log survival by each predictor, where theta is 1. The last is log survival."""
    base, odds, shape = predictors[0], math.exp(predictors[1]), math.exp(predictors[3])
    total = 1 - base + base * odds
    cure = base * odds / total
    log_hazard = _clip(shape * (predictors[2] + math.log(duration)), -700.0, 50.0)
    hazard = math.exp(log_hazard)
    log_fatal = math.log1p(-cure) - hazard
    log_base = np.logaddexp(math.log(cure), log_fatal)
    by_cure = -sign * math.expm1(-hazard) * math.exp(min(-log_base, 50.0))
    by_log_hazard = -sign * math.exp(log_fatal - log_base) * hazard
    sums[0] += by_cure * odds / (total * total)
    sums[1] += by_cure * cure * (1 - cure)
    sums[2] += by_log_hazard * shape
    sums[3] += by_log_hazard * log_hazard
    sums[4] += sign * log_base


@njit(cache=True, nogil=True, error_model="numpy")
def evaluate(problem: Problem, working: np.ndarray) -> tuple[float, np.ndarray]:
    """Compute the loss, and a row for each point.

    It has the fitted value's derivatives by each predictor, on the scale of the standardised residual that ends it.
    """
    matrix, predictor, runs, start, end, data, likelihood = problem
    loss, rows = 0.0, np.empty((len(end), _PREDICTORS + 1))
    predictors, before = np.zeros(_PREDICTORS), np.zeros(_PREDICTORS)
    # Curves that differ only in theta share their baseline, so that of a run's first `known` points is kept.
    baselines, known, known_from = np.empty((len(end), _PREDICTORS)), 0, 0
    for run in range(len(runs) - 1):
        first = runs[run]
        for k in range(_PREDICTORS):
            before[k], predictors[k] = predictors[k], 0.0
        for j in range(len(working)):
            predictors[predictor[j]] += working[j] * matrix[j, first]
        for k in range(_PREDICTORS - 1):
            if predictors[k] != before[k]:
                known = 0
        theta = math.exp(predictors[4])
        for i in range(first, runs[run + 1]):
            at = i - first
            if at >= known or end[i] != end[known_from + at] or start[i] != start[known_from + at]:
                known, known_from = at + 1, first
                for k in range(_PREDICTORS):
                    baselines[at, k] = 0.0
                _add_baseline(predictors, end[i], 1.0, baselines[at])
                if likelihood and start[i] > 0:
                    _add_baseline(predictors, start[i], -1.0, baselines[at])
            if likelihood:
                exposed, deaths = data[0, i], data[1, i]
                log_living = _clip(data[2, i] + theta * baselines[at, 4], -200.0, -1e-15)
                living, dying = math.exp(log_living), -math.expm1(log_living)
                loss += 2 * (data[3, i] - deaths * math.log(dying) - (exposed - deaths) * log_living)
                spread = math.sqrt(exposed * living * dying)
                residual, scale = (exposed * dying - deaths) / spread, exposed * living / spread
            else:
                fitted = math.exp(theta * baselines[at, 4])
                residual, scale = (data[0, i] - fitted) * data[1, i], fitted * data[1, i]
                loss += residual * residual
            for k in range(_PREDICTORS):
                rows[i, k] = theta * baselines[at, k] * scale
            rows[i, _PREDICTORS] = residual
    return loss, rows


@njit(cache=True, nogil=True, error_model="numpy")
def _normal_equations(problem: Problem, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """Sum the score and the lower triangle of the information, and say whether they are finite."""
    matrix, predictor, runs = problem.matrix, problem.predictor, problem.runs
    score, information = np.zeros(len(predictor)), np.zeros((len(predictor), len(predictor)))
    sums, total = np.empty((_PREDICTORS, _PREDICTORS + 1)), 0.0
    for run in range(len(runs) - 1):
        first = runs[run]
        for k in range(_PREDICTORS):
            # Six sums in one pass stay in registers.
            a = b = c = d = e = f = 0.0
            for i in range(first, runs[run + 1]):
                slope = rows[i, k]
                a, b, c = a + slope * rows[i, 0], b + slope * rows[i, 1], c + slope * rows[i, 2]
                d, e, f = d + slope * rows[i, 3], e + slope * rows[i, 4], f + slope * rows[i, 5]
            sums[k, 0], sums[k, 1], sums[k, 2], sums[k, 3], sums[k, 4], sums[k, 5] = a, b, c, d, e, f
        for j in range(len(predictor)):
            if matrix[j, first] != 0:
                score[j] += matrix[j, first] * sums[predictor[j], _PREDICTORS]
                for m in range(j + 1):
                    information[j, m] += matrix[j, first] * matrix[m, first] * sums[predictor[j], predictor[m]]
                total += information[j, j]
    return score, information, math.isfinite(total)


@njit(cache=True, nogil=True, error_model="numpy")
def _step(score: np.ndarray, information: np.ndarray, scale: np.ndarray, damping: float) -> tuple[np.ndarray, float]:
    """Solve the damped normal equations by Cholesky's method, and say how far the loss should fall with that step.

    `scale` brings each parameter's curvature to 1, or is 0 for one that stays where it is.
    """
    size, damping = len(score), damping + _FLATTEST
    root, step, fall = np.empty((size, size)), np.empty(size), 0.0
    for j in range(size):
        step[j] = score[j] * scale[j]
        for m in range(j + 1):
            rest = information[j, m] * scale[j] * scale[m]
            for k in range(m):
                rest -= root[j, k] * root[m, k]
            if m < j:
                root[j, m] = rest / root[m, m]
                step[j] -= root[j, m] * step[m]
            else:
                root[j, j] = math.sqrt(max(rest, 0.0) + damping)
        step[j] /= root[j, j]
        fall += step[j] * step[j]
    for j in range(size - 1, -1, -1):
        for m in range(j + 1, size):
            step[j] -= root[m, j] * step[m]
        step[j] /= root[j, j]
        fall += (damping - _FLATTEST) * step[j] * step[j]
    return step, fall


@njit(cache=True, nogil=True, error_model="numpy")
def _minimise(
    problem: Problem, start: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[float, np.ndarray, bool, bool]:
    """Search from `start`. Return the loss, the working values, whether it converged, and whether beyond doubt."""
    working, trial, scale = np.empty(len(start)), np.empty(len(start)), np.empty(len(start))
    for j in range(len(start)):
        working[j] = _clip(start[j], lower[j], upper[j])
    value, rows = evaluate(problem, working)
    if not math.isfinite(value):
        return math.inf, working, False, False
    score, information, finite = _normal_equations(problem, rows)
    damping, promise = 1e-2, math.inf
    for _count in range(_MOST_STEPS):
        for j in range(len(start)):
            held = (working[j] <= lower[j] and score[j] < 0) or (working[j] >= upper[j] and score[j] > 0)
            scale[j] = 1 / math.sqrt(information[j, j]) if information[j, j] > 1e-20 and not held else 0.0
        promise = _step(score, information, scale, 0.0)[1]
        if promise < _SETTLED:
            break
        while damping < 1e12:
            step, fall = _step(score, information, scale, damping)
            for j in range(len(start)):
                trial[j] = _clip(working[j] + step[j] * scale[j], lower[j], upper[j])
            found, rows = evaluate(problem, trial)
            if found < value:
                new_score, new_information, finite = _normal_equations(problem, rows)
                if finite:
                    gain = (value - found) / fall
                    damping *= 0.1 if gain > 0.75 else 1.0 if gain > 0.25 else 3.0
                    working, trial, value, score, information = trial, working, found, new_score, new_information
                    break
            # So near the optimum, only rounding refuses a step.
            damping = math.inf if promise < 1e-11 * max(value, 1.0) else max(4 * damping, 1e-9)
        else:
            break
    sure = promise < _NEAR and value < _CLOSE * len(problem.end)
    for j in range(len(start)):
        # A step against a score of 1 promises that parameter's variance.
        unit = np.zeros(len(start))
        unit[j] = 1.0
        sure = sure and lower[j] < working[j] < upper[j] and 0 < _step(unit, information, scale, 0.0)[1] < _PRECISE**2
    return value, working, promise < _NEAR, sure


@njit(cache=True, nogil=True, error_model="numpy")
def _independent_steps(jacobian: np.ndarray, curve: np.ndarray, survival: np.ndarray, se: np.ndarray) -> None:
    """Turn derivatives by the points' errors into those by the independent steps whose running sums they are.

    Points k <= l of a curve have the correlation sqrt(G_k / G_l), with G the Greenwood sum.
    """
    size = len(curve)
    shrink, gained, greenwood = np.empty(size), np.empty(size), 0.0
    for i in range(size):
        before = greenwood if i and curve[i] == curve[i - 1] else 0.0
        # Rounding in a file can make the sum seem to fall.
        greenwood = max((se[i] / survival[i]) ** 2, before)
        shrink[i], gained[i] = 1 / math.sqrt(greenwood), math.sqrt(greenwood - before)
    for j in range(len(jacobian)):
        later = 0.0
        for i in range(size - 1, -1, -1):
            if i + 1 < size and curve[i] != curve[i + 1]:
                later = 0.0
            later += jacobian[j, i] * shrink[i]
            jacobian[j, i] = later * gained[i]


@njit(cache=True, nogil=True, error_model="numpy")
def _products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Multiply a matrix by the transpose of another, in loops, which compile far sooner than `@`."""
    products = np.empty((len(left), len(right)))
    for j in range(len(left)):
        for m in range(len(right)):
            total = 0.0
            for i in range(left.shape[1]):
                total += left[j, i] * right[m, i]
            products[j, m] = total
    return products


@njit(cache=True, nogil=True, error_model="numpy")
def _inverse(information: np.ndarray, undetermined: np.ndarray) -> np.ndarray:
    """Invert the information outside its flat directions, and flag the parameters that can move along those."""
    curvatures, axes = np.linalg.eigh(information)
    inverse = np.zeros(information.shape)
    for j in range(len(axes)):
        loose = 0.0
        for k in range(len(axes)):
            if curvatures[k] < 1e-12:
                loose += axes[j, k] * axes[j, k]
            else:
                for m in range(len(axes)):
                    inverse[j, m] += axes[j, k] * axes[m, k] / curvatures[k]
        undetermined[j] = loose > 1e-6
    return inverse


@njit(cache=True, nogil=True, error_model="numpy")
def usual_starts(predictor: np.ndarray, logged: np.ndarray, end: np.ndarray, survival: np.ndarray) -> np.ndarray:
    """Propose three starts: Zucchetto's, a plateau just under the data, and a slow fall with hardly any cure."""
    longest, total, count = 0.0, 0.0, 0
    for time in end:
        longest = max(longest, time)
    for i in range(len(end)):
        if end[i] >= longest / 2 and math.isfinite(survival[i]):
            total, count = total + survival[i], count + 1
    plateau = _clip(total / count, 0.05, 0.99) if count else 0.5
    cures = 0.7, plateau - 0.1 * min(plateau, 1 - plateau), 0.02
    rates = 1.0, 3 / longest, -math.log(plateau) / longest
    starts = np.zeros((3, len(predictor)))
    for k in range(3):
        for j in range(len(predictor)):
            if predictor[j] == 0:
                starts[k, j] = cures[k]
            elif predictor[j] == 2 and logged[j]:
                starts[k, j] = math.log(rates[k])
    return starts


@njit(cache=True, nogil=True, error_model="numpy")
def _runs(matrix: np.ndarray) -> np.ndarray:
    size = matrix.shape[1]
    edges, count = np.zeros(size + 1, np.intp), 1
    for i in range(1, size):
        for j in range(len(matrix)):
            if matrix[j, i] != matrix[j, i - 1]:
                edges[count], count = i, count + 1
                break
    edges[count] = size
    return edges[: count + 1]


@njit(cache=True, nogil=True, error_model="numpy")
def estimate(
    matrix: np.ndarray,
    predictor: np.ndarray,
    logged: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    curve: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    survival: np.ndarray,
    se: np.ndarray,
    exposed: np.ndarray,
    deaths: np.ndarray,
    expected: np.ndarray,
    starts: np.ndarray,
    likelihood: bool,
    independent: bool,
) -> tuple[float, bool, np.ndarray, np.ndarray, np.ndarray]:
    """Search from `starts`, or else the usual ones, until no doubt is left, and describe the best fit.

    The arguments before `starts` are those of `Terms` and `Points`. Least squares allows for the correlation within
    each curve, unless the points are taken as `independent`. The results are the loss; whether the search converged;
    the working values, the values and their errors; which are on a bound, and undetermined; and their covariance.
    """
    size, data = len(predictor), np.empty((4, len(end)))
    for i in range(len(end)):
        if likelihood:
            data[0, i], data[1, i], data[2, i], data[3, i] = exposed[i], deaths[i], math.log(expected[i]), 0.0
            for count in (deaths[i], exposed[i] - deaths[i]):
                if count != 0:
                    data[3, i] += count * math.log(count / exposed[i])
        else:
            data[0, i], data[1, i] = survival[i], 1 / se[i]
    problem = Problem(matrix, predictor, _runs(matrix), start, end, data, likelihood)
    if not len(starts):
        starts = usual_starts(predictor, logged, end, survival)
    # The plateau is tried first, as it is mostly the nearest. Of equal losses the first start's is kept.
    usual = len(starts) // 2
    loss, working, converged, sure = _minimise(problem, starts[usual], lower, upper)
    for k in range(0 if sure else len(starts)):
        if k != usual:
            found = _minimise(problem, starts[k], lower, upper)
            if found[0] < loss or (found[0] == loss and k < usual):
                loss, working, converged, sure = found

    figures, flags, covariance = np.zeros((3, size)), np.zeros((2, size), np.bool_), np.zeros((size, size))
    for j in range(size):
        figures[0, j] = working[j]
        figures[1, j] = math.exp(working[j]) if logged[j] else working[j]
        flags[0, j] = working[j] <= lower[j] or working[j] >= upper[j]
    if not math.isfinite(loss):
        return loss, converged, figures, flags, covariance
    rows, jacobian, scale = evaluate(problem, working)[1], np.empty(matrix.shape), np.empty(size)
    for j in range(size):
        squares = 0.0
        for i in range(len(end)):
            jacobian[j, i] = rows[i, predictor[j]] * matrix[j, i]
            squares += jacobian[j, i] * jacobian[j, i]
        scale[j] = 1 / math.sqrt(squares) if squares > 1e-12 else 0.0
        for i in range(len(end)):
            jacobian[j, i] *= scale[j]
    inverse, spare = _inverse(_products(jacobian, jacobian), flags[1]), len(end) - size
    if independent and not likelihood:
        covariance, factor = inverse, loss / max(spare, 1)
    else:
        if not likelihood:
            _independent_steps(jacobian, curve, survival, se)
        covariance, factor = _products(_products(inverse, _products(jacobian, jacobian)), inverse), 1.0
    for j in range(size):
        if flags[1, j] or (independent and not likelihood and spare <= 0):
            flags[1, j], scale[j] = True, 0.0
        elif logged[j]:
            scale[j] *= figures[1, j]
        for m in range(j + 1):
            both = (covariance[j, m] + covariance[m, j]) / 2 * factor * scale[j] * scale[m]
            covariance[j, m] = covariance[m, j] = both
        figures[2, j] = math.nan if flags[1, j] else math.sqrt(covariance[j, j])
    return loss, converged, figures, flags, covariance
