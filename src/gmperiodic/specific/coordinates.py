"""A model in working coordinates, in which sizes and errors mean the same whatever the units."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gmperiodic.arrays import Bools, Floats, Ints
from gmperiodic.models.model import Model, bare_per_capita, with_numbers

# The model is evaluated at no lower density: per-capita rates have reached their limits by here.
_FLOOR = 1e-300


@dataclass(frozen=True, eq=False)
class Field:
    """The vector field z' = f(z), with z = ln(X / scale) where `logged` and X / scale elsewhere.

    `present` lists the model's variables that z holds; the others are species that stay at zero.
    States X have shape (variables, ...), and z has shape (len(present), ...). Overflow gives
    infinities or NaN silently, for the caller to test.
    """

    model: Model
    present: Ints
    logged: Bools
    scale: Floats

    @classmethod
    def around(cls, model: Model, states: Floats, positive: Bools | None = None) -> Self:
        """Coordinates that suit `states`: one state, or the samples of a trajectory."""
        samples = np.reshape(states, (len(model.variables), -1))
        positive = model.positive if positive is None else positive
        present = np.flatnonzero(~positive | samples.any(axis=1))
        samples = samples[present]
        logged = positive[present] & (samples >= 0).all(axis=1)
        size, spread = np.abs(samples).max(axis=1), np.ptp(samples, axis=1)
        scale = np.where(logged, size, np.maximum(spread, 1e-3 * size) if spread.any() else size)
        return cls(model, present, logged, np.where(scale > 0, scale, scale.max(initial=0) or 1.0))

    @cached_property
    def absent(self) -> Ints:
        """The variables that stay at zero."""
        return np.array([i for i in range(len(self.model.variables)) if i not in self.present], int)

    @cached_property
    def all_logged(self) -> bool:
        """Whether every coordinate is a logarithm."""
        return bool(self.logged.all())

    def with_parameter(self, name: str, value: float) -> Self:
        """The same coordinates for the model with one parameter changed, to any value at all."""
        model = with_numbers(self.model, {name: value})
        return type(self)(model, self.present, self.logged, self.scale)

    @np.errstate(all="ignore")
    def to_working(self, states: Floats) -> Floats:
        """X as z."""
        X = np.asarray(states, dtype=float)[self.present].T
        logarithm = np.log(np.maximum(X, _FLOOR)) - np.log(self.scale)
        return np.asarray(np.where(self.logged, logarithm, X / self.scale).T)

    @np.errstate(all="ignore")
    def to_states(self, z: Floats) -> Floats:
        """z as X."""
        return self._with_absent(
            (np.where(self.logged, np.exp(z.T), z.T) * self.scale).T, density=0.0
        )

    @np.errstate(all="ignore")
    def velocity(self, z: Floats) -> Floats:
        """f(z), shaped like z."""
        X = self.densities(z)
        if self.all_logged:
            return self._rows(self.model.per_capita(X))
        f: Floats = (self._rows(self.model.rhs(X)).T / self.scale).T
        if self.logged.any():
            f[self.logged] = self._rows(self.model.per_capita(X))[self.logged]
        return f

    def point_velocity(self) -> Callable[[Floats], Floats]:
        """`velocity` of one z without its overhead, for an integrator that silences NumPy."""
        growth = bare_per_capita(self.model) if self.all_logged else None
        if growth is None or len(self.absent):
            return self.velocity
        scale = self.scale
        return lambda z: growth(np.maximum(np.exp(z) * scale, _FLOOR))

    @np.errstate(all="ignore")
    def linearization(self, z: Floats) -> Floats:
        """∂f_i/∂z_j, of shape (n, n, ...)."""
        X = self.densities(z)
        if self.all_logged:
            return self._block(self.model.per_capita_jacobian(X))
        stretch = self._stretch(X)
        A: Floats = self._block(self.model.jacobian(X)) * stretch[None] / stretch[:, None]
        if self.logged.any():
            both = np.ix_(self.logged, self.logged)
            A[both] = self._block(self.model.per_capita_jacobian(X))[both]
        return A

    @np.errstate(all="ignore")
    def parameter_derivative(self, z: Floats, name: str) -> Floats:
        """∂f/∂parameter, shaped like z."""
        X = self.densities(z)
        if self.all_logged:
            return self._rows(self.model.parameter_derivative(X, name, per_capita=True))
        return self._rows(self.model.parameter_derivative(X, name)) / self._stretch(X)

    @np.errstate(all="ignore")
    def invasion_matrix(self, z: Floats) -> Floats:
        """The Jacobian among the absent variables, of shape (len(absent), len(absent), ...)."""
        return self.model.jacobian(self.densities(z))[self.absent][:, self.absent]

    @np.errstate(all="ignore")
    def feels_floor(self, z: Floats) -> Bools:
        """Where in z (n, k) the rates still depend on a density that is too low to be evaluated.

        That happens when they hold a ratio of two such densities, as between life stages.
        """
        sunk = (self.logged & (np.log(_FLOOR) - np.log(self.scale) > z.T)).T
        felt: Bools = sunk.any(axis=0)
        if felt.any():
            A, f = np.abs(self.linearization(z[:, felt])), np.abs(self.velocity(z[:, felt]))
            pace = A.max(axis=(0, 1)) + f.max(axis=0)
            felt[felt.copy()] = ~((A * sunk[:, felt]).max(axis=(0, 1)) / pace <= 1e-8)
        return felt

    def densities(self, z: Floats) -> Floats:
        """X as the model is evaluated at z: a crash stops short of underflow."""
        X = np.maximum(np.exp(z.T) * self.scale, _FLOOR)
        if not self.all_logged:
            X = np.where(self.logged, X, z.T * self.scale)
        return self._with_absent(X.T, density=_FLOOR)

    def _with_absent(self, X: Floats, density: float) -> Floats:
        if len(X) == len(self.model.variables):
            return X
        full = np.full((len(self.model.variables), *X.shape[1:]), density)
        full[self.present] = X
        return full

    def _stretch(self, X: Floats) -> Floats:
        """dX/dz."""
        return np.where(self.logged, self._rows(X).T, self.scale).T

    def _rows(self, array: Floats) -> Floats:
        return array if len(array) == len(self.present) else array[self.present]

    def _block(self, array: Floats) -> Floats:
        return array if len(array) == len(self.present) else array[self.present][:, self.present]
