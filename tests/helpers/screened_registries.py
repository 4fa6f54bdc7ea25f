"""Synthetic registries under PSA testing whose men do not follow the model of `umich`, with their true overdiagnosis.

The seed draws a natural history, a history of testing, the years of the archive and the size, so no two are alike.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lexisdb.analytics import fhcrc
from lexisdb.analytics.fhcrc import Curve, Intensity
from lexisdb.analytics.fhcrc.batches import Window

WINDOW, WASHOUT = Window((40, 99), (1975, 2014)), 3
FITTED_AGES = (50, 84)


@dataclass(frozen=True)
class Registry:
    """`given` has the other arguments of `lexisdb.umich`. `psa` is for `fhcrc`. `truth` is of the tested years."""

    cells: pd.DataFrame
    given: dict
    psa: pd.DataFrame
    truth: dict[str, float]


def microsimulated(seed):
    """FHCRC's men, with other speeds of PSA growth and diagnosis, other biopsy habits and another threshold."""
    random = np.random.default_rng([seed, 1])
    birth, (testing, start), usual = _births(random), _testing(random), fhcrc.Parameters()
    growth, diagnosis, onset, uptake = np.exp(random.uniform(-1, 1, 4) * [0.4, 0.6, 0.3, 0.3])
    low = usual.low_grade
    parameters = replace(
        usual,
        onset_constant=0.8 * onset * usual.onset_constant,
        low_grade=replace(
            low, added_slope_sd=growth * low.added_slope_sd, local_diagnosis=diagnosis * low.local_diagnosis
        ),
        biopsy_uptake=fhcrc.Steps(usual.biopsy_uptake.x, tuple(uptake * np.array(usual.biopsy_uptake.y))),
    )
    policy = fhcrc.Policy(testing, threshold=float(random.choice([3, 4])))
    men = fhcrc.simulate(birth, policy, parameters, seed=seed, records=True)
    ages = men.other_death_age, men.death_age, men.clinical_age, men.screen_age
    return _registry(random, start, birth, *ages, men.records.man, men.records.age)


def multistate(seed):
    """Log-normal sojourn times, tumours that never surface, men who differ in how often they are tested, tests at
    regular intervals, and drifts in onset and in clinical diagnosis, each in a drawn amount."""
    random = np.random.default_rng([seed, 2])
    birth, (testing, start) = _births(random), _testing(random)
    men, drift, earlier = len(birth), random.uniform(0, 0.005), random.choice([0, 0.01])
    death = np.log1p(random.exponential(size=men) * 0.09 / 5e-5) / 0.09
    onset = 35 + np.log1p(random.exponential(size=men) * np.exp(-drift * (birth - 1930)) / 0.05) / 0.042
    sojourn = random.lognormal(np.log(random.uniform(7, 13)), random.uniform(0.4, 0.9), men)
    sojourn *= np.exp(-earlier * (birth + onset - 1985))
    clinical = np.where(random.random(men) < random.choice([0, 0.15]), np.inf, onset + sojourn)
    keenness, regularity = random.gamma(shape := random.choice([3, 50]), 1 / shape, men), random.choice([1, 4])
    most, rise = random.uniform(0.4, 0.9), random.uniform(1, 6)

    def sensitivity(since_onset):
        return most * np.minimum(since_onset / rise, 1)

    return _tested(random, testing, start, birth, death, onset, clinical, keenness, regularity, sensitivity)


def markov(seed):
    """Exponential sojourn times, one sensitivity at any time since onset, and tests at nearly even intervals."""
    random = np.random.default_rng([seed, 3])
    birth, (testing, start) = _births(random), _testing(random)
    men, found = len(birth), random.uniform(0.3, 0.7)
    death = np.log1p(random.exponential(size=men) * 0.085 / 8e-5) / 0.085
    onset = 40 + random.uniform(55, 70) * random.weibull(random.uniform(2.5, 3.5), men)
    clinical = onset + random.exponential(random.uniform(6, 14), men)
    return _tested(random, testing, start, birth, death, onset, clinical, np.ones(men), 10, lambda d: found * (d > 0))


def _tested(random, testing, start, birth, death, onset, clinical, keenness, regularity, sensitivity):
    """`keenness` multiplies each man's intensities, and `regularity` is the gamma shape of the gaps between tests."""
    men = len(birth)
    age, wait, end = np.full(men, np.inf), random.exponential(size=men) / keenness, np.minimum(death, clinical)
    for year in range(start, WINDOW.years[1] + 1):
        hazard = testing.first_test.by_age(year + 0.5 - birth) * testing.first_test.by_year(year + 0.5)
        now = (wait >= 0) & (wait < hazard)
        age[now], wait = (year - birth)[now] + wait[now] / hazard[now], wait - hazard
    screen, man, tests = np.full(men, np.inf), np.arange(men), []
    while (going := (age < np.minimum(end, screen)[man]) & (birth[man] + age < WINDOW.years[1] + 1)).any():
        man, age = man[going], age[going]
        tests.append((man, age))
        found = random.random(len(man)) < sensitivity(age - onset[man])
        screen[man[found]] = age[found]
        rate = keenness[man] * testing.later_tests.by_age(age) * testing.later_tests.by_year(birth[man] + age + 1)
        age = age + random.gamma(regularity, 1 / regularity, len(man)) / rate
    return _registry(
        random, start, birth, death, death, clinical, screen, *map(np.concatenate, zip(*tests, strict=True))
    )


def _births(random):
    """From half to one and a half times the demo's."""
    return random.uniform(1885, 1970, int(85 * random.uniform(4_000, 12_000)))


def _testing(random):
    """A rise over 5 to 14 years, with a slow or a quick start, and the year in which it begins."""
    start, length, peak = int(random.integers(1987, 1994)), random.uniform(5, 14), random.uniform(0.1, 0.25)
    first = {start: 0, start + length / 2: random.uniform(0.2, 0.6) * peak, start + length: peak}
    first[start + length + 6] = random.uniform(0.7, 1) * peak
    later = {start: 0.3, start + length + 3: random.uniform(0.4, 0.9)}
    young, old = random.uniform(0.4, 0.8), random.uniform(0.6, 1)
    ages = Curve.of({40: 0, 50: young, 65: 1, 72: 1, 82: old, 95: 0.3}), Curve.of({40: 0.3, 65: 1, 82: old, 95: 0.4})
    return fhcrc.Opportunistic(Intensity(ages[0], Curve.of(first)), Intensity(ages[1], Curve.of(later))), start


def _registry(random, start, birth, other_death, death, clinical, screen, man, tested_at):
    """What a registry would count, with an archive of tests that opens up to ten years after testing began."""
    age, year = np.indices(WINDOW.shape).reshape(2, -1) + np.array([[WINDOW.ages[0]], [WINDOW.years[0]]])
    cells = pd.DataFrame({"age": age, "year": year})

    def count(born, at):
        enter, leave = WINDOW.span(born)
        inside = (enter <= at) & (at < leave)
        return WINDOW.count(born[inside], at[inside]).ravel()

    diagnosis, archive = np.minimum(clinical, screen), start + int(random.integers(0, 11))
    diagnosis[diagnosis >= other_death] = np.inf
    time, end = WINDOW.time(birth, np.zeros(len(birth)), death).ravel(), np.minimum(diagnosis, death)
    seen, first = birth[man] + tested_at >= archive, np.full(len(birth), np.inf)
    np.minimum.at(first, man[seen], tested_at[seen])
    testing = cells.assign(
        first_tests=count(birth, first),
        never_tested_person_years=WINDOW.time(birth, np.zeros(len(birth)), np.minimum(first, end)).ravel(),
        repeat_tests=count(birth[man[seen]], tested_at[seen]) - count(birth, first),
        tested_person_years=WINDOW.time(birth, first, end).ravel(),
        washout=year < archive + WASHOUT,
    )
    # The oldest ages have few men, so the life table is of ten years at a time.
    sums = cells.assign(deaths=count(birth, death), time=time).groupby([age, (year - year[0]) // 10]).transform("sum")
    given = {
        "testing": testing[year >= archive],
        "testing_start": start,
        "life_table": cells.assign(hazard=np.maximum(sums.deaths, 0.5) / np.maximum(sums.time, 1)),
    }
    case = (diagnosis >= FITTED_AGES[0]) & (diagnosis < FITTED_AGES[1] + 1)
    case &= (birth + diagnosis >= start) & (birth + diagnosis < WINDOW.years[1] + 1)
    found, over = case & (screen <= diagnosis), case & (clinical > other_death)
    unscreened = count(birth, np.where(clinical < other_death, clinical, np.inf))
    summed = (year >= start) & (age >= FITTED_AGES[0]) & (age <= FITTED_AGES[1])
    truth = {
        "screen_detected": over.sum() / found.sum(),
        "all_cases": over.sum() / case.sum(),
        "lead_time": (clinical[found & ~over] - screen[found & ~over]).mean(),
        "excess": 1 - unscreened[summed].sum() / case.sum(),
    }
    rows = cells.assign(cases=count(birth, diagnosis), person_years=time)
    once = np.unique(100 * man[seen] + (birth[man] + tested_at - archive)[seen].astype(int), return_index=True)[1]
    psa = cells.assign(
        tested=count(birth[man[seen]][once], tested_at[seen][once]),
        first_tested=testing.first_tests.mask(testing.washout),
        person_years=time,
    )
    return Registry(rows[rows.age.between(*FITTED_AGES)], given, psa[(year >= archive) & (age < 95)], truth)
