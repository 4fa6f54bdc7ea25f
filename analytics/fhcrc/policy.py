"""Who is tested and when, and which results lead to a referral."""

from dataclasses import dataclass

import numpy as np

from lexisdb.errors import SettingsError

from .curves import MAX_AGE, YEARS, Curve, Floats, Steps, check_range

# Keeps a man's opportunistic tests within the random-number slots set aside for them.
_MAX_TESTS_A_YEAR = 100


@dataclass(frozen=True)
class Intensity:
    """Tests per man-year: an age factor times a yearly rate. Each is zero before its first point."""

    by_age: Curve
    by_year: Curve

    def __post_init__(self) -> None:
        check_range("The ages of a testing intensity", self.by_age.x, 0, MAX_AGE)
        check_range("The years of a testing intensity", self.by_year.x, *YEARS)
        check_range("A testing intensity", (*self.by_age.y, *self.by_year.y))
        check_range("A testing intensity", max(self.by_age.y) * max(self.by_year.y), 0, _MAX_TESTS_A_YEAR)

    def grid(self, ages: Floats, years: Floats) -> Floats:
        """Evaluate the intensity at the midpoint of each cell, as an array of completed ages by calendar years."""

        def factor(curve: Curve, midpoints: Floats) -> Floats:
            return np.where(midpoints < curve.x[0], 0.0, curve(midpoints))

        return np.outer(factor(self.by_age, ages + 0.5), factor(self.by_year, years + 0.5))

    def held(self, year: int) -> "Intensity":
        """Copy the intensity, but keep it after a calendar year as it is in that year."""
        points = {x: y for x, y in zip(self.by_year.x, self.by_year.y, strict=True) if x <= year + 0.5}
        return Intensity(self.by_age, Curve.of(points | {year + 0.5: float(self.by_year(year + 0.5)) if points else 0}))


@dataclass(frozen=True)
class Opportunistic:
    """Testing outside a programme, from age 35: a hazard of the first test, then a Poisson process of later ones."""

    first_test: Intensity
    later_tests: Intensity
    upper_age: Steps | None = None
    """From each calendar year, the completed age at which testing ends. There is no limit before the first year.

    `Steps.of({2013: 70})` tests only men under 70 from 2013; `Steps.of({2013: 0})` stops testing then.
    """

    def __post_init__(self) -> None:
        if self.upper_age is not None:
            check_range("The years of upper_age", self.upper_age.x, *YEARS)
            check_range("upper_age", self.upper_age.y)
            if any(value % 1 for value in (*self.upper_age.x, *self.upper_age.y)):
                raise SettingsError("upper_age takes whole years and whole ages.")

    @property
    def years(self) -> tuple[float, ...]:
        """The calendar years at which the schedule changes course."""
        limits = self.upper_age.x if self.upper_age else ()
        return (*self.first_test.by_year.x, *self.later_tests.by_year.x, *limits)

    def grids(self, ages: Floats, years: Floats) -> tuple[Floats, Floats]:
        """Tabulate the intensities of first and of later tests, each by completed age and calendar year."""
        allowed = np.ones((len(ages), len(years)), dtype=np.bool_)
        if self.upper_age is not None:
            allowed = (years < self.upper_age.x[0]) | (ages[:, None] < self.upper_age(years))
        return self.first_test.grid(ages, years) * allowed, self.later_tests.grid(ages, years) * allowed


@dataclass(frozen=True)
class Invitations:
    """A programme that tests at fixed intervals, until its rounds are done or the man reaches `upper_age`."""

    first_age: float
    interval: float
    rounds: int | None = None
    upper_age: float = MAX_AGE
    """Exclusive."""
    attendance: float = 1.0
    """The share of men who attend every round. The others attend none."""
    start: float | None = None
    """The decimal year in which the programme or trial opens. Men then past `first_age` are invited at once."""

    def __post_init__(self) -> None:
        check_range("first_age", self.first_age, 35, MAX_AGE)
        check_range("interval", self.interval, 1 / _MAX_TESTS_A_YEAR)
        check_range("attendance", self.attendance, 0, 1)
        if not self.upper_age > self.first_age:
            raise SettingsError(f"upper_age is exclusive and must be above first_age, not {self.upper_age:g}.")
        if self.rounds is not None and not (self.rounds >= 1 and self.rounds % 1 == 0):
            raise SettingsError(f"rounds must be a whole number, 1 or more, not {self.rounds}.")
        if self.start is not None:
            check_range("start", self.start, *YEARS)


@dataclass(frozen=True)
class Policy:
    """Either schedule of tests, both, or neither."""

    opportunistic: Opportunistic | None = None
    invitations: Invitations | None = None
    threshold: float | Steps = 4.0  # sourced (Gulati et al. 2014)
    """A measured PSA above this many ng/mL leads to a referral. `Steps` make it vary by age."""

    def __post_init__(self) -> None:
        check_range("threshold", self.threshold_by_age.y)

    @property
    def threshold_by_age(self) -> Steps:
        return self.threshold if isinstance(self.threshold, Steps) else Steps((0,), (self.threshold,))


NO_SCREENING = Policy()

US_LIKE_TESTING = Opportunistic(
    first_test=Intensity(
        by_age=Curve.of({40: 0, 50: 0.45, 65: 1, 80: 1, 90: 0.5}),
        by_year=Curve.of({1987: 0, 1990: 0.06, 1992: 0.20, 1995: 0.16}),
    ),
    later_tests=Intensity(
        by_age=Curve.of({40: 0.3, 50: 0.7, 65: 1, 80: 1, 90: 0.6}),
        by_year=Curve.of({1987: 0.2, 1992: 0.4, 2000: 0.55}),
    ),
)
"""Assumed: a sketch of how testing spread in the US, not the reconstruction that Gulati et al. (2014) used."""
