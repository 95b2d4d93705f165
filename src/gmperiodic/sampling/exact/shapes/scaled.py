"""The construction in a user's units, on which both a shape and its witness rest."""

import warnings
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._support.arrays import Floats, floats_or_nan
from gmperiodic.errors import AccuracyWarning, InputError
from gmperiodic.fourier import series
from gmperiodic.fourier.function import PeriodicFunction
from gmperiodic.generalized.cycles.cycle import GeneralizedCycle
from gmperiodic.models.structure import FUNCTIONS
from gmperiodic.sampling.exact.shapes.construction import Construction, Outline

_TIME_TOLERANCE = 1e-12
_WARN_ABOVE = 1e-9
_MOST_TIME_HARMONICS = 2**16


@dataclass(frozen=True, init=False)
class ScaledCycle:
    """The numbers of a `Shape`, and the cycle that follows from them."""

    a: float
    gap: float
    c: tuple[float, ...]
    r: tuple[float, ...]
    q: float
    m: float
    prey_level: float
    efficiency: float

    def __init__(self, built: Construction, m: float, prey_level: float, efficiency: float) -> None:
        units = {"m": m, "prey_level": prey_level, "efficiency": efficiency}
        self.__dict__.update(asdict(built.outline), q=built.q, **units, _construction=built)

    @cached_property
    def _construction(self) -> Construction:
        return Construction(Outline(self.a, self.gap, self.c, self.r), self.q)

    @property
    def max_H(self) -> float:
        """The greatest value of H = 1 − m / (e g) on the cycle."""
        return self.q * self._construction.outline.peak

    @property
    def period(self) -> float:
        """T."""
        return self._construction.period / self.m

    @property
    def log_multiplier(self) -> float:
        """ln λ, which is negative for a stable cycle. It depends on `gap`, `c` and `r` alone."""
        return self._construction.outline.log_multiplier

    def states(self, t: ArrayLike) -> Floats:
        """X and Y along the cycle.

        Parameters
        ----------
        t : array_like
            Any times, with 0 at the prey's peak.

        Returns
        -------
        numpy.ndarray
            Of shape (2, ...), with the axes of `t` last.

        Raises
        ------
        InputError
            If a time is not finite.
        """
        times = floats_or_nan(t)
        if not np.isfinite(times).all():
            raise InputError("The times cannot be used: give finite numbers.")
        theta = self._construction.angle(times / self.period)
        prey, predator = np.exp([self._construction.x(theta), self._construction.y(theta)])
        return np.array([self.prey_level * prey, self.prey_level * self.efficiency * predator])

    def generalize(self) -> GeneralizedCycle:
        """The scale functions and elasticities in time, with as many harmonics as they need.

        Returns
        -------
        GeneralizedCycle
            It passes the three checks.

        Warns
        -----
        AccuracyWarning
            If the cycle is too abrupt for a Fourier series in time.
        """
        built = self._construction
        coefficients, errors = series.resolve(
            lambda phases: built.functions(built.angle(phases)),
            _TIME_TOLERANCE,
            _MOST_TIME_HARMONICS,
        )
        if errors.max() > _WARN_ABOVE:
            warnings.warn(
                f"This cycle is so abrupt that {_MOST_TIME_HARMONICS:,} harmonics in time leave a "
                f"relative error of {errors.max():.0e}; its shape and witness are not affected.",
                AccuracyWarning,
                stacklevel=2,
            )
        coefficients[:4] *= self.m
        functions = (PeriodicFunction(row, self.period) for row in coefficients)
        return GeneralizedCycle(dict(zip(FUNCTIONS, functions, strict=True)))


def construction_of(cycle: ScaledCycle) -> Construction:
    """The cycle's functions of θ, in units of the mortality."""
    return cycle._construction
