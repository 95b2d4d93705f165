"""The method `fourier`: the truncated flow with exact products, solved to F < 1e-20."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from gmperiodic._support.arrays import Bools, Complexes, Floats
from gmperiodic.sampling.truncated.base import TruncatedSampler
from gmperiodic.sampling.truncated.kernels import LANES, Measures, levenberg_marquardt
from gmperiodic.sampling.truncated.residuals import (
    as_vector,
    exact_jacobian,
    exact_residual,
    objective,
)

TOLERANCE = 1e-20
GOAL = TOLERANCE / 4  # The solvers go a little further, so that rounding cannot fail the re-check.
MOST_STEPS = 200

# β_s = β_1 = 0 solves the equations, and they are quadratic there, so sizes up to about 1e-5 meet
# the tolerance without being told apart from zero. Hardly any sample lies between that and 1e-2.
VANISHING = 1e-3
AT_REST = 1e-6
LARGE_START = 30

VANISHED = "converged, but to a scale function that is zero throughout"
STEADY = "converged, but to a steady state"


@dataclass(frozen=True)
class FourierSampler(TruncatedSampler):
    """Minimum-norm Levenberg-Marquardt steps, or with `solver="scipy"`, `least_squares`."""

    method = "fourier"
    tolerance = TOLERANCE

    @property
    def chunk_size(self) -> int:
        """Starts per part. The cost of one grows about as κ³."""
        if self.solver == "scipy":
            return max(1, 64 // self.harmonics**2)
        return LANES * min(max(2**17 // self.harmonics**3, 4), 1024)

    def _notes(self) -> Iterator[str]:
        yield "The stable share depends on the harmonics, the start box and the solver."
        if np.abs(self.corners).max() > LARGE_START:
            yield (
                f"With coefficients beyond about {LARGE_START}, rounding alone can hold F above "
                f"{TOLERANCE:g}: if many starts were dropped, use a smaller start box."
            )

    def _own_rules(self, figures: Measures) -> dict[str, Bools]:
        return {VANISHED: figures.least_size > VANISHING, STEADY: figures.motion > AT_REST}

    def _residual(self, points: Floats) -> Complexes:
        return exact_residual(points)

    def _solve_compiled(self, points: Floats) -> Floats:
        return levenberg_marquardt(points, self.harmonics, GOAL, MOST_STEPS)

    def _solve_scipy(self, points: Floats) -> Floats:
        for point in points:
            point[:] = least_squares(lambda x: as_vector(exact_residual(x)), exact_jacobian, point)
        return np.array([objective(exact_residual(point)) for point in points], dtype=float)


class _Reached(Exception):
    """Carries the solution out of SciPy, which has no rule for stopping at a value."""


def least_squares(
    residual: Callable[[Floats], Floats],
    jacobian: Callable[[Floats], Floats],
    start: Floats,
    algorithm: Literal["trf", "dogbox"] = "dogbox",
) -> Floats:
    """Where `scipy.optimize.least_squares` first reaches the goal, or else where it gives up.

    "dogbox" takes minimum-norm steps too, and is several times faster here than SciPy's default.
    """
    from scipy import optimize

    def watched(x: Floats) -> Floats:
        r = residual(x)
        if r @ r < GOAL:
            raise _Reached(x)
        return r

    limits: Any = {"ftol": None, "gtol": None, "xtol": 1e-15, "max_nfev": 5 * MOST_STEPS}
    try:
        return optimize.least_squares(watched, start, jacobian, method=algorithm, **limits).x
    except _Reached as reached:
        return np.asarray(reached.args[0])
