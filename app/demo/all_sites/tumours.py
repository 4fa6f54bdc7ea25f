"""What a tumour is like: its codes, how it was diagnosed, its stage, and when it would kill."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from lexisdb.demo.dates import Integers

from .catalogue import NUMBER, REFERENCE_YEAR, Cancer
from .demography import Floats

Flags = NDArray[np.bool_]

STAGES = ("localised", "regional", "distant", "unknown")
_UNKNOWN_STAGE = STAGES.index("unknown")
DEATH_CERTIFICATE, CLINICAL, INVESTIGATION, CYTOLOGY, HISTOLOGY, UNKNOWN_BASIS = 0, 1, 2, 5, 7, 9
# The excess hazard fades with this time constant, in years, so some patients are cured.
_FADING = 3.0


@dataclass(frozen=True, eq=False)
class Tumours:
    """An entry for each tumour. Times are decimal years."""

    person: Integers
    cancer: Integers  # its number in the catalogue
    diagnosis: Floats
    topography: NDArray[np.str_]
    morphology: Integers
    basis: Integers
    stage: Integers
    kills: Floats  # when it would, if nothing else did; infinite if never
    repeat: Flags  # it is the person's first tumour again, in the eyes of the IARC rules

    def __getitem__(self, which: Flags | Integers) -> "Tumours":
        return Tumours(*(getattr(self, field.name)[which] for field in fields(self)))

    def __len__(self) -> int:
        return len(self.person)

    @classmethod
    def joined(cls, parts: Sequence["Tumours"]) -> "Tumours":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))


def draw(
    rng: np.random.Generator, cancer: Cancer, person: Integers, birth: Floats, diagnosis: Floats, *, verified: bool
) -> Tumours:
    """Draw tumours of one cancer. If `verified`, all were seen under the microscope."""
    size, age = len(person), diagnosis - birth
    stage = _pick(rng, cancer.stages, size) if cancer.stages else np.full(size, _UNKNOWN_STAGE)
    survival = np.resize(cancer.survival, len(STAGES))[stage] / 100
    kills = diagnosis + _time_to_death(rng, survival, age, diagnosis)

    basis = rng.choice([HISTOLOGY, CYTOLOGY], size, p=[0.95, 0.05])
    morphology = np.array(list(cancer.morphology), np.int64)[_pick(rng, cancer.morphology.values(), size)]
    if cancer.unverified and not verified:
        # The old and the gravely ill are investigated least.
        unverified = rng.random(size) < (0.02 + 0.13 * (1 - survival)) * np.exp(0.04 * (age - 70))
        bases = np.array([DEATH_CERTIFICATE, CLINICAL, INVESTIGATION, UNKNOWN_BASIS])[_pick(rng, (3, 2, 4, 1), size)]
        bases[(bases == DEATH_CERTIFICATE) & np.isinf(kills)] = INVESTIGATION
        basis[unverified], morphology[unverified] = bases[unverified], cancer.unverified
    if cancer.basis is not None:
        basis[:] = cancer.basis

    certificate_only = basis == DEATH_CERTIFICATE
    return Tumours(
        person=person,
        cancer=np.full(size, NUMBER[cancer.name]),
        diagnosis=diagnosis,
        topography=rng.choice(cancer.topography, size),
        morphology=morphology,
        basis=basis,
        stage=np.where(certificate_only | (rng.random(size) < 0.07), _UNKNOWN_STAGE, stage),
        kills=np.where(certificate_only, diagnosis, kills),
        repeat=np.zeros(size, bool),
    )


def _pick(rng: np.random.Generator, weights: Iterable[float], size: int) -> Integers:
    shares = np.fromiter(weights, float)
    return rng.choice(len(shares), size, p=shares / shares.sum())


def _time_to_death(rng: np.random.Generator, survival: Floats, age: Floats, diagnosis: Floats) -> Floats:
    """Draw the time to death from the cancer, given its five-year net survival. The excess hazard rises by 1.5% a year
    of age from 45, and falls by 1.5% a calendar year.
    """
    risk = np.exp(0.015 * (np.maximum(age, 45) - 65) - 0.015 * (diagnosis - REFERENCE_YEAR))
    lifetime_hazard = np.log(survival) * risk / np.expm1(-5 / _FADING)
    fatal_hazard = rng.exponential(size=len(age))
    dies = fatal_hazard < lifetime_hazard
    time = np.full(len(age), np.inf)
    time[dies] = -_FADING * np.log1p(-fatal_hazard[dies] / lifetime_hazard[dies])
    return time
