"""Fits the growth of PSA (Gulati et al. 2014, Table 1.1) to a listing of values, by maximum likelihood.

Onset is not seen, and men with high values are diagnosed and leave, so a mixed model of the values alone is biased.
Here a man's likelihood covers his diagnosis or its absence too, given that he came undiagnosed to his first listed
test. The levels of onset, grade, clinical diagnosis and biopsy are fitted with the growth, and then set aside.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import softmax

from lexisdb.errors import FitError

from .catalogue import GROWTH, value_of
from .growth_kernel import LEVEL, ONSET_POWER, ONSET_TIME, SIZE, Men, likelihoods
from .kernel import Floats
from .listing import Archive, usable
from .parameters import Parameters
from .policy import Policy

UNIDENTIFIED = 0.2
"""A parameter is not identified if the standard error of its logarithm, or of the mean of log PSA, is above this."""
OF_HIGH_GRADE = ("high_added_slope_mean", "high_added_slope_sd")
"""These are fitted, but never identified. The tests do not say which tumours are of high grade, and in simulations
the errors of these came out small only when the estimates were far off."""
_FEWEST_MEN, _FEWEST_DIAGNOSED = 200, 20
_MOST_STEPS, _SETTLED, _LONGEST_STEP = 40, 0.05, 0.5
_LOG_PSA = np.arange(-4.0, 8.0, 0.35)


@dataclass(frozen=True)
class Growth:
    estimates: dict[str, float]
    """Of the parameters that were fitted, whether or not the data identify them."""
    errors: dict[str, float]
    """Of their logarithms, but of `log_psa_mean` itself."""
    men: int
    """The size of the sample that was fitted."""

    @property
    def identified(self) -> dict[str, float]:
        """The estimates that can be used. An added slope's mean and spread trade off, so they fall together."""
        loose = {name for name, error in self.errors.items() if name in OF_HIGH_GRADE or not error <= UNIDENTIFIED}
        loose |= {f"{name.rpartition('_')[0]}_{part}" for name in loose if "added" in name for part in ("mean", "sd")}
        return {name: value for name, value in self.estimates.items() if name not in loose}

    def se(self, name: str) -> float:
        return self.errors[name] * (1 if name == GROWTH[LEVEL] else self.estimates[name])

    def limits(self, name: str, z: float) -> Floats:
        reach = np.array([-z, z]) * self.errors[name]
        return self.estimates[name] + reach if name == GROWTH[LEVEL] else self.estimates[name] * np.exp(reach)


def fit_growth(
    tests: pd.DataFrame,
    years: tuple[int, int],
    start: Parameters,
    policy: Policy,
    most_men: int,
    seed: int,
    held: Collection[str] = (),
) -> Growth:
    """Fit the growth to tests of `man`, `age`, `year`, `value` and `diagnosis_age`.

    Diagnoses must be complete in `years`, and only their tests are used. The parameters in `held` stay as in `start`.
    """
    dates, tests = tests.year, usable(tests, years)
    men = tests.groupby("man").agg(
        highest=("value", "max"), diagnosis=("diagnosis_age", "first"), tests=("age", "size")
    )
    if (men.tests > 1).sum() < _FEWEST_MEN or men.diagnosis.count() < _FEWEST_DIAGNOSED:
        raise FitError(
            f"it needs {_FEWEST_MEN} men with two or more values in the years of the cases, and {_FEWEST_DIAGNOSED} "
            "tested men who were diagnosed later. Check that the tests and the cases give a man the same id."
        )
    archive = Archive(max(dates.min(), years[0]), min(dates.max(), years[1] + 1), start, policy)
    telling = men.diagnosis.notna() | (men.highest > min(policy.threshold_by_age.y))
    weights = _sample(telling.to_numpy(), most_men, seed)
    tests, men, weights = tests[tests.man.isin(men.index[weights > 0])], men[weights > 0], weights[weights > 0]

    onset = start.onset_constant * ONSET_TIME**start.onset_power
    origin = np.array([*(value_of(start, name) for name in GROWTH), onset, start.onset_power, 1, 1, 1, 1])
    free = np.array([name not in held for name in GROWTH] + [True] * (SIZE - len(GROWTH)))
    if (np.delete(origin, LEVEL) <= 0).any():
        raise FitError("a standard deviation of PSA is set to 0. Remove it from `parameters`.")
    # A wide normal prior about the start keeps what the data hardly tell from running away.
    prior = np.diag(np.where(np.arange(SIZE) == ONSET_POWER, 4.0, 1.0)[free])

    def values(steps: Floats) -> Floats:
        moved = np.zeros(SIZE)
        moved[free] = steps
        return np.where(np.arange(SIZE) == LEVEL, origin + moved, origin * np.exp(moved))

    conditional = _conditional(archive, tests)
    steps, slopes = _climb(lambda steps: conditional(values(steps))[:, free], weights, prior)
    # The sandwich allows for the sample's unequal weights.
    bread = np.linalg.inv(slopes.T * weights @ slopes + prior)
    errors = np.sqrt((bread @ (slopes.T * weights**2 @ slopes + prior) @ bread).diagonal())
    names = [name for name in GROWTH if name not in held]
    estimates, by_name = (dict(zip(names, each.tolist(), strict=False)) for each in (values(steps)[free], errors))
    return Growth(estimates, by_name, len(men))


def _sample(telling: np.ndarray, size: int, seed: int) -> Floats:
    """Draw up to `size` men, half of them among those who tell most of tumours, and return how many each stands for."""
    random, weights = np.random.default_rng(seed), np.zeros(len(telling))
    wanted = max(size // 2, size - int((~telling).sum()))
    for group in (np.flatnonzero(telling), np.flatnonzero(~telling)):
        chosen = random.choice(group, min(wanted, len(group)), replace=False)
        weights[chosen], wanted = len(group) / max(len(chosen), 1), size - len(chosen)
    return weights


def _conditional(archive: Archive, tests: pd.DataFrame) -> Callable[[Floats], Floats]:
    """Build the function that gives the slopes of each man's log likelihood, given that he entered undiagnosed.

    The chance of that is the likelihood of a first value, summed over all values. It is shared by the men who entered
    in the same classes of age and date.
    """
    first = tests.drop_duplicates("man")
    groups = first.groupby([first.age // 5, np.log2(1 + first.year - archive.start) // 1.5])
    group, middles = groups.ngroup().to_numpy(), groups[["age", "year"]].mean()
    age, year = (np.repeat(middles[name].to_numpy(), len(_LOG_PSA)) for name in ("age", "year"))
    entrants = archive.entrants(age, year, np.tile(_LOG_PSA, len(middles)))
    listed, disease = archive.men(tests), archive.disease()

    def of(men: Men, values: Floats) -> tuple[Floats, Floats]:
        logs, slopes = np.empty(len(men.found)), np.empty((len(men.found), SIZE))
        likelihoods(men, disease, values, logs, slopes)
        return logs, slopes

    def conditional(values: Floats) -> Floats:
        logs, slopes = of(entrants, values)
        logs, slopes = logs.reshape(len(middles), -1), slopes.reshape(len(middles), -1, SIZE)
        return of(listed, values)[1] - np.einsum("gv,gvp->gp", softmax(logs, axis=1), slopes)[group]

    return conditional


def _climb(slopes_at: Callable[[Floats], Floats], weights: Floats, prior: Floats) -> tuple[Floats, Floats]:
    """Find where the slopes add up to zero, and return that point with each man's slopes there.

    The steps are those of Berndt, Hall, Hall and Hausman, shortened where they overshoot.
    """
    at, length = np.zeros(len(prior)), 1.0
    slopes = slopes_at(at)
    gradient = weights @ slopes
    for _ in range(_MOST_STEPS):
        centred = slopes - weights @ slopes / weights.sum()
        direction = np.linalg.solve(centred.T * weights @ centred + prior, gradient)
        if gradient @ direction < _SETTLED * weights.mean():
            return at + direction, slopes
        length = min(length, _LONGEST_STEP / float(np.abs(direction).max()))
        step = length * direction
        rise, at = gradient @ step, at + step
        slopes = slopes_at(at)
        gradient = weights @ slopes - prior @ at
        # The secant along this step says how long the next should be.
        length = float(np.clip(length * rise / max(float(rise - gradient @ step), 1e-9), 0.1, 1.5))
    raise FitError("its fit did not settle. Check that the values are in ng/mL, or raise `psa_men`.")
