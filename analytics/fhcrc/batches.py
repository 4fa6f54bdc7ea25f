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

from . import kernel
from .kernel import Counts, Flags, Floats
from .simulation import draw_men, uniform_births

# Fixed, and added up in order, so that not even rounding depends on the number of threads.
_BATCH = 32_768
_BATCH_BYTES = 2**24
T = TypeVar("T")


@dataclass(frozen=True)
class Run:
    men: int
    seed: int = 1
    threads: int | None = None
    first_man: int = 0

    def each(
        self, history: kernel.History, births: tuple[float, float], work: Callable[[kernel.Men], T]
    ) -> Iterator[T]:
        """Yield what `work` makes of each batch of men, born evenly between two dates.

        Only a few batches are held at a time.
        """
        end = self.first_man + self.men
        # Once a block this large has been freed, glibc keeps a batch's memory for the next instead of giving it back.
        np.empty(_BATCH_BYTES, np.uint8)

        def batch(first: int) -> T:
            birth = uniform_births(min(_BATCH, end - first), *births, seed=self.seed, first_man=first)
            return work(draw_men(history, birth, self.seed, first))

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

    def ill(self, men: kernel.Men) -> Flags:
        """Flag the men who live to enter the window, and have a tumour before they die or leave it.

        Testing changes nothing but the numbers of tests and biopsies for the others.
        """
        enter, leave = self.span(men.birth)
        return (men.onset < np.minimum(men.other_death, leave)) & (men.other_death > enter)

    def cell(self, birth: Floats, age: Floats) -> Counts:
        """Locate events inside the window by their flat position in its grid."""
        year = np.clip((birth + age).astype(np.int64) - self.years[0], 0, self.shape[1] - 1)
        return (age.astype(np.int64) - self.ages[0]) * self.shape[1] + year

    def count(self, birth: Floats, age: Floats) -> Floats:
        return np.bincount(self.cell(birth, age), minlength=math.prod(self.shape)).reshape(self.shape).astype(float)

    def time(self, birth: Floats, start: Floats, end: Floats) -> Floats:
        """Add up, on the window's grid, the person-years between two ages of each man."""
        (enter, leave), (ages, years) = self.span(birth), self.shape
        # A man's years lie side by side in his cohort's row, where they are added several at a time.
        by_cohort, age = np.zeros((ages + years + 1, ages)), np.arange(ages)[:, None]
        _add_time(birth, np.maximum(enter, start), np.minimum(leave, end), self.ages[0], self.births[0], by_cohort)
        return by_cohort[np.arange(years) + ages - age, age]


@njit(nogil=True, cache=True, error_model="numpy")
def _add_time(birth: Floats, start: Floats, end: Floats, first_age: int, first_born: int, by_cohort: Floats) -> None:
    """Add each year of age, before New Year to the row of the man's year of birth, and after it to the next."""
    for i in range(len(birth)):
        since, until, born = start[i], end[i], int(birth[i])
        if not since < until:
            continue
        first, early = int(since), born + 1.0 - birth[i]
        before, after = (
            by_cohort[born - first_born, first - first_age :],
            by_cohort[born - first_born + 1, first - first_age :],
        )
        for year in range(math.ceil(until) - first):
            age = float(np.int32(first + year))
            low, high = max(since, age), min(until, age + 1.0)
            new_year = min(max(age + early, low), high)
            before[year] += new_year - low
            after[year] += high - new_year
