"""The log odds of stage and grade, fitted to the cases with the fit of their total held fixed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import chdtri, softmax, xlogy

from lexisdb.analytics import grid
from lexisdb.analytics.cell_errors import root
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.umich.cells import Cells
from lexisdb.analytics.umich.kernel import CLINICAL, SCREEN
from lexisdb.analytics.umich.model import Cohorts, Parameters
from lexisdb.analytics.umich.outcomes import POSSIBLE, Course, by_state
from lexisdb.analytics.umich.study import Study
from lexisdb.errors import FitError

LEVELS = {"stage": ("local", "distant"), "grade": ("low", "high")}
UNKNOWN, ALL = "unknown", "all"
TERMS = ("constant", "age", "since_onset", "screen")
# The fit counts the time since onset in tens of years, as it does age.
_UNITS = np.array([1, 1, 0.1, 1])
FEWEST_CASES = 10
# A weak normal prior on each coefficient keeps it finite if, say, tests find no distant cancer.
_PRIOR_SD = 5
# The share of a standard error by which a value is moved to find a slope.
STEP = 1e-4
# The search ends within a tenth of a standard error, squared, of the maximum.
_MOST_ROUNDS, _CLOSE = 100, 0.01


@dataclass(frozen=True)
class States:
    """The states that the data tell apart: by stage, by grade or by both. One that they lack has the level 'all'."""

    known: tuple[str, ...]

    @classmethod
    def of(cls, cases: pd.DataFrame) -> "States":
        """Choose the finest states of which each has enough of the cases."""
        for known in (("stage", "grade"), ("stage",), ("grade",)):
            states = cls(known)
            if (np.bincount(states.numbers(cases) + 1, cases.events, len(states.labels) + 1)[1:] >= FEWEST_CASES).all():
                return states
        raise FitError(
            f"it takes {FEWEST_CASES} cases of each stage or of each grade since testing began. If the data have them, "
            "name their labels in local_stages, distant_stages, low_grades and high_grades."
        )

    @cached_property
    def _whole(self) -> pd.DataFrame:
        """The four states of the whole model, as the data see them."""
        four = pd.MultiIndex.from_product(list(LEVELS.values()), names=list(LEVELS)).to_frame(index=False)
        return four.assign(**{name: ALL for name in LEVELS if name not in self.known})

    @cached_property
    def labels(self) -> pd.DataFrame:
        """Each state's `stage` and `grade`, indexed by the first of the four states that it holds."""
        return self._whole.drop_duplicates()

    @property
    def names(self) -> list[str]:
        return ["_".join(row) for row in self.labels[list(self.known)].to_numpy()]

    @property
    def possible(self) -> np.ndarray:
        return POSSIBLE[np.ix_(self.labels.index, self.labels.index)]

    def allowed(self, rows: pd.DataFrame) -> np.ndarray:
        """Flag, by row and state, the states that a row's stage and grade leave open."""
        given, own = (each[list(self.known)].to_numpy(object) for each in (rows, self.labels))
        return ((given[:, None] == own) | (given[:, None] == UNKNOWN)).all(axis=2)

    def numbers(self, rows: pd.DataFrame) -> np.ndarray:
        """Find each row's state, or -1 if it is not wholly known."""
        allowed = self.allowed(rows)
        return np.where(allowed.sum(axis=1) == 1, allowed.argmax(axis=1), -1)

    def sourced_progression(self) -> Floats:
        """Merge the published matrix's states, weighted by their assumed shares at a test at age 70."""
        weights = self.allowed(self._whole).T * softmax(np.array(Course.log_odds) @ [1, 0, 0, 1])
        return weights @ Course.progression @ self.allowed(self._whole) / weights.sum(axis=1, keepdims=True)


def in_cells(cells: Cells, cohorts: Cohorts, by_step: Floats) -> Floats:
    """Turn values per man alive, by cohort and step, into counts by cell."""
    return cells.counts(cohorts.yearly(by_step))


class StageFit:
    """`cases` has bounded cells with `stage`, `grade` and `events`.

    A case of unknown stage or grade counts by the chance of all the states that he may be in. That is right if, within
    a cell, being unknown does not depend on the state. `kinds` are the pairs of stage and grade that are recorded, and
    `counts` are by fitted cell and kind.

    The cases seldom tell the time since onset from age. So unless `since_onset` says whether to fit that term, it keeps
    its assumed values if a score test at 1% allows. `free` flags the fitted terms, by state after the first.
    """

    def __init__(self, study: Study, cases: pd.DataFrame, since_onset: bool | None = None) -> None:
        self.study, self._cohorts = study, study.cells.cohorts(study.testing)
        cells = study.counted[list(grid.BOUNDS)].assign(cell=np.arange(len(study.counted)))
        cases = cases[cases.events > 0].merge(cells)
        # Only the cases since testing began can tell what tests find.
        self.states = States.of(cases[cases.year_to >= (study.testing.start or 0)])
        cases = cases.assign(**{name: ALL for name in LEVELS if name not in self.states.known})
        # Each way of being unknown that occurs brings all its kinds, so that their chances add up to 1.
        ways = (cases[list(LEVELS)] == UNKNOWN).drop_duplicates().sort_values(list(LEVELS)).to_numpy()
        kinds = [self.states.labels.mask(np.tile(way, (len(self.states.labels), 1)), UNKNOWN) for way in ways]
        self.kinds = pd.concat([each.drop_duplicates().assign(way=at) for at, each in enumerate(kinds)])
        self.kinds = self.kinds.reset_index(drop=True)
        cases = cases.merge(self.kinds.reset_index(names="kind"))
        self.counts = np.zeros((len(cells), len(self.kinds)))
        np.add.at(self.counts, (cases.cell.to_numpy(), cases.kind.to_numpy()), cases.events.to_numpy(float))
        self._alike = self.counts @ (self.kinds.way.to_numpy()[:, None] == self.kinds.way.to_numpy())
        self._allowed = self.states.allowed(self.kinds).T.astype(float)
        self._maximise(since_onset)

    def _chances(self, parameters: Parameters, log_odds: Floats) -> Floats:
        """Compute each kind's chance among the cases that are unknown in its way, by set of log odds, cell and kind."""
        found = by_state(self._cohorts, parameters, log_odds)
        cases = np.maximum(
            in_cells(self.study.cells, self._cohorts, found[:, :, CLINICAL] + found[:, :, SCREEN]), 1e-99
        )
        return (cases / cases.sum(axis=2, keepdims=True)).transpose(1, 0, 2) @ self._allowed

    def _moved(self, log_odds: Floats, changes: Floats, which: np.ndarray) -> Floats:
        """Move the flagged coefficients by each row of changes."""
        moves = np.zeros((len(changes), *log_odds.shape))
        moves[:, 1:][:, which] = changes
        return log_odds + moves * _UNITS

    def _maximise(self, since_onset: bool | None) -> None:
        """Maximise the multinomial likelihood by scoring, halving a step that lowers it."""
        at, log_odds = self.study.estimates.parameters, np.array(Course.log_odds, float)[self.states.labels.index]
        every = np.ones(log_odds[1:].shape, bool)
        self.free = every if since_onset else every & (np.array(TERMS) != "since_onset")

        def merit(log_odds: Floats, chances: Floats) -> float:
            return xlogy(self.counts, chances).sum() - ((log_odds / _UNITS) ** 2).sum() / (2 * _PRIOR_SD**2)

        for _round in range(_MOST_ROUNDS):
            found = self._chances(at, self._moved(log_odds, 1e-6 * np.eye(every.size + 1, every.size, -1), every))
            self._fitted, slopes = found[0], (np.log(found[1:] / found[0]) / 1e-6).reshape(every.size, -1)
            expected, free = (self._alike * self._fitted).ravel(), self.free.ravel()
            information = slopes * expected @ slopes.T + np.eye(every.size) / _PRIOR_SD**2
            score = slopes @ (self.counts.ravel() - expected)
            # If tests hardly ever find a state, its chance is exponential in that term, whose curvature is its slope.
            information += np.diag(np.maximum(-score, 0) * np.tile(np.array(TERMS) == "screen", len(every)))
            score -= (log_odds[1:] / _UNITS).ravel() / _PRIOR_SD**2
            self._slopes, self._inverse = slopes[free], np.linalg.inv(information[np.ix_(free, free)])
            step = self._inverse @ score[free]
            gain = step @ score[free]
            if since_onset is None and gain < len(step):
                since_onset, more = False, score @ np.linalg.solve(information, score) - gain
                if more > chdtri(len(every), 0.01) * np.fmax(self.dispersion, 1):
                    self.free = every
                    continue
            if gain < _CLOSE:
                self.log_odds = log_odds
                return
            step, now = step / max(abs(step).max() / 2, 1), merit(log_odds, self._fitted) - 1e-6
            while merit((moved := self._moved(log_odds, step[None], self.free))[0], self._chances(at, moved)[0]) < now:
                step = step / 2
            log_odds = moved[0]
        raise FitError("their fit does not converge.")

    @property
    def dispersion(self) -> float:
        """Pearson's chi-square over its degrees of freedom. Ages are pooled, since rare kinds would make it erratic."""
        years, expected = self.study.counted.year_from.to_numpy(), self._alike * self._fitted
        seen, due = (pd.DataFrame(each).groupby(years).sum().to_numpy() for each in (self.counts, expected))
        ways = pd.DataFrame(due.T).groupby(self.kinds.way).sum().to_numpy()
        df = (due > 0).sum() - (ways > 0).sum() - self.free.sum()
        return float(((seen - due)[due > 0] ** 2 / due[due > 0]).sum() / df) if df > 0 else np.nan

    @cached_property
    def variants(self) -> tuple[list[tuple[Parameters, Floats]], Floats]:
        """The estimates and, a little way along each independent error, other values; with the lengths of those ways.

        The errors are those of `Estimates.with_errors`, to which the log odds adjust, and then the log odds' own. Each
        set of parameters comes with one or more sets of log odds.
        """
        fit = self.study.estimates
        centre = fit.parameters.coefficients(fit.free)
        others = [fit.parameters.at(fit.free, centre + STEP * each) for each in root(fit.covariance).T]
        steps = [STEP] * len(others)
        if fit.rival is not None:
            others, steps = [*others, fit.rival], [*steps, 2]
        found = [(fit.parameters, self.log_odds[None])]
        for each in others:
            lost = self._alike * (self._fitted - self._chances(each, self.log_odds[None])[0])
            found.append(
                (each, self._moved(self.log_odds, (self._inverse @ self._slopes @ lost.ravel())[None], self.free))
            )
        own = STEP * root(self._inverse * np.fmax(self.dispersion, 1)).T
        return [*found, (fit.parameters, self._moved(self.log_odds, own, self.free))], np.array(
            steps + [STEP] * len(own)
        )

    def with_errors(self, values: Floats) -> Floats:
        """Turn values that have the variants on their last axis into values followed by their errors."""
        return np.concatenate([values[..., :1], (values[..., 1:] - values[..., :1]) / self.variants[1]], axis=-1)

    def coefficients(self) -> Floats:
        """Give the log odds by state and term, followed by their errors."""
        return self.with_errors(np.moveaxis(np.concatenate([each for _at, each in self.variants[0]]), 0, -1))

    def expected(self) -> Floats:
        """Compute the expected cases by fitted cell and kind. As many are unknown as in the cell, or else overall."""
        total = self.counts.sum(axis=1, keepdims=True)
        overall = np.tile(self._alike.sum(axis=0) / total.sum(), (len(total), 1))
        ways = np.divide(self._alike, total, out=overall, where=total > 0)
        return self.study.estimates.poisson.fitted[:, None] * ways * self._fitted
