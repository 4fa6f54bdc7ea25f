"""The compiled loops over men. They share one file because numba's cache does not notice changes in other files.

Every random number is a function of the seed, the man and a numbered slot that stands for its purpose. So a life does
not depend on batches or threads, and policies share their randomness.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Counts = NDArray[np.int64]
Flags = NDArray[np.bool_]
Keys = NDArray[np.uint64]

# Slots. A normal draw takes its own and the next. Given plain ints, numba would compile a function once per value.
_OTHER_DEATH = np.int64(1)
_LOG_PSA = np.int64(2)
_ONSET = np.int64(4)
_GRADE = np.int64(5)
_METASTASIS = np.int64(6)
_LOCAL_DIAGNOSIS = np.int64(7)
_DISTANT_DIAGNOSIS = np.int64(8)
_FIRST_TEST = np.int64(9)
_SURVIVAL = np.int64(10)
_CLINICAL_TREATMENT = np.int64(11)  # and 12, for hormones
_SCREEN_TREATMENT = np.int64(14)  # and 15
_ATTENDANCE = np.int64(16)
BIRTH = np.int64(17)
_SLOPE = np.int64(100)
_ADDED_SLOPE = np.int64(300)
_OPPORTUNISTIC = np.int64(1000)
_INVITED = np.int64(100_000)
# Each test has a block of slots, which starts with its noise.
_SLOTS_PER_TEST = 8
_BIOPSY = 2
_DETECTION = 3
_NEXT_TEST = 4

_START_AGE = 35.0
_LATEST_ONSET = 200.0
# A normal draw stays within `_USUAL_NOISE` unless its first uniform is below `_UNUSUAL`, so most need not be made.
_UNUSUAL = 0.05
_USUAL_NOISE = 2.45


class History(NamedTuple):
    """Parameters of life without screening. Pairs are low grade, high grade."""

    onset_constant: float
    onset_power: float
    high_grade_chance: tuple[float, ...]
    log_psa_mean: float
    log_psa_sd: float
    slope_mean: float
    slope_sd: float
    added_slope_mean: tuple[float, ...]
    added_slope_sd: tuple[float, ...]
    metastasis: float
    local_diagnosis: tuple[float, ...]
    distant_diagnosis: tuple[float, ...]
    first_cohort: int
    other_death: Floats  # cumulative hazard by year of birth and whole age


class Screening(NamedTuple):
    """A policy and what follows a test. Grids run from age 0 and `first_year`, and their edges hold beyond them."""

    first_year: int
    opportunistic: bool
    first_test: Floats
    later_tests: Floats
    first_age: float
    start: float
    interval: float
    rounds: float
    upper_age: float
    attendance: float
    noise_sd: float
    threshold: Floats  # steps by age
    uptake_psa: Floats  # the lower ends of the classes of measured PSA
    biopsy_uptake: Floats  # by completed age and class of PSA
    biopsy_sensitivity: Floats  # by year


class Care(NamedTuple):
    """Treatment and survival. Grids are laid out as in `Screening`."""

    first_year: int
    surgery: Floats  # a grid for each grade
    radiation: Floats
    hormones: Floats  # curve by date
    surgery_ratio: float
    radiation_with_hormones_ratio: float
    radiation_ratio: Floats  # curve by date
    cancer_death: Floats  # cumulative hazard by stage, grade, age class from 50-54, and whole years since diagnosis
    benefit: float


class Lives(NamedTuple):
    """One entry per man. `live` reads the first two arrays and fills the others."""

    key: Keys
    birth: Floats
    high_grade: Flags
    log_psa: Floats
    slope: Floats
    added_slope: Floats
    onset: Floats
    metastasis: Floats
    clinical: Floats
    other_death: Floats


class Records(NamedTuple):
    """Room for the tests, one entry each. Those that do not fit are only counted. `psa` may have no room at all."""

    age: Floats
    psa: Floats
    invited: Flags
    biopsy: Flags


@njit(nogil=True, cache=True)
def _mix(z: np.uint64) -> np.uint64:
    # The SplitMix64 finaliser. Everything is cast, because numba turns mixed signed and unsigned integers into floats.
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@njit(nogil=True, cache=True)
def _uniform(key: np.uint64, slot: np.int64) -> float:
    bits = _mix(key + np.uint64(slot) * np.uint64(0x9E3779B97F4A7C15))
    return (float(bits >> np.uint64(11)) + 0.5) / 2.0**53


@njit(nogil=True, cache=True)
def _exponential(key: np.uint64, slot: np.int64) -> float:
    return -math.log(_uniform(key, slot))


@njit(nogil=True, cache=True)
def _normal(key: np.uint64, slot: np.int64) -> float:
    return math.sqrt(2.0 * _exponential(key, slot)) * math.cos(2.0 * math.pi * _uniform(key, slot + 1))


@njit(nogil=True, cache=True)
def _positive_normal(key: np.uint64, slot: np.int64, mean: float, sd: float) -> float:
    while True:
        value = mean + sd * _normal(key, slot)
        if value > 0.0:
            return value
        slot += 2


@njit(nogil=True, cache=True)
def fill_keys(seed: np.uint64, first_man: np.uint64, keys: Keys) -> None:
    for i in range(len(keys)):
        keys[i] = _mix(_mix(seed) + first_man + np.uint64(i))


@njit(nogil=True, cache=True)
def fill_uniform(keys: Keys, slot: np.int64, values: Floats) -> None:
    for i in range(len(keys)):
        values[i] = _uniform(keys[i], slot)


@njit(nogil=True, cache=True)
def _index(position: float, size: int) -> int:
    """Find the cell that holds a position, or the nearest one."""
    if position >= size:
        return size - 1
    return int(position) if position > 0.0 else 0


@njit(nogil=True, cache=True)
def _step(starts: Floats, x: float) -> int:
    j = len(starts) - 1
    while j > 0 and x < starts[j]:
        j -= 1
    return j


@njit(nogil=True, cache=True)
def _interpolate(curve: Floats, x: float) -> float:
    if x <= curve[0, 0]:
        return curve[1, 0]
    for j in range(1, curve.shape[1]):
        if x < curve[0, j]:
            share = (x - curve[0, j - 1]) / (curve[0, j] - curve[0, j - 1])
            return curve[1, j - 1] + share * (curve[1, j] - curve[1, j - 1])
    return curve[1, -1]


@njit(nogil=True, cache=True)
def _invert(cumulative: Floats, target: float) -> float:
    """Find when a cumulative hazard, tabulated at whole years, reaches the target.

    The result is at most the table's last year.
    """
    low, high = 0, len(cumulative) - 1
    if target >= cumulative[high]:
        return float(high)
    while high - low > 1:
        middle = (low + high) // 2
        if cumulative[middle] <= target:
            low = middle
        else:
            high = middle
    return low + (target - cumulative[low]) / (cumulative[high] - cumulative[low])


@njit(nogil=True, cache=True)
def _wait(exponential: float, hazard: float, growth: float) -> float:
    """Compute the time to an event whose hazard starts at `hazard` and grows exponentially."""
    return math.log1p(exponential * growth / hazard) / growth


@njit(nogil=True, cache=True)
def live(model: History, lives: Lives) -> None:
    """Draw each man's life without screening."""
    for i in range(len(lives.key)):
        key = lives.key[i]
        cohort = _index(lives.birth[i] - model.first_cohort, len(model.other_death))
        lives.other_death[i] = _invert(model.other_death[cohort], _exponential(key, _OTHER_DEATH))

        t = (_exponential(key, _ONSET) / model.onset_constant) ** (1.0 / model.onset_power)
        chance = model.high_grade_chance
        high = _uniform(key, _GRADE) < chance[0] + chance[1] * t + chance[2] * t * t
        grade = 1 if high else 0
        log_psa = model.log_psa_mean + model.log_psa_sd * _normal(key, _LOG_PSA)
        slope = _positive_normal(key, _SLOPE, model.slope_mean, model.slope_sd)
        added = _positive_normal(key, _ADDED_SLOPE, model.added_slope_mean[grade], model.added_slope_sd[grade])

        onset = _START_AGE + t
        metastasis = clinical = math.inf
        if onset < _LATEST_ONSET:
            growth = slope + added
            psa = math.exp(log_psa + slope * t)
            metastasis = onset + _wait(_exponential(key, _METASTASIS), model.metastasis * psa, growth)
            clinical = onset + _wait(_exponential(key, _LOCAL_DIAGNOSIS), model.local_diagnosis[grade] * psa, growth)
            if metastasis < clinical:
                hazard = model.distant_diagnosis[grade] * psa * math.exp(growth * (metastasis - onset))
                clinical = metastasis + _wait(_exponential(key, _DISTANT_DIAGNOSIS), hazard, growth)

        lives.high_grade[i] = high
        lives.log_psa[i] = log_psa
        lives.slope[i] = slope
        lives.added_slope[i] = added
        lives.onset[i] = onset
        lives.metastasis[i] = metastasis
        lives.clinical[i] = clinical


@njit(nogil=True, cache=True)
def _next_test(grid: Floats, first_year: int, birth: float, age: float, end: float, exponential: float) -> float:
    """Find the age at the next test, by using up an exponential draw cell by cell along a life line from `age`.

    The result is infinity if the draw outlasts `end`.
    """
    # Cells are counted, not found again from the age, where rounding could stall on an edge.
    row = int(age)
    year = int(birth + age)
    while age < end:
        birthday = row + 1.0
        new_year = year + 1.0 - birth
        edge = birthday if birthday < new_year else new_year
        rate = grid[row, _index(float(year - first_year), grid.shape[1])]
        used = rate * (edge - age)
        if used > exponential:
            return age + exponential / rate
        exponential -= used
        age = edge
        if birthday == edge:
            row += 1
        if new_year == edge:
            year += 1
    return math.inf


@njit(nogil=True, cache=True)
def screen(model: Screening, lives: Lives, detected: Floats, tests: Counts, biopsies: Counts, records: Records) -> None:
    """Test each man until he is diagnosed or dies."""
    threshold_ages, thresholds = model.threshold[0], model.threshold[1]
    # A true log PSA below this is referred only if the noise is larger than `_USUAL_NOISE`.
    safe = np.log(thresholds.min()) - _USUAL_NOISE * model.noise_sd if len(records.psa) == 0 else -math.inf
    row = 0
    for i in range(len(lives.key)):
        key, birth, onset = lives.key[i], lives.birth[i], lives.onset[i]
        end = min(lives.clinical[i], lives.other_death[i])
        detected[i] = math.inf
        biopsies[i] = 0

        own_tests = 0
        next_own = math.inf
        if model.opportunistic:
            draw = _exponential(key, _FIRST_TEST)
            next_own = _next_test(model.first_test, model.first_year, birth, _START_AGE, end, draw)
        rounds = 0
        entry = max(model.first_age, model.start - birth)
        attends = _uniform(key, _ATTENDANCE) < model.attendance

        while True:
            next_round = entry + rounds * model.interval
            invited = attends and rounds < model.rounds and next_round < model.upper_age and next_round <= next_own
            age = next_round if invited else next_own
            if age >= end:
                break
            if invited:
                slot = _INVITED + _SLOTS_PER_TEST * rounds
                rounds += 1
            else:
                slot = _OPPORTUNISTIC + _SLOTS_PER_TEST * own_tests
                own_tests += 1

            log_psa = lives.log_psa[i] + lives.slope[i] * (age - _START_AGE)
            if age > onset:
                log_psa += lives.added_slope[i] * (age - onset)
            biopsy = False
            if log_psa >= safe or _uniform(key, slot) < _UNUSUAL:
                psa = math.exp(log_psa + model.noise_sd * _normal(key, slot))
                if psa > thresholds[_step(threshold_ages, age)]:
                    uptake = model.biopsy_uptake[int(age), _step(model.uptake_psa, psa)]
                    biopsy = _uniform(key, slot + _BIOPSY) < uptake
                if row < len(records.psa):
                    records.psa[row] = psa
            if row < len(records.age):
                records.age[row] = age
                records.invited[row] = invited
                records.biopsy[row] = biopsy
                row += 1

            if biopsy:
                biopsies[i] += 1
                year = _index(birth + age - model.first_year, len(model.biopsy_sensitivity))
                if age >= onset and _uniform(key, slot + _DETECTION) < model.biopsy_sensitivity[year]:
                    detected[i] = age
                    break
            if not invited:
                draw = _exponential(key, slot + _NEXT_TEST)
                next_own = _next_test(model.later_tests, model.first_year, birth, age, end, draw)
        tests[i] = own_tests + rounds


@njit(nogil=True, cache=True)
def _treatment(model: Care, key: np.uint64, slot: np.int64, grade: int, age: float, date: float) -> int:
    """Draw the treatment of a local tumour: 0 is conservative care, 1 surgery and 2 radiation."""
    row = _index(age, model.surgery.shape[1])
    column = _index(date - model.first_year, model.surgery.shape[2])
    radiation = model.radiation[grade, row, column]
    choice = _uniform(key, slot)
    if choice < 1.0 - radiation - model.surgery[grade, row, column]:
        return 0
    return 1 if choice < 1.0 - radiation else 2


@njit(nogil=True, cache=True)
def treat(model: Care, keys: Keys, birth: Floats, age: Floats, high: Flags, screened: Flags, out: Counts) -> None:
    """Repeat the draws of treatment that `survive` makes for local tumours diagnosed at these ages."""
    for i in range(len(keys)):
        slot = _SCREEN_TREATMENT if screened[i] else _CLINICAL_TREATMENT
        out[i] = _treatment(model, keys[i], slot, 1 if high[i] else 0, age[i], birth[i] + age[i])


@njit(nogil=True, cache=True)
def _hazard_ratio(model: Care, key: np.uint64, slot: np.int64, grade: int, age: float, date: float) -> float:
    """Draw the treatment of a local tumour, and return its hazard ratio."""
    treatment = _treatment(model, key, slot, grade, age, date)
    if treatment == 0:
        return 1.0
    if treatment == 1:
        return model.surgery_ratio
    if _uniform(key, slot + 1) < _interpolate(model.hormones, date):
        return model.radiation_with_hormones_ratio
    return _interpolate(model.radiation_ratio, date)


@njit(nogil=True, cache=True)
def _survival_time(
    model: Care, key: np.uint64, slot: np.int64, birth: float, age: float, distant: bool, high: bool
) -> float:
    # One draw serves both diagnoses: averaging two independent times would remove early deaths by itself.
    target = _exponential(key, _SURVIVAL)
    if not distant:
        target /= _hazard_ratio(model, key, slot, 1 if high else 0, age, birth + age)
    age_class = _index((age - 50.0) / 5.0, model.cancer_death.shape[2])
    cumulative = model.cancer_death[1 if distant else 0, 1 if high else 0, age_class]
    time = _invert(cumulative, target)
    if target > cumulative[-1]:
        # Past the table, the mean hazard of its last five years goes on.
        time += 5.0 * (target - cumulative[-1]) / (cumulative[-1] - cumulative[-6])
    return time


@njit(nogil=True, cache=True)
def survive(model: Care, lives: Lives, detected: Floats, unscreened: Floats, screened: Floats) -> None:
    """Draw the age at cancer death without screening and with it, even where another death comes first."""
    for i in range(len(lives.key)):
        key, birth, high, clinical = lives.key[i], lives.birth[i], lives.high_grade[i], lives.clinical[i]
        unscreened[i] = screened[i] = math.inf
        if clinical == math.inf:
            continue
        metastasis, early = lives.metastasis[i], detected[i]
        time = _survival_time(model, key, _CLINICAL_TREATMENT, birth, clinical, clinical >= metastasis, high)
        unscreened[i] = screened[i] = clinical + time
        if early < clinical:
            early_time = _survival_time(model, key, _SCREEN_TREATMENT, birth, early, early >= metastasis, high)
            weight = math.exp(-model.benefit * (clinical - early))
            # Both clocks start at the clinical diagnosis: nobody dies of the cancer during his lead time.
            screened[i] = clinical + weight * time + (1.0 - weight) * early_time
