"""The method `paper`: the protocol of Kuehn & Gross (2011), section 8."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gmperiodic.arrays import Complexes, Floats
from gmperiodic.sampling.lanes import WIDTH
from gmperiodic.sampling.paper_kernel import nelder_mead
from gmperiodic.sampling.residuals import objective, paper_residual
from gmperiodic.sampling.truncated import TruncatedSampler

TOLERANCE = 1e-4
SPAN = 1e-4
MOST_EVALUATIONS = 200_000


@dataclass(frozen=True)
class PaperSampler(TruncatedSampler):
    """Nelder-Mead on F, with every product cut back to degree κ. Keeps F < 1e-4."""

    method = "paper"
    tolerance = TOLERANCE

    @property
    def chunk_size(self) -> int:
        """Starts per part."""
        if self.solver == "scipy":
            return 1
        return WIDTH * max(1, 128 if self.harmonics <= 2 else 128 // self.harmonics**2)

    def _notes(self) -> tuple[str, ...]:
        return ()

    def _residual(self, points: Floats) -> Complexes:
        return paper_residual(points)

    def _solve_compiled(self, points: Floats) -> Floats:
        return nelder_mead(points, self.harmonics, SPAN, MOST_EVALUATIONS)[0]

    def _solve_scipy(self, points: Floats) -> Floats:
        f = np.empty(len(points))
        for row, point in enumerate(points):
            point[:], f[row] = minimize(lambda x: float(objective(paper_residual(x))), point)
        return f


def minimize(function: Callable[[Floats], float], start: Floats) -> tuple[Floats, float]:
    """The best vertex and its value, by SciPy's Nelder-Mead with the protocol's stopping rule."""
    from scipy import optimize

    options = {"xatol": SPAN, "fatol": SPAN, "maxfev": MOST_EVALUATIONS}
    result = optimize.minimize(function, start, method="Nelder-Mead", options=options)
    return result.x, result.fun
