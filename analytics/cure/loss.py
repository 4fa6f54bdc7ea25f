"""What a cure fit minimises: the binomial deviance of the deaths, or the weighted sum of squares of survival."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from lexisdb.analytics.cure import kernel
from lexisdb.analytics.cure.data import Points
from lexisdb.analytics.cure.design import Design
from lexisdb.analytics.cure.model import CureModel, Floats, Parameter
from lexisdb.analytics.distinct import run_edges


class Optimum(NamedTuple):
    loss: float
    working: Floats
    converged: bool


class Loss:
    """The loss of some points, as a function of the working values of some parameters."""

    def __init__(self, model: CureModel, parameters: Sequence[Parameter], points: Points, likelihood: bool) -> None:
        if likelihood:
            exposed, deaths = points.exposed, points.deaths
            saturated = sum(xlogy(count, count / exposed) for count in (deaths, exposed - deaths))
            start, data = points.start.copy(), np.array([exposed, deaths, np.log(points.expected), saturated])
        else:
            start, data = np.zeros(len(points)), np.array([points.survival, points.se])
        matrix, predictor = Design.of(model, parameters, points.patients)
        self.points = points
        self.problem = kernel.Problem(matrix, predictor, run_edges(matrix), start, points.end.copy(), data, likelihood)

    def minimise(self, starts: Sequence[Floats], lower: Floats, upper: Floats) -> Optimum:
        """Search from each start, and keep the best."""
        found = [Optimum(*kernel.minimise(self.problem, start, lower, upper)) for start in starts]
        return min(found, key=lambda optimum: optimum.loss)

    def jacobian(self, working: Floats) -> Floats:
        """Compute the fitted values' derivatives by each working value, on the scale of standardised residuals."""
        return kernel.evaluate(self.problem, working)[1].T[self.problem.predictor] * self.problem.matrix

    def covariance(self, best: Optimum, independent: bool) -> tuple[Floats, NDArray[np.bool_]]:
        """Estimate the covariance of the working values, and flag those that can move without changing the fit.

        Least squares allows for the correlation within each curve, unless the points are taken as `independent`.
        """
        jacobian, points = self.jacobian(best.working), self.points
        size = np.sqrt((jacobian * jacobian).sum(axis=1))
        size = np.where(size > 1e-6, size, np.inf)
        jacobian /= size[:, None]
        curvatures, axes = np.linalg.eigh(jacobian @ jacobian.T)
        flat = curvatures < 1e-12
        undetermined = axes**2 @ flat > 1e-6
        inverse = (axes / np.where(flat, np.inf, curvatures)) @ axes.T
        if independent and not self.problem.likelihood:
            spare = len(points) - len(size)
            covariance, undetermined = inverse * best.loss / max(spare, 1), undetermined | (spare <= 0)
        else:
            if not self.problem.likelihood:
                jacobian = kernel.independent_steps(jacobian, (points.se / points.survival) ** 2, points.curve)
            covariance = inverse @ (jacobian @ jacobian.T) @ inverse
        scale = ~undetermined / size
        return (covariance + covariance.T) / 2 * scale * scale[:, None], undetermined
