"""What policies of testing lead to in a projected population: simulated rates times its person-years."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lexisdb.analytics.grid import Grid
from lexisdb.errors import FitError

from . import kernel, tables
from .batches import Run
from .calibration import Calibration
from .cases import Paths, layout
from .kernel import Counts, Floats
from .parameters import Parameters
from .policy import Policy
from .simulation import draw_lives, only, screen, survive

OUTCOMES = ("cases", "distant_cases", "overdiagnoses", "cancer_deaths")


@dataclass(frozen=True)
class Outlook:
    """A figure is the sum of what each simulated man adds to it, so figures are added and subtracted man by man."""

    added: list[dict[str, Floats]]
    """For each policy and outcome, what each man adds who adds to any."""
    scores: Floats
    covariance: Floats

    def total(self, added: Floats) -> tuple[float, float]:
        """Add up a figure, and estimate its standard error from the simulation and the calibrated parameters."""
        slope = self.scores @ added
        return float(added.sum()), math.sqrt(added @ added + slope @ self.covariance @ slope)

    def ratio(self, above: Floats, below: Floats) -> tuple[float, float]:
        """Divide two figures, and estimate the standard error by the delta method."""
        ratio = float(above.sum() / below.sum())
        return ratio, self.total(above - ratio * below)[1] / abs(float(below.sum()))


def project(table: Grid, policies: Sequence[Policy], parameters: Parameters, fit: Calibration, run: Run) -> Outlook:
    """Lay each policy over the same men, and scale their events to the table's person-years, cell by cell."""
    (window, cell_of), size = layout(table), table.person_years.size
    care, screenings = tables.care(parameters), [tables.screening(parameters, policy) for policy in policies]
    history = tables.history(parameters)

    def work(everyone: kernel.Men) -> tuple[kernel.Lives, Counts, Floats]:
        lives = draw_lives(history, only(everyone, window.ill(everyone)))
        enter, leave = window.span(lives.birth)
        leave = np.minimum(leave, lives.other_death)
        whole = window.time(everyone.birth, np.zeros(len(everyone.birth)), everyone.other_death)
        # Each man's cell for each policy and outcome, which is `size` where he has no such event.
        cells, times = np.full((len(policies), len(OUTCOMES), len(enter)), size), []
        for screening, rows in zip(screenings, cells, strict=True):
            screen_age = screen(screening, lives)[0]
            age, death = np.minimum(screen_age, lives.clinical), survive(care, lives, screen_age)[1]
            distant = np.where(age >= lives.metastasis, age, np.inf)
            overdiagnosed = np.where(lives.clinical > lives.other_death, age, np.inf)
            for row, at in zip(rows, (age, distant, overdiagnosed, death), strict=True):
                counted = (at >= enter) & (at < leave)
                row[counted] = cell_of[window.cell(lives.birth[counted], at[counted])]
            times.append(np.bincount(cell_of, (whole - window.time(lives.birth, death, leave)).ravel(), size))
        kept = cells.min(axis=(0, 1)) < size
        return only(lives, kept), cells[..., kept], np.array(times)

    batches, cells, times = zip(*run.each(history, window.births, work), strict=True)
    lives, time = kernel.Lives._make(map(np.concatenate, zip(*batches, strict=True))), np.sum(times, axis=0)
    if not (time > 0).all():
        raise FitError("Too few simulated men reach these ages in the projected years. Raise `men`, or set `ages`.")
    weights = np.pad(table.person_years.ravel() / time, ((0, 0), (0, 1)))
    added = [
        dict(zip(OUTCOMES, weight[cell], strict=True))
        for weight, cell in zip(weights, np.concatenate(cells, axis=2), strict=True)
    ]
    return Outlook(added, fit.scores(Paths.until(lives, lives.clinical)), fit.covariance)
