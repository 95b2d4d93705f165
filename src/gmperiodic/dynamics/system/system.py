"""A model in working coordinates, in which sizes and errors mean the same whatever the units."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any, Self

import numpy as np

from gmperiodic._core.binding import Struct
from gmperiodic._support.arrays import Bools, Floats, Ints
from gmperiodic._support.immutable import lazy
from gmperiodic.dynamics.system.code import Code
from gmperiodic.dynamics.system.inflows import kinds_of
from gmperiodic.dynamics.system.programs import FLOOR, LEAST_SCALE, Jet
from gmperiodic.dynamics.system.schedule import evaluated, schedule_of, switches_from
from gmperiodic.models.formulas.builtin_functions import Expr
from gmperiodic.models.formulas.program import Program
from gmperiodic.models.model import Model, formulas_of, with_numbers
from gmperiodic.models.periodicity import shortest_wave

# Couplings between absent species that are weaker than this come from the floor alone.
_UNCOUPLED = 1e-100

Times = Floats | float | None


@dataclass(frozen=True, eq=False)
class System:
    """The vector field z' = f(z, t), with z = ln(X / scale) where `logged` and X / scale elsewhere.

    `present` lists the model's variables that z holds; the others are species that stay at zero.
    With a `period_formula`, every cycle starts at t = 0 and lasts a whole number of those periods.
    States X have shape (variables, ...), and z has shape (len(present), ...). Overflow gives
    infinities or NaN silently, for the caller to test.
    """

    model: Model
    present: Ints
    logged: Bools
    scale: Floats
    period_formula: Expr | None = None

    @classmethod
    def of(cls, model: Model, period_formula: Expr | None = None) -> Self:
        """In the variables as they are, so that one program serves every face."""
        return cls(model, *_unscaled(len(model.variables)), period_formula)

    @lazy
    def plain(self) -> Self:
        """The same system in the variables as they are."""
        return self.of(self.model, self.period_formula)

    def around(self, states: Floats, positive: Bools | None = None) -> Self:
        """In coordinates that suit `states`: one state, or the samples of a trajectory."""
        samples, kinds = np.reshape(states, (len(self.model.variables), -1)), kinds_of(self.model)
        positive = self.model.positive if positive is None else positive
        present = np.flatnonzero(~positive | kinds.refilled | samples.any(axis=1))
        samples = samples[present]
        logged = (positive & ~kinds.intermittent)[present] & (samples >= 0).all(axis=1)
        size, spread = np.abs(samples).max(axis=1), np.ptp(samples, axis=1)
        scale = np.where(logged, size, np.maximum(spread, 1e-3 * size) if spread.any() else size)
        scale = np.where(scale > 0, scale, scale.max(initial=0) or 1.0).clip(LEAST_SCALE)
        return type(self)(self.model, present, logged, scale, self.period_formula)

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        """The same coordinates for the model with some parameters at any values at all."""
        code, data, other = self.code, self.data.copy(), object.__new__(type(self))
        for name, value in values.items():
            data[code.places[name]] = value
        vars(other).update(
            model=with_numbers(self.model, values),
            present=self.present,
            logged=self.logged,
            scale=self.scale,
            period_formula=self.period_formula,
            code=code,
            data=data,
        )
        return other

    def moved(self, free: tuple[str, ...], values: Iterable[float]) -> Self:
        """With the `free` parameters at these values."""
        other = self.with_parameters(dict(zip(free, values, strict=True)))
        if free in self._structs:
            vars(other)["_structs"] = {free: self._structs[free]}
        return other

    def with_model(self, model: Model) -> Self:
        """The same coordinates for a model with the same equations."""
        return replace(self, model=model)

    def rescaled(self, factors: Floats) -> Self:
        """With each scale multiplied by its factor."""
        return replace(self, scale=self.scale * factors)

    def __getstate__(self) -> dict[str, Any]:
        return {one.name: getattr(self, one.name) for one in fields(self)}

    @lazy
    def code(self) -> Code:
        """Its programs."""
        return Code.of(formulas_of(self.model), self.present, self.logged)

    @lazy
    def data(self) -> Floats:
        """What the programs take: the parameters, the scales, and their logarithms."""
        return np.concatenate([[*self.model.parameters.values()], self.scale, np.log(self.scale)])

    @property
    def absent(self) -> Ints:
        """The variables that stay at zero."""
        return self.code.absent

    @property
    def all_logged(self) -> bool:
        """Whether every coordinate is a logarithm."""
        return self.code.all_logged

    @lazy
    def is_forced(self) -> bool:
        """Whether the rates depend on time."""
        return self.model.is_forced

    @lazy
    def period(self) -> float | None:
        """The value of the `period_formula`."""
        return None if self.period_formula is None else evaluated(self.model, self.period_formula)

    def schedule(self, laps: int, *free: str) -> Struct | None:
        """The mesh points that a cycle of so many periods needs, if the system has a period."""
        if self.period_formula is None:
            return None
        return schedule_of(self.model, self.period_formula, laps, free)

    def switches_from(self, time: float, end: float) -> Floats:
        """Some rising times after `time` that no step may cross. Ask again from the last."""
        return switches_from(self.model, self.period or self.model.forcing_period, time, end)

    @lazy
    def longest_step(self) -> float:
        """A longer step might pass over a whole wave of the forcing."""
        if not self.is_forced:
            return math.inf
        wave = shortest_wave(formulas_of(self.model), self.model.parameters)
        return min(wave, self.period or self.model.forcing_period or math.inf) / 4

    @lazy
    def struct(self) -> Struct:
        """For the core."""
        return self.struct_with(self.code.jet(()))

    def struct_by(self, free: tuple[str, ...]) -> Struct:
        """For a step of continuation, which brings its own values of the `free` parameters."""
        if (found := self._structs.get(free)) is None:
            found = self._structs[free] = self.struct_with(self.code.jet(free))
        return found

    @lazy
    def _structs(self) -> dict[tuple[str, ...], Struct]:
        return {}

    def struct_with(self, jet: Jet) -> Struct:
        """For the core, with another of its jets."""
        return self.code.struct(jet).with_array("data", self.data)

    @np.errstate(all="ignore")
    def to_working(self, states: Floats) -> Floats:
        """X as z."""
        X = np.asarray(states, dtype=float)[self.present].T
        logarithm = np.log(np.maximum(X, FLOOR)) - np.log(self.scale)
        z = logarithm if self.all_logged else np.where(self.logged, logarithm, X / self.scale)
        return np.ascontiguousarray(z.T)

    @np.errstate(all="ignore")
    def to_states(self, z: Floats) -> Floats:
        """z as X."""
        if z.ndim == 1 and self.all_logged and not len(self.absent):
            return np.exp(z) * self.scale
        X = np.exp(z.T) if self.all_logged else np.where(self.logged, np.exp(z.T), z.T)
        return self._with_absent((X * self.scale).T, density=0.0)

    @np.errstate(all="ignore")
    def densities(self, z: Floats) -> Floats:
        """X as the model is evaluated at z: a crash stops short of underflow."""
        X = np.maximum(np.exp(z.T) * self.scale, FLOOR)
        if not self.all_logged:
            X = np.where(self.logged, X, z.T * self.scale)
        return self._with_absent(X.T, density=FLOOR)

    def _with_absent(self, X: Floats, density: float) -> Floats:
        if len(X) == len(self.model.variables):
            return X
        full = np.full((len(self.model.variables), *X.shape[1:]), density)
        full[self.present] = X
        return full

    def _run(self, program: Program, z: Floats, t: Times) -> Iterable[Floats]:
        """The program's outputs, each with its rows followed by the further axes of z."""
        shape = z.shape[1:]
        if self.is_forced:
            assert t is not None, "A forced system needs the time of each state."
            z = np.concatenate([z, np.broadcast_to(t, shape)[None]])
        points = np.ascontiguousarray(z, dtype=float).reshape(len(z), math.prod(shape))
        return (rows.reshape(len(rows), *shape) for rows in program(points, self.data))

    def velocity(self, z: Floats, t: Times = None) -> Floats:
        """f, shaped like z."""
        return next(iter(self._run(self.code.velocity, z, t)))

    def jet(self, z: Floats, *free: str, t: Times = None) -> list[Floats]:
        """f, ∂f_i/∂z_j of shape (n, n, ...), and the derivatives (k, n, ...) by the `free`."""
        jet = self.code.jet(free)
        f, entries, by = self._run(jet.program, z, t)
        return [
            f,
            jet.pattern.spread(entries),
            by[: len(free) * len(z)].reshape(len(free), *z.shape),
        ]

    def linearization(self, z: Floats, t: Times = None) -> Floats:
        """∂f_i/∂z_j, of shape (n, n, ...)."""
        return self.jet(z, t=t)[1]

    def jet_with_sizes(self, z: Floats, t: Times = None) -> list[Floats]:
        """f, its Jacobian, and the size of what cancels in f, by which rounding moves it."""
        f, entries, sizes = self._run(self.code.jet_with_sizes.program, z, t)
        return [f, self.code.jet_with_sizes.pattern.spread(entries), sizes]

    def curvature(self, z: Floats, directions: Floats) -> Floats:
        """The derivative of the Jacobian's entries (count, k) in `directions` (n, k)."""
        points = np.vstack([z[:, None] + 0 * directions, directions])
        return self.code.cubic(np.ascontiguousarray(points), self.data)[1]

    def observed(self, z: Floats, expressions: tuple[Expr, ...]) -> Floats:
        """These functions of the variables and parameters, of shape (len(expressions), ...)."""
        code = self.code
        program = code.remembered(expressions, lambda: code.equations().observed(*expressions))
        return next(iter(self._run(program, z, None)))

    def invasion_matrix(self, z: Floats, t: Times = None) -> Floats:
        """The Jacobian among the absent variables, of shape (len(absent), len(absent), ...)."""
        pattern = self.code.equations().invasion_pattern
        *_, entries = self._run(self.code.jacobians, z, t)
        weak = np.abs(entries) < _UNCOUPLED
        weak[pattern.diagonal] = False
        return pattern.spread(np.where(weak, 0.0, entries))

    @np.errstate(all="ignore")
    def feels_floor(self, z: Floats, t: Times = None) -> Bools:
        """Where in z (n, k) the rates still depend on a density that is too low to be evaluated.

        That happens when they hold a ratio of two such densities, as between life stages.
        """
        floors = np.where(
            self.logged, math.log(FLOOR) - self.data[len(self.data) - len(z) :], -np.inf
        )
        if not z.min(initial=0.0) < floors.max(initial=-np.inf):
            return np.zeros(z.shape[1], bool)
        sunk, jet = z < floors[:, None], self.code.jet(())
        felt = np.asarray(sunk.any(axis=0))
        when = None if t is None else np.broadcast_to(t, felt.shape)[felt]
        f, A, _ = map(np.abs, self._run(jet.program, z[:, felt], when))
        pull = (A * sunk[:, felt][jet.pattern.columns]).max(axis=0)
        felt[felt.copy()] = ~(pull / (A.max(axis=0) + f.max(axis=0)) <= 1e-8)
        return felt


@cache
def _unscaled(n: int) -> tuple[Ints, Bools, Floats]:
    return np.arange(n), np.zeros(n, dtype=bool), np.ones(n)
