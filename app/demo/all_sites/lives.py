"""Everyone who gets a tumour, from their first diagnosis to their death."""

from dataclasses import dataclass

import numpy as np

from lexisdb.demo.dates import Integers

from . import demography
from .catalogue import CANCERS
from .demography import Floats
from .incidence import first_diagnoses
from .later import later_tumours
from .tumours import Tumours, draw

# The fifteen years before the registry opens supply the patients who die in its first years.
YEARS = range(1990, 2023)
LAST_FOLLOWED_YEAR = 2023
NO_CANCER = -1
_YEARLY_LOSS = 0.002


@dataclass(frozen=True, eq=False)
class Lives:
    """An entry for each person, and their tumours in order of person and time. Times are decimal years."""

    area: Integers
    sex: Integers
    birth: Floats
    first_diagnosis: Floats
    death: Floats  # may be after follow-up, or infinite
    cause: Integers  # the number of a cancer in the catalogue, or NO_CANCER
    lost: Floats  # when the registry would lose sight of the person, always after their last diagnosis
    tumours: Tumours


def simulate(births: int, seed: int) -> Lives:
    rng = np.random.default_rng(seed)
    people = demography.population(births, YEARS)
    patients, parts, count = [], [], 0
    for cancer in CANCERS:
        area, sex, birth, diagnosis = first_diagnoses(rng, cancer, people, YEARS)
        patients.append((area, sex, birth))
        parts.append(draw(rng, cancer, count + np.arange(len(area)), birth, diagnosis, verified=False))
        count += len(area)
    area, sex, birth = map(np.concatenate, zip(*patients, strict=True))
    first = Tumours.joined(parts)
    tumours = Tumours.joined([first, *later_tumours(rng, first, sex, birth)])

    death = demography.other_death(rng, sex, birth, first.diagnosis, range(YEARS.start, LAST_FOLLOWED_YEAR + 1))
    # A tumour that comes after the death kills later still, so it cannot be the earliest.
    np.minimum.at(death, tumours.person, tumours.kills)
    tumours = tumours[(tumours.diagnosis <= death[tumours.person]) & (tumours.diagnosis < YEARS.stop)]
    tumours = tumours[np.lexsort((tumours.diagnosis, tumours.person))]

    fatal = tumours[np.isfinite(tumours.kills) & (tumours.kills == death[tumours.person])]
    cause = np.full(count, NO_CANCER)
    cause[fatal.person] = fatal.cancer
    last_diagnosis = first.diagnosis.copy()
    np.maximum.at(last_diagnosis, tumours.person, tumours.diagnosis)
    lost = last_diagnosis + rng.exponential(1 / _YEARLY_LOSS, count)
    return Lives(area, sex, birth, first.diagnosis, death, cause, lost, tumours)
