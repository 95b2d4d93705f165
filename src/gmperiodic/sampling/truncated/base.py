"""What `fourier` and `paper` share: both solve the truncated flow from random coefficients."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from gmperiodic._support.arrays import Bools, Complexes, Floats
from gmperiodic.errors import require_count, unknown_name
from gmperiodic.fourier.series import from_reals
from gmperiodic.generalized.cycles.cycle import GeneralizedCycle
from gmperiodic.models.structure import FUNCTIONS, SCALES
from gmperiodic.sampling.cycle_columns import (
    MOST_HARMONICS,
    coefficient_names,
    count_passes,
)
from gmperiodic.sampling.protocol import Batch, Columns, Description
from gmperiodic.sampling.random_streams import uniforms
from gmperiodic.sampling.truncated.kernels import Measures, measure
from gmperiodic.sampling.truncated.residuals import objective
from gmperiodic.sampling.truncated.start_box import checked_box, corners
from gmperiodic.stability.verdict import verdict_codes

SOLVERS = ("compiled", "scipy")

NOT_CONVERGED = "did not converge"
NOT_POSITIVE = "converged, but a scale function's mean was not positive"
NOT_CONFIRMED = "converged, but failed the re-check with the pyFFTW residual"

NOT_REAL_CYCLES = (
    "These samples are not real cycles: they solve equations that are truncated, and that are "
    "necessary for a cycle but not sufficient. So ln λ = C1 − C2 is the value of a formula here, "
    "not the multiplier of an orbit. The method 'exact' samples real cycles of explicit models."
)

_VALUES_PER_RECHECK = 16_384  # Few enough that NumPy's temporaries stay in the cache.
_ROUNDING = 1e-12  # Of C1 and C2, relative to their size.


@dataclass(frozen=True)
class TruncatedSampler(ABC):
    """Draws the coefficients up to κ = `harmonics` from a box, and moves them until F is small.

    `solver` is "compiled" or "scipy". `start_box` maps a function (`"beta_s"`) or one coefficient
    (`"beta_s_re1"`) to its range (low, high), which is (0.5, 1.5) unless given.
    """

    harmonics: int = 2
    _: KW_ONLY
    solver: str = "compiled"
    start_box: Mapping[str, Any] | None = None

    method: ClassVar[str]
    tolerance: ClassVar[float]  # A kept sample has F below this.

    def __post_init__(self) -> None:
        harmonics = require_count("The number of harmonics", self.harmonics, 1, MOST_HARMONICS)
        if not isinstance(self.solver, str) or self.solver not in SOLVERS:
            raise unknown_name("solver", self.solver, SOLVERS)
        object.__setattr__(self, "harmonics", harmonics)
        object.__setattr__(self, "start_box", checked_box(self.start_box, harmonics))

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        """The sampler that has these `settings()`."""
        return cls(**settings)

    def settings(self) -> dict[str, Any]:
        """The options, as JSON values."""
        box = {name: list(ends) for name, ends in (self.start_box or {}).items()}
        return {"harmonics": self.harmonics, "solver": self.solver, "start_box": box}

    @property
    def releases_gil(self) -> bool:
        """SciPy's loops are written in Python."""
        return self.solver == "compiled"

    def describe(self) -> Description:
        """How to read the rows."""
        notes = (*self._notes(), NOT_REAL_CYCLES)
        return Description("log_multiplier", coefficient_names(self.harmonics), notes)

    def passes(self, columns: Columns) -> Mapping[str, int]:
        """How many rows pass each check."""
        return count_passes(columns)

    def rebuild(self, row: Mapping[str, Any]) -> GeneralizedCycle:
        """The row's six functions, with period 1."""
        reals = np.array([row[name] for name in coefficient_names(self.harmonics)], dtype=float)
        series = from_reals(reals.reshape(len(FUNCTIONS), -1))
        return GeneralizedCycle(dict(zip(FUNCTIONS, series, strict=True)), period=1.0)

    def starts(self, seed: int, first: int, count: int) -> Floats:
        """The starting coefficients, shape (count, 6 (2κ + 1))."""
        low, high = self.corners
        points = uniforms(seed, first, count, len(low))
        points *= high - low
        points += low
        return points

    def run(self, seed: int, first: int, count: int) -> Batch:
        """The rows that come of the starts `first` to `first + count - 1`."""
        points = self.starts(seed, first, count)
        solve = self._solve_compiled if self.solver == "compiled" else self._solve_scipy
        f = solve(points)
        figures = measure(points, self.harmonics)
        kept, dropped = self._sift(points, f, figures)
        c1, c2 = figures.C1[kept], figures.C2[kept]
        columns: dict[str, NDArray[Any]] = {
            "index": first + np.flatnonzero(kept),
            "log_multiplier": c1 - c2,
            "C1": c1,
            "C2": c2,
            "min_scale": figures.min_scale[kept],
            "closure": figures.closure[kept],
            "defect": figures.defect[kept],
            "verdict": verdict_codes(c1 - c2, _ROUNDING * (abs(c1) + abs(c2))),
            "F": f[kept],
        }
        coefficients = np.ascontiguousarray(points[kept].T)
        columns.update(zip(coefficient_names(self.harmonics), coefficients, strict=True))
        return Batch(columns, dropped)

    @cached_property
    def corners(self) -> Floats:
        return corners(self.start_box or {}, self.harmonics)

    def _sift(self, points: Floats, f: Floats, figures: Measures) -> tuple[Bools, dict[str, int]]:
        """Which starts are kept, and the others counted by the first rule that they break."""
        means = points[:, :: 2 * self.harmonics + 1].T[: len(SCALES)]
        rules = {
            NOT_CONVERGED: f < self.tolerance,
            **self._own_rules(figures),
            NOT_POSITIVE: np.logical_and.reduce([mean > 0 for mean in means]),
        }
        kept, dropped = np.ones(len(points), dtype=bool), {}
        for reason, holds in rules.items():
            dropped[reason] = int(np.count_nonzero(kept & ~holds))
            kept &= holds
        failed = np.flatnonzero(kept)[~self._confirmed(points[kept])]
        kept[failed], dropped[NOT_CONFIRMED] = False, len(failed)
        return kept, {reason: count for reason, count in dropped.items() if count}

    def _confirmed(self, points: Floats) -> Bools:
        """Whether the pyFFTW residual also puts F below the tolerance."""
        f = np.empty(len(points))
        rows = _VALUES_PER_RECHECK // points.shape[1]
        for row in range(0, len(points), rows):
            f[row : row + rows] = objective(self._residual(points[row : row + rows]))
        return f < self.tolerance

    def _own_rules(self, figures: Measures) -> dict[str, Bools]:
        """What else a kept sample must satisfy, by the reason given when it does not."""
        return {}

    @abstractmethod
    def _notes(self) -> Iterator[str]:
        """What a summary should say about this method."""

    @abstractmethod
    def _residual(self, points: Floats) -> Complexes:
        """The method's residual on pyFFTW."""

    @abstractmethod
    def _solve_compiled(self, points: Floats) -> Floats:
        """Moves each row of `points` in place, and returns each F."""

    @abstractmethod
    def _solve_scipy(self, points: Floats) -> Floats:
        """The same by `scipy.optimize` on `_residual`."""
