"""Deaths and numbers at risk by time and cell: all that a Cox model of cells needs to know of the patients."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Whole = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class RiskTable:
    """Rows are `times`, in order, and columns are cells. Whoever leaves at a time is at risk for its deaths."""

    times: Floats
    deaths: Floats
    at_risk: Floats

    @classmethod
    def of_exits(cls, cell: Whole, time: Floats, deaths: Floats, exits: Floats, n_cells: int) -> Self:
        """Build the risk table from rows of patients, single or grouped. `exits` counts the dead too."""
        times = np.unique(time)
        place, shape = np.searchsorted(times, time) * n_cells + cell, (len(times), n_cells)
        died, left = (np.bincount(place, count, len(times) * n_cells).reshape(shape) for count in (deaths, exits))
        return cls(times, died.astype(float), np.cumsum(left[::-1], axis=0, dtype=float)[::-1])

    def of_cells(self, chosen: NDArray[np.bool_]) -> Self:
        """Keep the chosen cells, at the times of their deaths."""
        rows = self.deaths[:, chosen].any(axis=1)
        return type(self)(self.times[rows], self.deaths[rows][:, chosen], self.at_risk[rows][:, chosen])

    def kaplan_meier(self) -> Floats:
        """Estimate each cell's Kaplan-Meier survival after each time."""
        hazard = np.divide(self.deaths, self.at_risk, out=np.zeros_like(self.deaths), where=self.at_risk > 0)
        return np.cumprod(1 - hazard, axis=0)

    def comparable(self, anchor: int) -> NDArray[np.bool_]:
        """Flag the cells whose hazard ratio to the anchor is neither zero nor infinite.

        Such a cell is linked to the anchor, both ways, by deaths in one cell while another has patients at risk.
        """
        outlived = (self.deaths > 0).T.astype(float) @ (self.at_risk > 0) > 0
        linked = np.ones(len(outlived), bool)
        for links in (outlived, outlived.T):
            reached = np.arange(len(outlived)) == anchor
            while (more := links[reached].any(axis=0) & ~reached).any():
                reached |= more
            linked &= reached
        return linked
