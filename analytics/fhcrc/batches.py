"""Many men in batches of a fixed size, and their events and time by single age and year."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numba import njit

from . import kernel, tables
from .kernel import Counts, Flags, Floats
from .parameters import Parameters
from .simulation import draw_lives, uniform_births

# Fixed, and added up in order, so that not even rounding depends on the number of threads.
_BATCH = 32_768
T = TypeVar("T")


@dataclass(frozen=True)
class Run:
    men: int
    seed: int = 1
    threads: int | None = None
    first_man: int = 0

    def each(
        self, parameters: Parameters, births: tuple[float, float], work: Callable[[kernel.Lives], T]
    ) -> Iterator[T]:
        """Yield what `work` makes of each batch of men, born evenly between two dates.

        Only a few batches are held at a time.
        """
        history, end = tables.history(parameters), self.first_man + self.men

        def batch(first: int) -> T:
            birth = uniform_births(min(_BATCH, end - first), *births, seed=self.seed, first_man=first)
            return work(draw_lives(history, birth, self.seed, first))

        threads = self.threads or os.cpu_count() or 1
        with ThreadPoolExecutor(threads) as pool:
            waiting: deque[Future[T]] = deque()
            for first in range(self.first_man, end, _BATCH):
                waiting.append(pool.submit(batch, first))
                if len(waiting) > threads:
                    yield waiting.popleft().result()
            yield from (future.result() for future in waiting)


@dataclass(frozen=True)
class Window:
    """Completed ages and calendar years, inclusive. Its grids are arrays of single ages by single years."""

    ages: tuple[int, int]
    years: tuple[int, int]

    @property
    def shape(self) -> tuple[int, int]:
        return self.ages[1] - self.ages[0] + 1, self.years[1] - self.years[0] + 1

    @property
    def births(self) -> tuple[int, int]:
        """The dates between which men are born who pass through it."""
        return self.years[0] - self.ages[1] - 1, self.years[1] + 1 - self.ages[0]

    def span(self, birth: Floats) -> tuple[Floats, Floats]:
        """Compute the ages at which each man would enter and leave the window."""
        return np.maximum(self.ages[0], self.years[0] - birth), np.minimum(self.ages[1] + 1, self.years[1] + 1 - birth)

    def cell(self, birth: Floats, age: Floats) -> Counts:
        """Locate events inside the window by their flat position in its grid."""
        year = np.clip((birth + age).astype(np.int64) - self.years[0], 0, self.shape[1] - 1)
        return (age.astype(np.int64) - self.ages[0]) * self.shape[1] + year

    def count(self, birth: Floats, age: Floats) -> Floats:
        return np.bincount(self.cell(birth, age), minlength=math.prod(self.shape)).reshape(self.shape).astype(float)

    def time(self, birth: Floats, start: Floats, end: Floats) -> Floats:
        """Add up, on the window's grid, the person-years between two ages of each man."""
        enter, leave = self.span(birth)
        grid = np.zeros(self.shape)
        _add_time(birth, np.maximum(enter, start), np.minimum(leave, end), self.ages[0], self.years[0], grid)
        return grid

    def tests(self, birth: Floats, made: Counts, records: kernel.Records) -> tuple[Floats, Floats]:
        """Count the tests and the biopsies inside the window: as two rows by man, and as two grids."""
        by_man, grids = np.zeros((2, len(birth))), np.zeros((2, *self.shape))
        _add_tests(birth, made, records.age, records.biopsy, self.ages[0], self.years[0], by_man, grids)
        return by_man, grids


@njit(nogil=True, cache=True)
def _add_time(birth: Floats, start: Floats, end: Floats, first_age: int, first_year: int, grid: Floats) -> None:
    last = grid.shape[1] - 1
    for i in range(len(birth)):
        if not start[i] < end[i]:
            continue
        born = int(birth[i])
        for age in range(int(start[i]), math.ceil(end[i])):
            low, high = max(start[i], age), min(end[i], age + 1.0)
            new_year = min(max(born + age + 1.0 - birth[i], low), high)
            column = born + age - first_year
            # A half that lies outside the window is empty.
            grid[age - first_age, min(max(column, 0), last)] += new_year - low
            grid[age - first_age, min(max(column + 1, 0), last)] += high - new_year


@njit(nogil=True, cache=True)
def _add_tests(
    birth: Floats,
    made: Counts,
    ages: Floats,
    biopsy: Flags,
    first_age: int,
    first_year: int,
    by_man: Floats,
    grids: Floats,
) -> None:
    first = 0
    for i in range(len(birth)):
        for test in range(first, first + made[i]):
            row, column = int(ages[test]) - first_age, int(birth[i] + ages[test]) - first_year
            if 0 <= row < grids.shape[1] and 0 <= column < grids.shape[2]:
                for kind in range(2 if biopsy[test] else 1):
                    by_man[kind, i] += 1
                    grids[kind, row, column] += 1
        first += made[i]
