"""The method `paper`: the best of fourteen readings of Kuehn & Gross (2011), section 8."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmperiodic import published
from gmperiodic._support.arrays import Complexes, Floats
from gmperiodic.sampling.truncated.base import TruncatedSampler
from gmperiodic.sampling.truncated.kernels import LANES, nelder_mead
from gmperiodic.sampling.truncated.residuals import objective, paper_residual

TOLERANCE = 1e-4
SPAN = 1e-4
MOST_EVALUATIONS = 200_000
MOST_USEFUL_HARMONICS = 6


@dataclass(frozen=True)
class PaperSampler(TruncatedSampler):
    """Nelder-Mead on F, with every product cut back to degree κ. Keeps F < 1e-4."""

    method = "paper"
    tolerance = TOLERANCE

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.harmonics > MOST_USEFUL_HARMONICS:
            warnings.warn(
                f"Nelder-Mead hardly ever reaches F < {TOLERANCE:g} with more than "
                f"{MOST_USEFUL_HARMONICS} harmonics, and is slow to give up: use the method "
                f"'fourier' for {self.harmonics}.",
                stacklevel=3,
            )

    @property
    def chunk_size(self) -> int:
        """Starts per part: many, since lanes stand idle while the last and longest search ends."""
        if self.solver == "scipy":
            return 1
        return LANES * min(max(2**10 // self.harmonics**3, 1), 128)

    def _notes(self) -> Iterator[str]:
        if self.harmonics == 2 and not self.start_box:
            yield (
                f"{published.CREDIT} kept {published.KEPT / published.STARTS:.1%} of their starts, "
                f"and found {published.STABLE / published.KEPT:.1%} of those stable."
            )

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

    options: Any = {"xatol": SPAN, "fatol": SPAN, "maxfev": MOST_EVALUATIONS}
    result = optimize.minimize(function, start, method="Nelder-Mead", options=options)
    return result.x, result.fun
