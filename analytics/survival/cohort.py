"""A group of patients as arrays."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from lexisdb.analytics.survival.kernel import EPSILON
from lexisdb.analytics.survival.lexis_kernel import triangle_sums


@dataclass(frozen=True)
class Cohort:
    """Times are in years since diagnosis.

    Patients are at risk from `entry` to `leave`, and could have been until `potential`. `event` marks the deaths
    that count, and `dead` all deaths. `age` and `diagnosed` are exact, except that `whole_age` marks a completed
    age plus a half. `table` is the patient's life table.
    """

    entry: np.ndarray
    leave: np.ndarray
    potential: np.ndarray
    event: np.ndarray
    dead: np.ndarray
    age: np.ndarray
    whole_age: np.ndarray
    diagnosed: np.ndarray
    table: np.ndarray

    def __len__(self) -> int:
        return len(self.leave)

    def take(self, chosen: np.ndarray) -> "Cohort":
        return self if chosen.all() else Cohort(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def within(self, start: float, end: float) -> "Cohort":
        """Restrict the follow-up to that between two calendar times. See `followed` for who has any."""
        closes = end - self.diagnosed
        inside = self.leave <= closes + EPSILON
        return replace(
            self,
            entry=np.maximum(start - self.diagnosed, 0),
            leave=np.minimum(self.leave, closes),
            potential=np.minimum(self.potential, closes),
            event=self.event & inside,
            dead=self.dead & inside,
        )

    @property
    def followed(self) -> np.ndarray:
        return self.leave > self.entry + EPSILON

    def lexis_triangles(self, width: int) -> pd.DataFrame:
        """Sum deaths and person-years by attained age, calendar time and birth, in classes aligned on multiples."""
        age, year, time = self.age + self.entry, self.diagnosed + self.entry, self.leave - self.entry
        first = int(year.min() // width) * width
        periods, classes = (int((start + time).max() // width) + 2 for start in (year - first, age))
        sums = triangle_sums(time, self.dead, age, year - first, width, periods, classes)
        period, age_class, upper = np.nonzero(sums[..., 1] > 0)
        year_from, age_from = first + width * period, width * age_class
        deaths, person_years = sums[period, age_class, upper].T
        cells = {"year_from": year_from, "year_to": year_from + width - 1}
        cells |= {"age_from": age_from, "age_to": age_from + width - 1, "cohort": year_from - age_from - width * upper}
        return pd.DataFrame(cells | {"deaths": deaths, "person_years": person_years})
