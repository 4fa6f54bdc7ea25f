"""Progression during the lead time: the matrix under which ignoring every test gives the incidence without testing."""

from dataclasses import dataclass

import numpy as np

from lexisdb.analytics.intervals import Floats

_DRAWS, _SEED = 400, 1
# A row is not identified if 95% limits in it lie further apart than this.
WIDEST_LIMITS = 0.3
# Against the largest information: what keeps a row's sum at 1, and what keeps a step finite where there is none.
_FIRM, _SLIGHT = 1e3, 1e-13


@dataclass(frozen=True)
class Balance:
    """Cases by cell and state: without testing, clinical under testing, and replaced by a test, in their state then.

    `possible` says to which states each can move.
    """

    unscreened: Floats
    clinical: Floats
    replaced: Floats
    possible: np.ndarray

    def gap(self, matrix: Floats) -> Floats:
        return self.unscreened - self.clinical - self.replaced @ matrix

    def solved(self, held: Floats | None = None, rounds: int = 100) -> Floats:
        """Maximise the Poisson likelihood of the unscreened cases by scoring. Rows of `held` that are not NaN stay."""
        matrix = self.possible / self.possible.sum(axis=1, keepdims=True)
        matrix = matrix if held is None else np.where(np.isnan(held), matrix, held)
        for _round in range(rounds):
            before, [matrix] = matrix, self.stepped(matrix, self.score(matrix, self.gap(matrix))[None], held)
            if abs(matrix - before).max() < 1e-8:
                break
        return matrix

    def _weights(self, matrix: Floats) -> Floats:
        return 1 / np.maximum(self.clinical + self.replaced @ matrix, 1e-12)

    def score(self, matrix: Floats, gap: Floats) -> Floats:
        return self.replaced.T @ (gap * self._weights(matrix))

    def information(self, matrix: Floats) -> Floats:
        """Compute the information on the matrix's entries, taken row by row."""
        blocks = np.einsum("cr,cs,cz->rzs", self.replaced, self.replaced, self._weights(matrix), optimize=True)
        return np.einsum("rzs,zy->rzsy", blocks, np.eye(len(matrix))).reshape(matrix.size, -1)

    def stepped(self, matrix: Floats, scores: Floats, held: Floats | None) -> Floats:
        """Take a scoring step for each of the scores, within the matrices whose rows are shares."""
        from scipy.optimize import nnls

        free = self.possible if held is None else self.possible & np.isnan(held)
        found, at = np.tile(matrix, (len(scores), 1, 1)), free.ravel()
        information = self.information(matrix)[np.ix_(at, at)]
        if not information.any():
            return found
        size = information.max()
        lower = np.linalg.cholesky(information / size + _SLIGHT * np.eye(at.sum()))
        rows = np.nonzero(free)[0]
        sums = _FIRM * (np.unique(rows)[:, None] == rows)
        design, targets = np.vstack([lower.T, sums]), np.linalg.solve(lower, scores[:, free].T / size).T
        for each, target in zip(found, targets + matrix[free] @ lower, strict=True):
            each[free] = nnls(design, np.append(target, np.full(len(sums), _FIRM)), maxiter=1000)[0]
        return found / found.sum(axis=2, keepdims=True)


@dataclass(frozen=True)
class Progression:
    """`estimate` and its limits take no row as known.

    `used` has the given rows in place of those that are not `identified`, and the others fitted again. It is followed
    on its last axis by its errors: first those of the fit that it rests on, and then its own. They cover
    all the matrices that the data allow, so a given row is not taken as known.
    """

    estimate: Floats
    lower: Floats
    upper: Floats
    identified: np.ndarray
    used: Floats


def estimate(balances: list[Balance], steps: Floats, given: Floats, alpha: float) -> Progression:
    """Estimate the matrix from the first balance, with limits by a parametric bootstrap.

    Each later balance lies its number of `steps` along an independent error of the fit. The bootstrap also gives the
    unscreened cases Poisson error, so that a difference too small for any registry to show does not fix a row.
    """
    first, states = balances[0], len(given)
    normal = np.random.default_rng(_SEED).standard_normal((_DRAWS // 2, len(steps) + given.size))
    normal = np.vstack([normal, -normal])
    matrix = first.solved()
    scores = np.array([first.score(matrix, each.gap(matrix)).ravel() for each in balances])
    values, axes = np.linalg.eigh(first.information(matrix))
    chance = axes * np.sqrt(np.maximum(values, 0)) @ axes.T
    errors = np.vstack([(scores[1:] - scores[0]) / steps[:, None], chance])
    draws = first.stepped(matrix, (scores[0] + normal @ errors).reshape(-1, states, states), None)
    lower, upper, low, high = np.quantile(draws, [alpha / 2, 1 - alpha / 2, 0.025, 0.975], axis=0)
    identified = (high - low).max(axis=1) <= WIDEST_LIMITS
    used = first.solved(np.where(identified[:, None], np.nan, given))
    # The part of the draws that follows the fit's errors, and the main axes of the rest.
    spread, shared = (draws - used).reshape(_DRAWS, -1), normal[:, : len(steps)]
    slopes = np.linalg.lstsq(shared, spread, rcond=None)[0]
    _left, sizes, axes = np.linalg.svd(spread - shared @ slopes, full_matrices=False)
    own = (sizes[:, None] * axes / np.sqrt(_DRAWS))[: first.possible.sum() - states]
    errors = np.vstack([used.ravel(), slopes, own]).T.reshape(states, states, -1)
    return Progression(matrix, np.minimum(lower, matrix), np.maximum(upper, matrix), identified, errors)
