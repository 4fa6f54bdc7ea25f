"""The kinds of cancer that the simulator knows, from cancers.toml, which explains their fields."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files

import numpy as np

from lexisdb.demo.dates import Integers

REFERENCE_YEAR = 2013


@dataclass(frozen=True)
class Cancer:
    name: str
    site: str
    icd10: str
    topography: Sequence[str]
    morphology: Mapping[str, float]
    rate: Sequence[float]
    ages: Sequence[int]
    peak: Sequence[float]
    survival: Sequence[float]
    stages: Sequence[float] = ()
    unverified: int | None = None
    behaviour: int = 3
    counted: bool = True
    trend: float = 0
    turn: Sequence[float] = ()
    planted: int = 0
    basis: int | None = None


def _read() -> tuple[Cancer, ...]:
    text = files("lexisdb.demo.all_sites").joinpath("cancers.toml").read_text(encoding="utf-8")
    return tuple(Cancer(name, **given) for name, given in tomllib.loads(text)["cancers"].items())


CANCERS = _read()
NUMBER = {cancer.name: number for number, cancer in enumerate(CANCERS)}


def look_up(field: str, cancer: Integers) -> np.ndarray:
    """Look up a field of the catalogue for each of these numbers of cancers."""
    return np.array([getattr(each, field) for each in CANCERS])[cancer]
