"""A model in working coordinates, in which sizes and errors mean the same whatever the units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from gmperiodic._core.binding import Struct
from gmperiodic._support.arrays import Bools, Floats, Ints
from gmperiodic._support.budget import meter
from gmperiodic.dynamics.system.compiled import CompiledSystem, run_program, system_struct
from gmperiodic.dynamics.system.programs import FLOOR, WorkingEquations
from gmperiodic.dynamics.system.schedule import Schedule, evaluated, schedule_of, switches_from
from gmperiodic.models.forcing import shortest_wave
from gmperiodic.models.formulas.builtin_functions import Expr
from gmperiodic.models.formulas.program import Program
from gmperiodic.models.model import Model, formulas_of, symbolic_of, with_numbers
from gmperiodic.models.working import CLOCK, has_clock
from gmperiodic.stability.verdict import margin

# Couplings between absent species that are weaker than this come from the floor alone.
_UNCOUPLED = 1e-100

Times = Floats | float | None


@dataclass(frozen=True, eq=False)
class System:
    """The vector field z' = f(z), with z = ln(X / scale) where `logged` and X / scale elsewhere.

    `present` lists the model's variables that z holds; the others are species that stay at zero.
    States X have shape (variables, ...), and z has shape (len(present), ...). Overflow gives
    infinities or NaN silently, for the caller to test.
    """

    model: Model
    present: Ints
    logged: Bools
    scale: Floats
    period_formula: Expr | None = None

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
        own = slice(len(scale) - CLOCK * has_clock(model))
        scale = np.where(scale > 0, scale, scale[own].max(initial=0) or 1.0)
        scale[own.stop :] = 2.0  # The clock's diameter.
        return cls(model, present, logged, scale)

    @classmethod
    def plain(cls, model: Model) -> Self:
        """The variables as they are, in which one program serves every face."""
        present, logged, scales = _unscaled(len(model.variables))
        system = cls(model, present, logged, scales[: len(present)])
        vars(system)["data"] = np.array([*model.parameters.values(), *scales])
        return system

    @cached_property
    def absent(self) -> Ints:
        """The variables that stay at zero."""
        return np.array(sorted({*range(len(self.model.variables))} - {*self.present.tolist()}), int)

    @property
    def own(self) -> int:
        """How many coordinates there are before those of a clock."""
        return len(self.present) - CLOCK * has_clock(self.model)

    @property
    def is_forced(self) -> bool:
        """Whether the rates depend on time."""
        return self.model.is_forced or has_clock(self.model)

    @cached_property
    def period(self) -> float | None:
        """That of the forcing, if every cycle lasts a whole number of them, from t = 0."""
        return None if self.period_formula is None else evaluated(self.model, self.period_formula)

    def schedule(self, laps: int, *free: str) -> Schedule:
        """The mesh points that a cycle of so many forcing periods needs."""
        return schedule_of(self.model, self.period_formula, laps, free)

    def switches_from(self, time: float, end: float) -> Floats:
        """Some rising times after `time` that no step may cross. Ask again from the last."""
        if not self.model.is_forced:
            return np.array([end])
        return switches_from(self.model, self.period or self.model.forcing_period, time, end)

    @cached_property
    def longest_step(self) -> float:
        """A longer step might pass over a whole wave of the forcing."""
        if not self.model.is_forced:
            return math.inf
        wave = shortest_wave(symbolic_of(self.model), self.model.parameters)
        return min(wave, self.period or self.model.forcing_period or math.inf) / 4

    @cached_property
    def all_logged(self) -> bool:
        """Whether every coordinate is a logarithm."""
        return bool(self.logged.all())

    def with_parameter(self, name: str, value: float) -> Self:
        """The same coordinates for the model with one parameter changed, to any value at all."""
        model = with_numbers(self.model, {name: value})
        other, data = replace(self, model=model), self.data.copy()
        data[list(model.parameters).index(name)] = value
        vars(other).update(absent=self.absent, all_logged=self.all_logged, data=data)
        return other

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        """The same for several parameters."""
        other = replace(self, model=with_numbers(self.model, values))
        vars(other).update(absent=self.absent, all_logged=self.all_logged)
        return other

    def restricted(self, kept: Bools) -> Self:
        """The field among the `kept` coordinates, with the others absent."""
        return replace(
            self, present=self.present[kept], logged=self.logged[kept], scale=self.scale[kept]
        )

    @np.errstate(all="ignore")
    def to_working(self, states: Floats) -> Floats:
        """X as z."""
        X = np.asarray(states, dtype=float)[self.present].T
        logarithm = np.log(np.maximum(X, FLOOR)) - np.log(self.scale)
        if self.all_logged:
            return np.asarray(logarithm.T)
        return np.asarray(np.where(self.logged, logarithm, X / self.scale).T)

    @np.errstate(all="ignore")
    def to_states(self, z: Floats) -> Floats:
        """z as X."""
        X = np.exp(z.T) if self.all_logged else np.where(self.logged, np.exp(z.T), z.T)
        return self._with_absent((X * self.scale).T, density=0.0)

    @cached_property
    def data(self) -> Floats:
        """What the programs take: the parameters, the scales, and their logarithms."""
        return np.concatenate([[*self.model.parameters.values()], self.scale, np.log(self.scale)])

    def program(self, kind: str, *arguments: Any, extra: int = 0) -> Program:
        """What this method of `WorkingEquations` makes. All values of the parameters share it."""
        formulas, key = formulas_of(self.model), (self.present.tobytes(), self.logged.tobytes())

        def build() -> Program:
            present, logged = self.present.tolist(), self.logged.tolist()
            equations = WorkingEquations(formulas, present, logged, extra)
            made: Program = getattr(equations, kind)(*arguments)
            return made

        return formulas.remembered((kind, arguments, key), build)

    def struct(self, *free: str) -> Struct:
        """For the core, with the derivatives by the `free` parameters. Others share it."""
        structs = vars(self).setdefault("_structs", {})
        if free not in structs:
            structs[free] = self.struct_with(self.program("jet", free))
        found: Struct = structs[free]
        return found

    def struct_with(self, jet: Program, data: Floats | None = None) -> Struct:
        """A new one with any of its programs for the `jet`, and perhaps with other `data`."""
        velocity, data = self.program("velocity"), self.data if data is None else data
        parameters = len(self.model.parameters)
        return system_struct(velocity, jet, parameters, data, self.logged, self.model.is_forced)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_structs"}

    def compiled(self, *free: str) -> CompiledSystem:
        """For this thread's kernels, with the derivatives by the `free` parameters."""
        return self.compiled_with(self.program("jet", free))

    def compiled_balance(self) -> CompiledSystem:
        """The same with, in their place, the size of what cancels in f."""
        return self.compiled_with(self.program("balance"))

    def compiled_with(self, jet: Program) -> CompiledSystem:
        """The same with any of its programs for the `jet`."""
        velocity, cost = self.program("velocity").address, 1 + jet.length // 10
        cost *= 1 if jet.native else 100
        timing = self.own * self.is_forced
        return CompiledSystem(
            velocity, jet.address, jet.native, cost, self.data, self.logged, meter(), timing
        )

    def _run(self, program: Program, z: Floats, t: Times, *shapes: tuple[int, ...]) -> list[Floats]:
        """The program's outputs, each of its shape followed by the further axes of z."""
        points = z.shape[1:]
        count = math.prod(points)
        if self.model.is_forced:
            assert t is not None, "A forced system needs the time of each state."
            z = np.concatenate([z, np.broadcast_to(t, points)[None]])
        flat = np.array(z, dtype=float, order="C").reshape(len(z), count)
        first, second, third = (*(math.prod(shape) * count for shape in shapes), 0, 0)[:3]
        out = np.zeros(first + second + third)
        run_program(program.address, program.native, flat, self.data, out, first, first + second)
        parts = out[:first], out[first : first + second], out[first + second :]
        return [part.reshape(shape + points) for part, shape in zip(parts, shapes, strict=False)]

    def velocity(self, z: Floats, t: Times = None) -> Floats:
        """f(z), shaped like z."""
        return self._run(self.program("velocity"), z, t, (len(z),))[0]

    def jet(self, z: Floats, *free: str, t: Times = None) -> list[Floats]:
        """f, ∂f_i/∂z_j of shape (n, n, ...), and the derivatives (k, n, ...) by the `free`."""
        n, k = len(z), len(free) + (self.model.is_forced and bool(free))
        return self._run(self.program("jet", free), z, t, (n,), (n, n), (k, n))

    def linearization(self, z: Floats, t: Times = None) -> Floats:
        """∂f_i/∂z_j, of shape (n, n, ...)."""
        return self.jet(z, t=t)[1]

    def curvatures(self, z: Floats, directions: Floats) -> list[Floats]:
        """The Jacobian's first and second derivatives (n, n, k) in `directions` (n, k)."""
        n, points = len(z), np.vstack([z[:, None] + 0 * directions, directions])
        return self._run(self.program("cubic", extra=n), points, None, (n,), (n, n), (n, n))[1:]

    def parameter_derivative(self, z: Floats, name: str, t: Times = None) -> Floats:
        """∂f/∂parameter, shaped like z."""
        return np.asarray(self.jet(z, name, t=t)[2][0])

    def observed(self, z: Floats, expressions: tuple[Any, ...]) -> Floats:
        """These functions of the variables and parameters, of shape (len(expressions), ...)."""
        return self._run(self.program("observed", *expressions), z, None, (len(expressions),))[0]

    def balance(self, z: Floats, t: Times = None) -> list[Floats]:
        """f, its Jacobian, and the size of what cancels in f, by which rounding moves it."""
        n = len(z)
        return self._run(self.program("balance"), z, t, (n,), (n, n), (n,))

    def stability_matrix(self, z: Floats, t: Times = None) -> tuple[Floats, Floats]:
        """The linearization and the invasion matrix as blocks, and what cancels on the diagonal."""
        n, total = len(z), len(self.model.variables)
        sizes, matrix = self._run(self.program("stability"), z, t, (total,), (total, total))
        if total > n + 1:
            invasion = matrix[n:, n:]
            invasion[np.abs(invasion) < _UNCOUPLED] = 0.0
        return matrix, sizes

    @np.errstate(all="ignore")
    def uncertain_matrix(self, z: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """The `stability_matrix` at a state with these `errors`, and each entry's own error."""
        matrices, sizes = self.stability_matrix(z[:, None] + errors[:, None] * _trials(len(z)))
        matrix = matrices[..., 0]
        uncertainty = np.abs(matrices - matrices[..., :1]).max(axis=2) + margin(np.abs(matrix))
        uncertainty.flat[:: len(matrix) + 1] += margin(sizes[:, 0]) / 10
        return matrix, uncertainty

    def invasion_matrix(self, z: Floats, t: Times = None) -> Floats:
        """The Jacobian among the absent variables, of shape (len(absent), len(absent), ...)."""
        return self.stability_matrix(z, t)[0][len(z) :, len(z) :]

    @np.errstate(all="ignore")
    def feels_floor(self, z: Floats, t: Times = None) -> Bools:
        """Where in z (n, k) the rates still depend on a density that is too low to be evaluated.

        That happens when they hold a ratio of two such densities, as between life stages.
        """
        sunk = (self.logged & (np.log(FLOOR) - np.log(self.scale) > z.T)).T
        felt: Bools = sunk.any(axis=0)
        if felt.any():
            when = None if t is None else np.broadcast_to(t, felt.shape)[felt]
            f, A, _ = map(np.abs, self.jet(z[:, felt], t=when))
            pace = A.max(axis=(0, 1)) + f.max(axis=0)
            felt[felt.copy()] = ~((A * sunk[:, felt]).max(axis=(0, 1)) / pace <= 1e-8)
        return felt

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


@cache
def _unscaled(n: int) -> tuple[Ints, Bools, Floats]:
    return np.arange(n), np.zeros(n, dtype=bool), np.repeat([1.0, 0.0], n)


@cache
def _trials(n: int) -> Floats:
    """No shift, and a few in which no two variables move alike: (n, 4)."""
    return np.random.default_rng(0).uniform(1, 2, (n, 4)) * np.where(
        np.arange(n)[:, None] & [0, 0, 1, 2], -1, [0, 1, 1, 1]
    )
