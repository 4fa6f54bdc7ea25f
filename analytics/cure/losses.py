"""What a cure fit minimises, as a function of the working values: the parameters, with rate and shape as logs."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.special import xlogy

from lexisdb.analytics.cure.data import Points
from lexisdb.analytics.cure.model import CureModel, Floats, Parameter

# A curve has five linear predictors: the cure fraction, the shift in its log odds, and the logs of the rate, the shape
# and theta. This says which of them each kind of parameter adds to.
_PREDICTOR = {
    "cure_fraction": 0,
    "cure_fraction_year": 1,
    "rate": 2,
    "rate_year": 2,
    "shape": 3,
    "age": 4,
    "year": 4,
    "level": 4,
}


class Design:
    """Maps working values to the curves of some points."""

    def __init__(self, model: CureModel, parameters: Sequence[Parameter], points: Points) -> None:
        columns = []
        for name, group, level in parameters:
            column = np.ones(len(points)) if group is None else (points.group == group).astype(float)
            if name == "age":
                column *= points.age - model.age_centre
            elif name.endswith("year"):
                column *= points.year - model.year_centre
            elif level is not None:
                column *= points.level == model.levels.index(level)
            columns.append(column)
        self.matrix = np.array(columns)
        self.predictor = np.array([_PREDICTOR[parameter.name] for parameter in parameters])
        self._adds_to = np.arange(5)[:, None] == self.predictor

    def predictors(self, working: Floats) -> Floats:
        return (self._adds_to * working) @ self.matrix

    def log_survival(self, working: Floats, durations: Floats) -> tuple[Floats, Floats]:
        """Compute log survival and its derivatives, which add a first axis. The points lie along the last axis."""
        base, shift, log_rate, log_shape, log_theta = self.predictors(working)
        odds, shape, theta = np.exp(shift), np.exp(log_shape), np.exp(log_theta)
        total = 1 - base + base * odds
        cure = base * odds / total
        log_hazard = np.clip(shape * (log_rate + np.log(durations)), -700, 50)
        hazard = np.exp(log_hazard)
        log_fatal = np.log1p(-cure) - hazard
        log_base = np.logaddexp(np.log(cure), log_fatal)
        by_cure = -np.expm1(-hazard) * np.exp(np.minimum(-log_base, 50))
        by_log_hazard = -np.exp(log_fatal - log_base) * hazard
        by_predictor = theta * np.array(
            [
                by_cure * odds / total**2,
                by_cure * cure * (1 - cure),
                by_log_hazard * shape,
                by_log_hazard * log_hazard,
                log_base,
            ]
        )
        matrix = self.matrix if durations.ndim == 1 else self.matrix[:, None]
        return theta * log_base, by_predictor[self.predictor] * matrix


class Loss(ABC):
    def __init__(self, model: CureModel, parameters: Sequence[Parameter], points: Points) -> None:
        self.points, self.design = points, Design(model, parameters, points)

    @abstractmethod
    def __call__(self, working: Floats) -> tuple[float, Floats, Floats]:
        """Compute the loss, the standardised residuals, and the fitted values' derivatives on the residuals' scale."""

    def score_variance(self, jacobian: Floats) -> Floats:
        """Compute the covariance of `jacobian @ residuals`."""
        return jacobian @ jacobian.T


class Squares(Loss):
    """The weighted sum of squares of cumulative survival."""

    def __call__(self, working: Floats) -> tuple[float, Floats, Floats]:
        points = self.points
        logs, derivatives = self.design.log_survival(working, points.end)
        fitted = np.exp(logs)
        residuals = (points.survival - fitted) / points.se
        return float(residuals @ residuals), residuals, derivatives * (fitted / points.se)

    def score_variance(self, jacobian: Floats) -> Floats:
        """Compute the covariance of `jacobian @ residuals`, allowing for the correlation within each curve.

        Points k <= l of a curve have the correlation sqrt(G_k / G_l), with G the Greenwood sum.

        So their errors are running sums of independent steps, and the correlation matrix is never formed.
        """
        steps = np.empty_like(jacobian)
        for at in self.points.curves:
            # Rounding in a file can make the sum seem to fall.
            greenwood = np.maximum.accumulate((self.points.se[at] / self.points.survival[at]) ** 2)
            later = np.cumsum((jacobian[:, at] / np.sqrt(greenwood))[:, ::-1], axis=1)[:, ::-1]
            steps[:, at] = later * np.sqrt(np.diff(greenwood, prepend=0))
        return steps @ steps.T


class Deviance(Loss):
    """The binomial deviance of the deaths in each interval."""

    def __init__(self, model: CureModel, parameters: Sequence[Parameter], points: Points) -> None:
        super().__init__(model, parameters, points)
        self._ends, self._log_expected = np.array([points.start, points.end]), np.log(points.expected)
        self._survivors = points.exposed - points.deaths
        self._saturated = sum(xlogy(count, count / points.exposed) for count in (points.deaths, self._survivors))

    def __call__(self, working: Floats) -> tuple[float, Floats, Floats]:
        exposed, deaths = self.points.exposed, self.points.deaths
        logs, derivatives = self.design.log_survival(working, self._ends)
        log_living = np.clip(self._log_expected + logs[1] - logs[0], -200, -1e-15)
        living, dying = np.exp(log_living), -np.expm1(log_living)
        deviance = 2 * np.sum(self._saturated - deaths * np.log(dying) - self._survivors * log_living)
        spread = np.sqrt(exposed * living * dying)
        jacobian = (derivatives[:, 1] - derivatives[:, 0]) * (exposed * living / spread)
        return deviance, (exposed * dying - deaths) / spread, jacobian
