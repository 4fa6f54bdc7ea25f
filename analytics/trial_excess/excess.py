"""Annual and cumulative excess incidence, under each denominator, for every length of follow-up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from lexisdb.analytics.division import signed_ratio
from lexisdb.analytics.intervals import Floats


@dataclass(frozen=True)
class Arms:
    """One stratum's yearly counts since entry. What is not known is NaN."""

    cases: Floats
    person_years: Floats
    control_cases: Floats
    control_person_years: Floats
    screen_detected: Floats
    randomised: float = np.nan
    control_randomised: float = np.nan

    def followed_past_diagnosis(self) -> "Arms":
        """Convert time at risk to all the time lived, supposing that the diagnosed die at the others' rate."""
        return replace(
            self,
            person_years=_time_lived(self.cases, self.person_years),
            control_person_years=_time_lived(self.control_cases, self.control_person_years),
        )


def _time_lived(cases: Floats, at_risk: Floats) -> Floats:
    """Estimate the time lived: that of those who start each year undiagnosed, over their share of the living."""
    starting = at_risk + cases / 2
    undiagnosed = np.cumprod(1 - cases / np.maximum(starting, cases + 0.5))
    return starting / np.append(1, undiagnosed[:-1])


class Estimate(NamedTuple):
    value: Floats
    lower: Floats
    upper: Floats


class Excess:
    """The arms are compared within each stratum, and the strata are then added. Results have an entry for each year.

    `expected` is the controls' cases scaled to the screened arm's person-years: what that arm would have had.
    """

    def __init__(self, strata: Sequence[Arms], alpha: float = 0.05) -> None:
        def stacked(name: str) -> Floats:
            return np.array([getattr(arms, name) for arms in strata], float)

        self._z = ndtri(1 - alpha / 2)
        cases, controls, time = stacked("cases"), stacked("control_cases"), stacked("person_years")
        weight = time / stacked("control_person_years")
        # Without the numbers randomised, counts are Poisson rather than multinomial, and the terms in 1/N drop out.
        self._per_person, per_control = (
            np.nan_to_num(1 / stacked(name))[:, None] for name in ("randomised", "control_randomised")
        )
        self._cases, self._screen_detected = cases.cumsum(1), stacked("screen_detected").cumsum(1)
        expected = (weight * controls).cumsum(1)
        self._cases_variance = (self._cases - self._cases**2 * self._per_person).sum(0)
        self._expected_variance = ((weight**2 * controls).cumsum(1) - expected**2 * per_control).sum(0)

        self.randomised = float(stacked("randomised").sum())
        self.person_years, self.cases, self.expected = time.sum(0), cases.sum(0), (weight * controls).sum(0)
        self.variance = (cases + weight**2 * controls).sum(0)
        self.cumulative_cases, self.cumulative_expected = self._cases.sum(0), expected.sum(0)
        # For weights, which must be finite, a count of zero is taken as a half.
        floored = np.where(cases == 0, 0.5, cases) + weight**2 * np.where(controls == 0, 0.5, controls)
        self.weights = self.person_years**2 / floored.sum(0)

    def annual(self) -> Estimate:
        """Estimate each year's difference in rates, per person-year."""
        return self._normal((self.cases - self.expected) / self.person_years, self.variance / self.person_years**2)

    def cumulative(self) -> Estimate:
        """Estimate the cumulative excess in cases."""
        excess = self.cumulative_cases - self.cumulative_expected
        return self._normal(excess, self._cases_variance + self._expected_variance)

    def denominators(self, last_screen: int | None) -> dict[str, Floats]:
        return {
            "all_cases": self.cumulative_cases,
            "cases_without_screening": self.cumulative_expected,
            **{name: cases.sum(0) for name, cases in self._parts(last_screen).items()},
        }

    def shares(self, last_screen: int | None) -> dict[str, Estimate]:
        """Divide the cumulative excess by each denominator. `last_screen` is None if it is not known."""
        cases, expected = self.cumulative_cases, self.cumulative_expected
        spread = self._z * _root(
            signed_ratio(self._cases_variance, cases**2) + signed_ratio(self._expected_variance, expected**2)
        )
        lower, upper = (signed_ratio(cases, expected) * np.exp(sign * spread) for sign in (-1, 1))
        return {
            "all_cases": Estimate(signed_ratio(cases - expected, cases), 1 - 1 / lower, 1 - 1 / upper),
            "cases_without_screening": Estimate(signed_ratio(cases - expected, expected), lower - 1, upper - 1),
            **{name: self._share_of_part(part) for name, part in self._parts(last_screen).items()},
        }

    def _parts(self, last_screen: int | None) -> dict[str, Floats]:
        period = np.full_like(self._cases, np.nan)
        if last_screen is not None:
            period = self._cases[:, np.minimum(np.arange(len(self.cases)), last_screen - 1)]
        return {"screening_period_cases": period, "screen_detected": self._screen_detected}

    def _share_of_part(self, part: Floats) -> Estimate:
        """Divide the cumulative excess by a part of the screened arm's cases, with limits by the delta method.

        The limits allow for the denominator's being part of those cases.
        """
        total = part.sum(0)
        share = signed_ratio(self.cumulative_cases - self.cumulative_expected, total)
        own = self._cases - part + (1 - share) ** 2 * part - (self._cases - share * part) ** 2 * self._per_person
        return self._normal(share, signed_ratio(own.sum(0) + self._expected_variance, total**2))

    def _normal(self, value: Floats, variance: Floats) -> Estimate:
        reach = self._z * _root(variance)
        return Estimate(value, value - reach, value + reach)


def _root(variance: Floats) -> Floats:
    """Take the square root of a variance, which rounding may have taken just below zero."""
    return np.sqrt(np.maximum(variance, 0))
