"""A person's later tumours.

They come only from the scenarios below, and a person follows at most one, so no two tumours meet by chance. Everyone
in a scenario has all their tumours verified: a vague morphology would match groups that the scenario keeps apart.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lexisdb.demo.dates import Integers

from .catalogue import CANCERS, NUMBER
from .demography import Floats
from .tumours import CYTOLOGY, HISTOLOGY, Tumours, draw


@dataclass(frozen=True)
class Scenario:
    first: str
    then: str
    share: float  # of the people with the first cancer, if they live long enough
    repeat: bool = False  # the IARC rules of 2004 do not count the later tumours
    times: int = 1


SCENARIOS = (
    # Another site.
    Scenario("breast", "lung in women", 0.02),
    Scenario("breast", "corpus uteri", 0.02),
    Scenario("prostate", "colon", 0.03),
    Scenario("prostate", "invasive bladder cancer", 0.02),
    Scenario("larynx", "lung in men", 0.12),
    Scenario("colon", "rectum", 0.02),
    Scenario("Hodgkin lymphoma", "breast", 0.06),
    # Another group of morphologies, at the same site or in the blood.
    Scenario("basal cell carcinoma", "squamous skin cancer", 0.06),
    Scenario("melanoma of the skin", "basal cell carcinoma", 0.06),
    Scenario("stomach", "lymphoma of the stomach", 0.02),
    Scenario("diffuse large B-cell lymphoma", "acute myeloid leukaemia", 0.03),
    # A tumour that is not counted hides no later one.
    Scenario("breast in situ", "breast", 0.1),
    Scenario("melanoma in situ", "melanoma of the skin", 0.06),
    # The same site and group. Whichever morphology the first tumour ends with, its site stays.
    Scenario("breast", "breast", 0.05, repeat=True),
    Scenario("colon", "colon", 0.04, repeat=True),
    Scenario("non-invasive bladder cancer", "invasive bladder cancer", 0.15, repeat=True),
    Scenario("non-invasive bladder cancer", "non-invasive bladder cancer", 0.15, repeat=True),
    Scenario("invasive bladder cancer", "renal pelvis", 0.03, repeat=True),
    Scenario("basal cell carcinoma", "basal cell carcinoma", 0.22, repeat=True, times=3),
    # One systemic group at two sites.
    Scenario("follicular lymphoma", "lymphoma of the stomach", 0.05, repeat=True),
)
_YEARLY_CHANCE = 0.25


def later_tumours(rng: np.random.Generator, first: Tumours, sex: Integers, birth: Floats) -> Iterator[Tumours]:
    """Draw the later tumours that people would get if they lived on.

    Each falls in a later calendar year than the one before it.
    """
    lot = np.where(np.isin(first.basis, (CYTOLOGY, HISTOLOGY)), rng.random(len(first)), np.inf)
    for scenario in SCENARIOS:
        # The scenarios of one cancer take their shares of the lots in turn.
        candidate = first.cancer == NUMBER[scenario.first]
        previous = first[candidate & (lot >= 0) & (lot < scenario.share)]
        lot[candidate] -= scenario.share

        cancer = CANCERS[NUMBER[scenario.then]]
        for _ in range(scenario.times):
            year = np.floor(previous.diagnosis) + rng.geometric(_YEARLY_CHANCE, len(previous))
            time = year + rng.random(len(previous))
            age = np.floor(time - birth[previous.person])
            possible = (np.array(cancer.rate)[sex[previous.person]] > 0) & (age >= cancer.ages[0])
            possible &= age <= cancer.ages[1]
            previous, time = previous[possible], time[possible]
            tumours = draw(rng, cancer, previous.person, birth[previous.person], time, verified=True)
            # A tumour that would come in the same part of the organ comes in the next part.
            parts = np.sort(cancer.topography)
            next_part = parts[(np.searchsorted(parts, tumours.topography) + 1) % len(parts)]
            topography = np.where(tumours.topography == previous.topography, next_part, tumours.topography)
            previous = replace(tumours, topography=topography, repeat=np.full(len(tumours), scenario.repeat))
            yield previous
