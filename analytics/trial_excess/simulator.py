"""A synthetic screening trial with known overdiagnosis. Every value is assumed; none describes a real trial."""

from dataclasses import dataclass

import numpy as np

from lexisdb.analytics.intervals import Floats

from .excess import Arms

SCREENS = (0, 4, 8)
LAST_SCREEN_YEAR = SCREENS[-1] + 1
# Shares with a tumour at entry, and of later tumours that never surface.
_PROGRESSIVE, _INDOLENT, _LATER_INDOLENT = 0.04, 0.02, 0.2
# Rates a year.
_ONSET, _SURFACING, _DEATH = 0.012, 0.2, 0.03
_SENSITIVITY = 0.6


@dataclass(frozen=True)
class SimulatedTrial:
    """`overdiagnosed` counts the screen-detected men who would have died before their tumour surfaced."""

    arms: Arms
    overdiagnosed: int


def simulate_trial(screened: int, controls: int, years: int, random: np.random.Generator) -> SimulatedTrial:
    cases, time, found, overdiagnosed = _arm(screened, years, SCREENS, random)
    control_cases, control_time, *_ = _arm(controls, years, (), random)
    return SimulatedTrial(Arms(cases, time, control_cases, control_time, found, screened, controls), overdiagnosed)


def _arm(
    men: int, years: int, screens: tuple[int, ...], random: np.random.Generator
) -> tuple[Floats, Floats, Floats, int]:
    state, death = random.random(men), random.exponential(1 / _DEATH, men)
    at_entry = state < _PROGRESSIVE + _INDOLENT
    onset = np.where(at_entry, 0, random.exponential(1 / _ONSET, men))
    indolent = np.where(at_entry, state < _INDOLENT, random.random(men) < _LATER_INDOLENT)
    surfaces = np.where(indolent, np.inf, onset + random.exponential(1 / _SURFACING, men))
    diagnosis = surfaces.copy()
    for screen in screens:
        diagnosis[(onset <= screen) & (screen < diagnosis) & (random.random(men) < _SENSITIVITY)] = screen
    diagnosed = diagnosis < np.minimum(death, years)
    found = diagnosed & (diagnosis < surfaces)

    def yearly(times: Floats, amounts: Floats | None = None) -> Floats:
        return np.bincount(np.minimum(times, years).astype(int), amounts, years + 1)[:years].astype(float)

    person_years = men - yearly(death).cumsum() + yearly(death, death % 1)
    return yearly(diagnosis[diagnosed]), person_years, yearly(diagnosis[found]), int((found & (death < surfaces)).sum())
