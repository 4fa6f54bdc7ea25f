"""A stratum's treatment and its survival before testing: from its patients, the settings or an assumption."""

from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics.ages import Bounds
from lexisdb.analytics.umich import survival
from lexisdb.analytics.umich.outcomes import Course
from lexisdb.analytics.umich.stages import UNKNOWN, StageFit
from lexisdb.analytics.umich.testing import AGES
from lexisdb.analytics.umich.treatment import (
    CONSERVATIVE,
    FEWEST_TREATED,
    RADICAL,
    Fitted,
    Rule,
    Rules,
    Treatment,
    treated_shares,
)
from lexisdb.errors import FitError
from lexisdb.methods.umich.inputs import Background
from lexisdb.methods.umich.limits import fitted_parameter, given_parameter
from lexisdb.methods.umich.options import UmichOptions

# With more deaths of unknown cause than this share, cause-specific survival would be too high.
_MOST_WITHOUT_CAUSE = 0.05
# Treatment is fitted only if it is known for this share of the men in every five years that have enough of them.
_LEAST_KNOWN, _FEWEST_IN_A_PERIOD = 0.5, 20


class Care:
    """Raises `FitError`, with the end of a sentence, if the data do not give survival by stage."""

    def __init__(self, fit: StageFit, background: Background, options: UmichOptions) -> None:
        self._states, self._years, self._options = fit.states, fit.study.years, options
        self.notes: list[str] = []
        if "stage" not in fit.states.known:
            raise FitError("too few of the cases have a known stage.")
        if (men := background.records.patients) is None:
            raise FitError(background.records.lacking)
        men = men.assign(state=fit.states.numbers(men))
        men = men[(men.state >= 0) & men.year.between(*self._years) & (men.diagnosed < self._years[1] + 1)]
        self.treatment, self.treatment_basis = self._treatment(men)
        men = men[men.year < (fit.study.testing.start or 0)]
        if men.empty:
            raise FitError("no patient of known stage and grade was diagnosed before testing began.")
        # Follow-up ends with the fitted years, so that a back-test knows nothing of its future.
        left = self._years[1] + 1 - men.diagnosed
        men = men.assign(time=np.minimum(men.time, left), dead=men.dead & (men.time <= left))
        specific = men.of_cancer.any() and men.no_cause[men.dead].mean() <= _MOST_WITHOUT_CAUSE
        self.survival_basis = "cause_specific" if specific else "relative"
        if specific:
            men = men.assign(event=men.dead & men.of_cancer, other_hazard=0.0)
        elif background.life_table is None and not options.other_mortality:
            raise FitError("survival needs either the patients' causes of death (see `causes`) or a life table.")
        else:
            age, year = np.minimum(men.age + men.time, AGES - 1).astype(int), (men.diagnosed + men.time).astype(int)
            men = men.assign(event=men.dead, other_hazard=background.mortality(options)[0].at(age, year))
        men = men.assign(treated=self._treated(men))
        self.survival = [
            survival.fit_weibull(men[men.state == at], options.treatment_hazard_ratio, name)
            for at, name in enumerate(fit.states.names)
        ]

    def _treatment(self, men: pd.DataFrame) -> tuple[Treatment, str]:
        graded = "grade" in self._states.known
        if rows := self._options.treated:
            if not graded and any(row.grade for row in rows):
                raise FitError("`treated` is by grade, and too few of the cases have a known grade.")
            grades = {None: None, "low": False, "high": True}
            return Rules([Rule(row.share, row.from_age, row.from_year, grades[row.grade]) for row in rows]), "set"
        men = men[men.stage == "local"]
        known = men.treatment != UNKNOWN
        periods = known.groupby(men.year // 5).agg(["mean", "size"])
        partial = (periods["mean"][periods["size"] >= _FEWEST_IN_A_PERIOD] < _LEAST_KNOWN).any()
        men = men[known]
        conservative = men.treatment == CONSERVATIVE
        if partial or min(conservative.sum(), (~conservative).sum()) < FEWEST_TREATED:
            if len(men) >= FEWEST_TREATED:
                self.notes.append(
                    "The listing's treatment is not used, because it is mostly unknown in some years, or few men have "
                    'one of its kinds. If a blank means no treatment, add "unknown" to conservative_treatments. '
                    "Otherwise give the shares in `treated`."
                )
            return Rules([Rule(Course.treated[0])]), "assumed"
        # The fitted shares of a rare treatment would tell of the few men who had it.
        rare = men.treatment.map(men.treatment.value_counts()) < FEWEST_TREATED
        pooled = rare if rare.sum() == 0 or rare.sum() >= FEWEST_TREATED else ~conservative
        men = men.assign(treatment=men.treatment.mask(pooled, RADICAL))
        return Fitted(men.assign(age=men.age // 1 + 0.5, high=(men.grade == "high") & graded, events=1)), "fitted"

    def _treated(self, men: pd.DataFrame) -> np.ndarray:
        """Find each patient's chance of radical treatment, which is 0 or 1 if the listing's treatment is used."""
        shares = treated_shares(self.treatment, self._states.labels, men.age.to_numpy(), men.year.to_numpy())
        known = (men.treatment != UNKNOWN) & (men.stage == "local") & (self.treatment_basis == "fitted")
        return np.where(known, men.treatment != CONSERVATIVE, shares[np.arange(len(men)), men.state])

    @property
    def course(self) -> Course:
        return Course(
            treatment_effect=self._options.treatment_effect, hazard_ratio=self._options.treatment_hazard_ratio
        )

    def shares(self, classes: list[Bounds]) -> pd.DataFrame:
        """Tabulate the shares of each treatment in local cancer, by fitted year, age class and grade."""
        rows = pd.DataFrame({"year": range(self._years[0], self._years[1] + 1)})
        rows = rows.merge(pd.DataFrame(classes, columns=["age_from", "age_to"]), how="cross")
        rows = rows.merge(self._states.labels.query("stage == 'local'").grade, how="cross")
        middle = (rows.age_from + np.minimum(rows.age_to, rows.age_from + 9) + 1).to_numpy() / 2
        shares = self.treatment.shares(middle, rows.year.to_numpy(), (rows.grade == "high").to_numpy(float))
        names = pd.Series(self.treatment.names, name="treatment")
        return rows.merge(names, how="cross").assign(share=shares.ravel())

    def parameters(self, z: float) -> list[dict[str, Any]]:
        rows = []
        for state, curve in zip(self._states.names, self.survival, strict=True):
            for term, value, errors in zip(survival.TERMS, curve.coefficients, curve.errors, strict=True):
                name, se, logged = f"survival.{state}.{term}", float(np.linalg.norm(errors)), term != "age"
                rows.append(fitted_parameter(name, np.exp(value) if logged else value, se, z, logged))
        if self.treatment_basis == "assumed":
            rows.append(given_parameter("treated", Course.treated[0], Course.treated[0]))
        return [
            *rows,
            given_parameter("treatment_hazard_ratio", self.course.hazard_ratio, Course.hazard_ratio, "sourced"),
            given_parameter("treatment_effect", self.course.treatment_effect, Course.treatment_effect, "sourced"),
        ]
