"""The synthetic lives of umich_lives.py with stage, grade, progression, treatment and death from the cancer.

None of the product's code is used. States are numbered local low, local high, distant low, distant high.
"""

import numpy as np
import pandas as pd
from umich_lives import lives

LOG_ODDS = np.array([(0, 0, 0, 0), (-1.3, 0.2, 0.02, -0.3), (-2.2, 0.1, 0.04, -2), (-2.4, 0.2, 0.04, -2.3)])
SCALE, SHAPE, BY_AGE = np.array([46.5, 10.7, 8, 4.95]), np.array([1.23, 1.08, 0.87, 0.87]), 0.1
HAZARD_RATIO, TREATMENT_EFFECT = 0.62, 0.3
FIRST, LAST, UNTIL = 1975, 2009, 2025
NAMES = ["local_low", "local_high", "distant_low", "distant_high"]


def treated_share(age, year, high):
    """Radical treatment of local cancer is rarer in old men and in early years."""
    return 1 / (1 + np.exp(0.8 * (age - 70) / 10 - 0.05 * (np.clip(year, FIRST, LAST) - 1990) - 0.4 * high))


def _shares(age, onset, screen):
    odds = np.exp(np.column_stack([age * 0 + 1, (age - 70) / 10, age - onset, age * 0 + screen]) @ LOG_ODDS.T)
    return odds / odds.sum(axis=1, keepdims=True)


def _pick(chances, luck):
    return (luck[:, None] > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)


def _moves(early, late):
    """Build each man's own matrix, which takes his chances at a test to his chances at clinical diagnosis.

    As in the published matrix, a tumour changes either stage or grade, as far as that is possible.
    """
    flows, gain = np.zeros((len(early), 4, 4)), np.maximum(late - early, 0)
    flows[:, 1, 3] = np.minimum(gain[:, 3], early[:, 1])
    flows[:, 0, 1:] = np.column_stack(
        [np.maximum(late[:, 1] - early[:, 1] + flows[:, 1, 3], 0), gain[:, 2], gain[:, 3] - flows[:, 1, 3]]
    )
    return flows / early[:, :, None] + np.eye(4) * (1 - flows.sum(axis=2) / early)[:, :, None]


def courses(birth, seed, until=np.inf):
    """Each man's diagnosis, `state`, treatment and `cancer_death`, if testing stops in the year `until`.

    `later` is his state at the real or would-be clinical diagnosis without treatment, and `exit` his age at death.
    """
    men = lives(birth, seed, until)[0]
    luck = np.random.default_rng(seed + 1).random((4, len(men)))
    men["diagnosis"] = np.minimum(men.clinical, men.screen)
    ill = (men.diagnosis < men.death).to_numpy()
    cases, luck = men[ill], luck[:, ill]
    onset, clinical, age = (cases[name].to_numpy() for name in ("onset", "clinical", "diagnosis"))
    found, late = age < clinical, _shares(clinical, onset, 0)
    early = np.where(found[:, None], _shares(age, onset, 1), late)
    state = _pick(early, luck[0])
    treated = (state < 2) & (luck[1] < treated_share(age, np.floor(cases.birth + age).to_numpy(), state % 2))
    moves = _moves(early, late)[np.arange(len(state)), state]
    so_far = np.minimum(moves.cumsum(axis=1), 1)
    slowed = np.diff(so_far / (so_far + TREATMENT_EFFECT * (1 - so_far)), axis=1, prepend=0)
    then = _pick(np.where(treated[:, None], slowed, moves), luck[2])
    hazard = np.where(treated, HAZARD_RATIO, 1) * np.exp(BY_AGE * (clinical - 70) / 10)
    end = clinical + SCALE[then] * (-np.log(luck[3]) / hazard) ** (1 / SHAPE[then])
    columns = {"state": state, "later": _pick(moves, luck[2]), "treated": treated, "cancer_death": end}
    men = men.join(pd.DataFrame(columns, cases.index))
    return men.assign(exit=np.fmin(men.death, men.cancer_death), of_cancer=men.cancer_death < men.death)


def births(n, seed):
    return np.random.default_rng(seed + 2).uniform(FIRST - 86, UNTIL - 49, n)


def at(men, age, first, last):
    """Flag the men who reach an age alive, while aged 50-84, in some years."""
    return (men[age] <= men.exit) & men[age].between(50, 85) & (men.birth + men[age]).between(first, last + 1)


def registry(men):
    """Give the keywords of `lexisdb.umich`: cases by stage and grade, patients, deaths and the later population."""
    cells = pd.DataFrame([(age, year) for year in range(FIRST, UNTIL + 1) for age in range(50, 85)])
    cells.columns = ["age", "year"]
    # Those alive on two days of each year give its person-years.
    birth, exit = men.birth.to_numpy(), men.exit.to_numpy()
    time = np.zeros((UNTIL + 1 - FIRST, 35))
    for date in np.arange(FIRST + 0.25, UNTIL + 1, 0.5):
        age = date - birth
        time[int(date) - FIRST] += np.bincount(age[(age >= 50) & (age < 85) & (age < exit)].astype(int), None, 85)[50:]
    cells["person_years"] = time.ravel() / 2
    known = cells[cells.year <= LAST]

    def placed(rows, age):
        return rows.assign(age=rows[age].astype(int), year=(rows.birth + rows[age]).astype(int))

    cases = placed(men[at(men, "diagnosis", FIRST, LAST)], "diagnosis")
    cases = cases.assign(stage=np.where(cases.state < 2, "local", "distant"))
    cases = cases.assign(grade=np.where(cases.state % 2, "high", "low"))
    left = LAST + 1 - cases.birth - cases.diagnosis
    dead = cases.exit - cases.diagnosis < left
    patients = cases[["stage", "grade"]].assign(
        age=cases.diagnosis,
        year=cases.birth + cases.diagnosis,
        time=np.minimum(cases.exit - cases.diagnosis, left),
        status=np.where(dead, "dead", "alive"),
        cause=np.where(dead, np.where(cases.of_cancer, "cancer", "other"), None),
        treatment=np.where(cases.treated.astype(bool), "surgery", "conservative"),
    )
    deaths = placed(men[men.of_cancer], "exit").value_counts(["age", "year"]).rename("deaths")
    return {
        "data": counted(cases, known),
        "strata": ["stage", "grade"],
        "patients": patients,
        "mortality": known.join(deaths, on=["age", "year"]).fillna(0),
        "population": cells[cells.year > LAST],
    }


def counted(cases, cells):
    """Count rows of `age`, `year`, `stage` and `grade` into the cells."""
    counts = cases.value_counts(["age", "year", "stage", "grade"]).rename("cases").reset_index()
    kinds = cases[["stage", "grade"]].drop_duplicates()
    return cells[["age", "year", "person_years"]].merge(kinds, how="cross").merge(counts, how="left").fillna(0)


def truth(n, seed):
    """Count what `umich` estimates, per man, in the same lives with testing, with testing stopped and without."""
    birth = births(n, seed)
    tested, stopped, never = (courses(birth, seed, until) for until in (np.inf, LAST + 1, 0))

    def deaths(men, first, last):
        return (men.of_cancer & at(men, "exit", first, last)).sum() / n

    def overdiagnoses(first, last):
        return (at(tested, "screen", first, last) & (tested.clinical > tested.death)).sum() / n

    moved = tested[(tested.screen < tested.clinical) & at(tested, "clinical", FIRST, LAST)]
    kept = tested[at(tested, "screen", FIRST, LAST) & (tested.clinical < tested.death)]
    ahead = LAST + 1, UNTIL
    return {
        "progression": pd.crosstab(moved.state, moved.later, normalize="index").to_numpy(),
        "lead_time": (kept.clinical - kept.screen).groupby(kept.state).mean().to_numpy(),
        "cancer_deaths": deaths(tested, *ahead),
        "distant_cases": (at(tested, "diagnosis", *ahead) & (tested.state >= 2)).sum() / n,
        "overdiagnoses": overdiagnoses(*ahead),
        "deaths_averted": deaths(stopped, *ahead) - deaths(tested, *ahead),
        "deaths_averted_so_far": deaths(never, FIRST, LAST) - deaths(tested, FIRST, LAST),
    }
