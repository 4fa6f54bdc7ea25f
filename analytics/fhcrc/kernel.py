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
# The men whose opportunistic tests are scheduled together, and the room that each has for them at first.
_GROUP, _USUAL_TESTS = 512, 48
# Each factor of a normal draw at the ends of equal ranges of its uniform. For most tests, these bounds are enough.
_LEADING_BITS = 8
_EDGES = np.linspace(0, 1, 2**_LEADING_BITS + 1)
_RADIUS, _COSINE = np.sqrt(-2 * np.log(np.maximum(_EDGES, 2.0**-54))), np.cos(2 * np.pi * _EDGES)
_ROUNDING = 1e-9

# Where no division can raise an error, numba need not count references to the arrays that a loop passes on.
_compiled = njit(nogil=True, cache=True, error_model="numpy")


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


class Men(NamedTuple):
    """One entry per man, with what tells whether the rest of his life matters. `begin` fills the last two arrays."""

    key: Keys
    birth: Floats
    onset_time: Floats  # years from age 35
    other_death: Floats

    @property
    def onset(self) -> Floats:
        return _START_AGE + self.onset_time


class Lives(NamedTuple):
    """One entry per man. `live` fills the arrays that are not those of his `Men`."""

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
    """Room for the tests, one entry each. Those that do not fit are only counted."""

    age: Floats
    psa: Floats
    invited: Flags
    biopsy: Flags


class Tally(NamedTuple):
    """The tests and the biopsies inside a window: as two rows by man, and as two grids by age and year."""

    first_age: int
    first_year: int
    by_man: Floats
    grids: Floats


@_compiled
def _mix(z: np.uint64) -> np.uint64:
    # The SplitMix64 finaliser. Everything is cast, because numba turns mixed signed and unsigned integers into floats.
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@_compiled
def _bits(key: np.uint64, slot: np.int64) -> np.uint64:
    return _mix(key + np.uint64(slot) * np.uint64(0x9E3779B97F4A7C15))


@_compiled
def _uniform(key: np.uint64, slot: np.int64) -> float:
    return (float(np.int64(_bits(key, slot) >> np.uint64(11))) + 0.5) / 2.0**53


@_compiled
def _exponential(key: np.uint64, slot: np.int64) -> float:
    return -math.log(_uniform(key, slot))


@_compiled
def _normal(key: np.uint64, slot: np.int64) -> float:
    return math.sqrt(2.0 * _exponential(key, slot)) * math.cos(2.0 * math.pi * _uniform(key, slot + 1))


@_compiled
def _normal_bounds(key: np.uint64, slot: np.int64) -> tuple[float, float]:
    """Find close bounds to a normal draw from the leading bits of its uniforms, without a logarithm or a cosine."""
    rest, one = np.uint64(64 - _LEADING_BITS), np.uint64(1)
    first, second = _bits(key, slot) >> rest, _bits(key, slot + 1) >> rest
    low, high = min(_COSINE[second], _COSINE[second + one]), max(_COSINE[second], _COSINE[second + one])
    long, short = _RADIUS[first], _RADIUS[first + one]
    return min(long * low, short * low), max(long * high, short * high)


@_compiled
def _positive_normal(key: np.uint64, slot: np.int64, mean: float, sd: float) -> float:
    while True:
        value = mean + sd * _normal(key, slot)
        if value > 0.0:
            return value
        slot += 2


@_compiled
def fill_keys(seed: np.uint64, first_man: np.uint64, keys: Keys) -> None:
    for i in range(len(keys)):
        keys[i] = _mix(_mix(seed) + first_man + np.uint64(i))


@_compiled
def fill_uniform(keys: Keys, slot: np.int64, values: Floats) -> None:
    for i in range(len(keys)):
        values[i] = _uniform(keys[i], slot)


@_compiled
def _fill_normal(keys: Keys, slot: np.int64, mean: float, sd: float, values: Floats) -> None:
    """Make each man's draw of `_normal`, in loops short enough for the processor to work on several men at once."""
    fill_uniform(keys, slot + 1, values)
    for i in range(len(keys)):
        values[i] = math.cos(2.0 * math.pi * values[i])
    for i in range(len(keys)):
        values[i] = mean + sd * (math.sqrt(2.0 * _exponential(keys[i], slot)) * values[i])


@_compiled
def _index(position: float, size: int) -> int:
    """Find the cell that holds a position, or the nearest one."""
    if position >= size:
        return size - 1
    return int(position) if position > 0.0 else 0


@_compiled
def _step(starts: Floats, x: float) -> int:
    j = 0
    for later in range(1, len(starts)):
        j += x >= starts[np.uint64(later)]
    return j


@_compiled
def _interpolate(curve: Floats, x: float) -> float:
    if x <= curve[0, 0]:
        return curve[1, 0]
    for j in range(1, curve.shape[1]):
        if x < curve[0, j]:
            share = (x - curve[0, j - 1]) / (curve[0, j] - curve[0, j - 1])
            return curve[1, j - 1] + share * (curve[1, j] - curve[1, j - 1])
    return curve[1, -1]


@_compiled
def _invert(cumulative: Floats, target: float) -> float:
    """Find when a cumulative hazard, tabulated at whole years, reaches the target.

    The result is at most the table's last year.
    """
    last, decade = len(cumulative) - 1, 0
    # Counting decades and then years is quicker than a binary search, each of whose steps waits for the one before.
    for year in range(10, last, 10):
        decade += 10 * (cumulative[np.uint64(year)] <= target)
    low = decade
    for step in range(1, 10):
        low += cumulative[np.uint64(min(decade + step, last))] <= target
    low = min(low, last - 1)
    time = low + (target - cumulative[low]) / (cumulative[low + 1] - cumulative[low])
    return time if target < cumulative[last] else float(last)


@_compiled
def _wait(exponential: float, hazard: float, growth: float) -> float:
    """Compute the time to an event whose hazard starts at `hazard` and grows exponentially."""
    return math.log1p(exponential * growth / hazard) / growth


@_compiled
def begin(model: History, men: Men) -> None:
    """Draw each man's time of onset, and his age at death from another cause."""
    keys, births, onset_time, other_death = men
    cumulative = model.other_death
    # Short loops let the processor work on several men at once.
    for i in range(len(keys)):
        onset_time[i] = _exponential(keys[i], _ONSET) / model.onset_constant
        other_death[i] = _exponential(keys[i], _OTHER_DEATH)
    for i in range(len(keys)):
        onset_time[i] **= 1.0 / model.onset_power
    for i in range(len(keys)):
        other_death[i] = _invert(cumulative[_index(births[i] - model.first_cohort, len(cumulative))], other_death[i])


@_compiled
def live(model: History, onset_time: Floats, lives: Lives, past_death: bool) -> None:
    """Draw the rest of each man's life without screening. A tumour that starts after it is drawn only `past_death`."""
    _fill_normal(lives.key, _LOG_PSA, model.log_psa_mean, model.log_psa_sd, lives.log_psa)
    _fill_normal(lives.key, _SLOPE, model.slope_mean, model.slope_sd, lives.slope)
    for i in range(len(lives.key)):
        if lives.slope[i] <= 0:
            lives.slope[i] = _positive_normal(lives.key[i], _SLOPE + 2, model.slope_mean, model.slope_sd)

    for i in range(len(lives.key)):
        key, t, onset, slope = lives.key[i], onset_time[i], lives.onset[i], lives.slope[i]
        high, added, metastasis, clinical = False, 0.0, math.inf, math.inf
        if past_death or onset < lives.other_death[i]:
            chance = model.high_grade_chance
            high = _uniform(key, _GRADE) < chance[0] + chance[1] * t + chance[2] * t * t
            grade = 1 if high else 0
            added = _positive_normal(key, _ADDED_SLOPE, model.added_slope_mean[grade], model.added_slope_sd[grade])
            if onset < _LATEST_ONSET:
                growth, psa = slope + added, math.exp(lives.log_psa[i] + slope * t)
                metastasis = onset + _wait(_exponential(key, _METASTASIS), model.metastasis * psa, growth)
                hazard = model.local_diagnosis[grade] * psa
                clinical = onset + _wait(_exponential(key, _LOCAL_DIAGNOSIS), hazard, growth)
                if metastasis < clinical:
                    hazard = model.distant_diagnosis[grade] * psa * math.exp(growth * (metastasis - onset))
                    clinical = metastasis + _wait(_exponential(key, _DISTANT_DIAGNOSIS), hazard, growth)
        lives.high_grade[i] = high
        lives.added_slope[i] = added
        lives.metastasis[i] = metastasis
        lives.clinical[i] = clinical


@_compiled
def _by_cohort(model: Screening) -> Floats:
    """Lay out the intensities by age and then year of birth: those of first tests, followed by those of later ones.

    The first year of birth is `first_year` less the number of ages.
    """
    ages, years = model.first_test.shape
    cohorts = ages + years + 1
    rates = np.empty((ages, 2 * cohorts))
    for age in range(ages):
        for cohort in range(cohorts):
            year = min(max(cohort - ages + age, 0), years - 1)
            rates[age, cohort], rates[age, cohorts + cohort] = model.first_test[age, year], model.later_tests[age, year]
    return rates


@_compiled
def _schedule(rates: Floats, first_year: int, keys: Keys, births: Floats, ends: Floats, ages: Floats) -> int:
    """Fill a row of `ages` with each man's opportunistic tests before his end, and then infinity.

    Return the room that the longest row needs. Each wait is an exponential draw, which is used up along his life line.
    A year of age has a cell before New Year and one after. All the men pass through it together, and those who are due
    a test are listed without a branch: man by man, the processor would guess wrong and stall at every test.
    """
    men, cohorts, last = len(keys), rates.shape[1] // 2, ages.shape[1] - 1
    cohort, place, made = np.empty(men, np.uint64), np.empty(men, np.uint64), np.zeros(men, np.int64)
    # A man's `wait` is what he has of his draw at the age `since`, and `left` what he will have on his next birthday.
    early, since, wait, left = np.empty(men), np.empty(men), np.empty(men), np.empty(men)
    listed, one = np.empty(men, np.uint64), np.uint64(1)
    for i in range(men):
        cohort[i] = place[i] = _index(births[i] - first_year + len(rates), cohorts - 1)
        early[i], left[i] = int(births[i]) + 1.0 - births[i], _exponential(keys[i], _FIRST_TEST)
    for row in range(int(_START_AGE), min(math.ceil(ends.max()), len(rates))):
        if not rates[row].any():
            continue
        wait, left, due = left, wait, np.uint64(0)
        since[:] = row
        for i in range(men):
            left[i] = wait[i] - rates[row, place[i]] * early[i] - rates[row, place[i] + one] * (1 - early[i])
        for i in range(men):
            listed[due], due = i, due + np.uint64(left[i] < 0)
        while due:
            for at in range(due):
                man = listed[at]
                before, after = rates[row, place[man]], rates[row, place[man] + one]
                new_year = max(row + early[man], since[man])
                rest = wait[man] - before * (new_year - since[man])
                since[man] = (new_year + rest / after, since[man] + wait[man] / before)[int(rest < 0)]
            for at in range(due):
                man = listed[at]
                wait[man] = _exponential(keys[man], _OPPORTUNISTIC + _SLOTS_PER_TEST * made[man] + _NEXT_TEST)
            for at in range(due):
                man = listed[at]
                age, place[man] = since[man], cohort[man] + np.uint64(cohorts)
                ages[man, min(made[man], last)], new_year = age, max(row + early[man], age)
                rest = wait[man] - rates[row, place[man]] * (new_year - age)
                rest -= rates[row, place[man] + one] * (row + 1.0 - new_year)
                made[man], left[man] = made[man] + (age < ends[man]), rest if age < ends[man] else math.inf
            tested, due = due, np.uint64(0)
            for at in range(tested):
                listed[due], due = listed[at], due + np.uint64(left[listed[at]] < 0)
    most = 0
    for i in range(men):
        ages[i, min(made[i], last)], most = math.inf, max(most, made[i])
    return most + 1


@_compiled
def screen(
    model: Screening, lives: Lives, detected: Floats, tests: Counts, biopsies: Counts, records: Records, tally: Tally
) -> None:
    """Test each man until he is diagnosed or dies."""
    threshold_ages, thresholds, uptake_psa, grids = (
        model.threshold[0],
        model.threshold[1],
        model.uptake_psa,
        tally.grids,
    )
    log_thresholds, log_uptake_psa = np.log(thresholds), np.log(np.maximum(uptake_psa, 0.0))
    lowest = log_thresholds.min()
    rates, ends = _by_cohort(model), np.minimum(lives.clinical, lives.other_death)
    own, row = np.full((_GROUP, _USUAL_TESTS if model.opportunistic else 1), math.inf), 0
    for i in range(len(lives.key)):
        if model.opportunistic and i % _GROUP == 0:
            group = lives.key[i : i + _GROUP], lives.birth[i : i + _GROUP], ends[i : i + _GROUP]
            room = _schedule(rates, model.first_year, *group, own)
            if room > own.shape[1]:
                own = np.empty((_GROUP, room + room // 2))
                _schedule(rates, model.first_year, *group, own)
        key, birth, onset, end = lives.key[i], lives.birth[i], lives.onset[i], ends[i]
        detected[i] = math.inf
        biopsies[i] = own_tests = rounds = 0
        entry = max(model.first_age, model.start - birth)
        attends = _uniform(key, _ATTENDANCE) < model.attendance

        while True:
            next_own, next_round = own[i % _GROUP, own_tests], entry + rounds * model.interval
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
            log_psa += lives.added_slope[i] * max(age - onset, 0.0)
            psa, biopsy, recorded = math.nan, False, row < len(records.age)
            low, high = _normal_bounds(key, slot)
            low, high = log_psa + model.noise_sd * low - _ROUNDING, log_psa + model.noise_sd * high + _ROUNDING
            if recorded or high >= lowest:
                step, level = _step(threshold_ages, age), _step(log_uptake_psa, high)
                referred = low > log_thresholds[step]
                # The value is worked out only if it is recorded, or its bounds leave open what follows.
                if recorded or referred != (high > log_thresholds[step]) or level != _step(log_uptake_psa, low):
                    psa = math.exp(log_psa + model.noise_sd * _normal(key, slot))
                    referred, level = psa > thresholds[step], _step(uptake_psa, psa)
                biopsy = referred & (_uniform(key, slot + _BIOPSY) < model.biopsy_uptake[int(age), level])
            if recorded:
                records.age[row], records.psa[row] = age, psa
                records.invited[row], records.biopsy[row] = invited, biopsy
                row += 1

            down, across = int(age) - tally.first_age, int(birth + age) - tally.first_year
            if 0 <= down < grids.shape[1] and 0 <= across < grids.shape[2]:
                tally.by_man[0, i] += 1
                grids[0, down, across] += 1
                if biopsy:
                    tally.by_man[1, i] += 1
                    grids[1, down, across] += 1

            if biopsy:
                biopsies[i] += 1
                year = _index(birth + age - model.first_year, len(model.biopsy_sensitivity))
                if age >= onset and _uniform(key, slot + _DETECTION) < model.biopsy_sensitivity[year]:
                    detected[i] = age
                    break
        tests[i] = own_tests + rounds


@_compiled
def _treatment(model: Care, key: np.uint64, slot: np.int64, grade: int, age: float, date: float) -> int:
    """Draw the treatment of a local tumour: 0 is conservative care, 1 surgery and 2 radiation."""
    row = _index(age, model.surgery.shape[1])
    column = _index(date - model.first_year, model.surgery.shape[2])
    radiation = model.radiation[grade, row, column]
    choice = _uniform(key, slot)
    if choice < 1.0 - radiation - model.surgery[grade, row, column]:
        return 0
    return 1 if choice < 1.0 - radiation else 2


@_compiled
def treat(model: Care, keys: Keys, birth: Floats, age: Floats, high: Flags, screened: Flags, out: Counts) -> None:
    """Repeat the draws of treatment that `survive` makes for local tumours diagnosed at these ages."""
    for i in range(len(keys)):
        slot = _SCREEN_TREATMENT if screened[i] else _CLINICAL_TREATMENT
        out[i] = _treatment(model, keys[i], slot, 1 if high[i] else 0, age[i], birth[i] + age[i])


@_compiled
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


@_compiled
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


@_compiled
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
