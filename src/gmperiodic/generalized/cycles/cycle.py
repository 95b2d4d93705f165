"""A cycle described by its scale functions and elasticities alone."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic.arrays import Floats
from gmperiodic.display import Block, Printable, Table
from gmperiodic.errors import AccuracyWarning, InputError, unknown_name
from gmperiodic.fourier.function import PeriodicFunction, common_shape
from gmperiodic.fourier.transforms import grid_size, to_coefficients
from gmperiodic.generalized import flow
from gmperiodic.generalized.cycles.checks import CHECK_TOLERANCE, Checks
from gmperiodic.generalized.cycles.user_functions import FunctionLike, complete_functions
from gmperiodic.models.structure import PREDATOR_PREY, Dependence, Structure, Term

if TYPE_CHECKING:
    from gmperiodic.generalized.cycles.integrate import FlowTrajectory
    from gmperiodic.generalized.cycles.sensitivity import Sensitivity
    from gmperiodic.stability.floquet import Floquet

_ROUNDING = 1e-12  # Relative to a series' size, values below this are noise.


class GeneralizedCycle(Printable):
    """The scale functions β_ip and elasticities e_pj of a cycle, or of a batch of cycles.

    `functions` maps each name in `structure.names` to a `PeriodicFunction`, a number, the
    coefficients [f̂(0), f̂(1), ...] or a callable of time. The default structure is the
    predator-prey system, with `beta_s, beta_1, beta_2, beta_m, s_x, g_x`, and `g_y, m_y`, which are
    1 unless given. Any model's `structure` works. Read a function as `cycle["s_x"]` or `cycle.s_x`.
    """

    def __init__(
        self,
        functions: Mapping[str, FunctionLike],
        *,
        period: float | None = None,
        structure: Structure = PREDATOR_PREY,
    ) -> None:
        self._structure = structure
        self._functions = complete_functions(functions, period, structure)
        # A specific model supplies β e directly, and knows which series it could not resolve.
        self._products: dict[tuple[str, str], PeriodicFunction] = {}
        self._unresolved: dict[str, float] = {}

    @classmethod
    def _from_products(
        cls,
        structure: Structure,
        functions: dict[str, PeriodicFunction],
        products: dict[tuple[str, str], PeriodicFunction],
        unresolved: dict[str, float],
    ) -> "GeneralizedCycle":
        cycle = cls.__new__(cls)
        cycle._structure, cycle._functions = structure, functions
        cycle._products, cycle._unresolved = products, unresolved
        return cycle

    @property
    def structure(self) -> Structure:
        """The variables and processes, and the names of the functions."""
        return self._structure

    @property
    def period(self) -> float:
        """T."""
        return next(iter(self._functions.values())).period

    @property
    def harmonics(self) -> int:
        """κ, the highest harmonic of any function."""
        return max(function.harmonics for function in self._functions.values())

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch; () for one cycle."""
        return common_shape(*(function.shape for function in self._functions.values()))

    def __getitem__(self, name: str) -> PeriodicFunction:
        if name not in self._functions:
            raise unknown_name("function", name, self._functions)
        if name in self._unresolved:
            warnings.warn(
                f"The series of {name} has a relative error of {self._unresolved[name]:.0e}, as it "
                "spikes where its process nearly vanishes; the multipliers do not depend on it.",
                AccuracyWarning,
                stacklevel=2,
            )
        return self._functions[name]

    def __getattr__(self, name: str) -> PeriodicFunction:
        if name not in self.__dict__.get("_functions", ()):
            raise AttributeError(f"GeneralizedCycle has no attribute {name!r}", name=name, obj=self)
        return self[name]

    def replace(self, **functions: FunctionLike) -> "GeneralizedCycle":
        """A copy with some functions changed."""
        return self._from_products(
            self._structure,
            complete_functions({**self._functions, **functions}, self.period, self._structure),
            {pair: f for pair, f in self._products.items() if functions.keys().isdisjoint(pair)},
            {name: error for name, error in self._unresolved.items() if name not in functions},
        )

    def truncate(self, harmonics: int) -> "GeneralizedCycle":
        """A copy with every scale function and elasticity cut back to `harmonics`."""
        return self.replace(**{name: self[name].truncate(harmonics) for name in self._functions})

    @property
    def per_capita(self) -> dict[str, PeriodicFunction]:
        """The per-capita growth u_i of each variable."""
        return {name: self._growth[i] for i, name in enumerate(self._structure.variables)}

    def states(self, times: ArrayLike) -> Floats:
        """X_i(t) / X_i(0) = exp ∫ u_i dt, with shape (variables, *batch, *times.shape)."""
        rates, t = self._growth, np.asarray(times, dtype=float)
        swing = rates.antiderivative()
        return np.asarray(np.exp((swing - swing(0.0))(t) + np.multiply.outer(rates.mean, t)))

    @property
    def is_steady_state(self) -> Any:
        """Whether nothing grows or declines at any time, so that this is no cycle."""
        return self._growth.norm().max(axis=0) <= 1e-8 * self._size

    def linearization(self, t: ArrayLike) -> Floats:
        """A(t) of v' = A v in ln X, with shape (variables, variables, *batch, *t.shape)."""
        return np.asarray(self._linearization(t))

    def flow_sides(self) -> tuple[PeriodicFunction, PeriodicFunction]:
        """β_ip' and β_ip (Σ_j e_pj u_j − u_i), untruncated, each a batch with a row a term."""
        scales, products = self._scales, self._all_products
        harmonics = scales.harmonics + max(scales.harmonics, products.harmonics)
        points = grid_size(2 * harmonics + 1)
        right = flow.flow(self._structure, scales.samples(points), products.samples(points))
        return scales.derivative(), PeriodicFunction(to_coefficients(right, harmonics), self.period)

    def residual(self, harmonics: int | None = None) -> dict[str, PeriodicFunction]:
        """Right side minus left side of each scale function's equation, with exact products."""
        left, right = self.flow_sides()
        residual = right - left if harmonics is None else (right - left).truncate(harmonics)
        return {term.name: residual[row] for row, term in enumerate(self._structure.terms)}

    def checks(self) -> Checks:
        """The three checks: `min_scale`, `closure` and `defect`."""
        checks = self._checks
        if np.any(np.abs(checks.min_scale) < 100 * _ROUNDING * self._size):
            warnings.warn(
                "A scale function comes closer to zero than its Fourier series resolves, so the "
                "sign of min_scale is not reliable.",
                AccuracyWarning,
                stacklevel=2,
            )
        return checks

    @property
    def C1(self) -> Any:
        """The mean of β_s (s_x − 1): what the prey's own processes add to ln λ / T."""
        return self._prey_rate(predation=False)

    @property
    def C2(self) -> Any:
        """The mean of β_1 (g_x − 1): what predation takes from ln λ / T."""
        return -self._prey_rate(predation=True)

    def harmonic_contributions(self) -> dict[str, Floats]:
        """What each harmonic k = 0..κ adds to "C1" and to "C2", shape (*batch, κ + 1)."""
        zero = np.zeros((*self.shape, self.harmonics + 1))
        own, predation = (
            sum(map(self._trace_by_harmonic, self._prey_terms(which)), zero)
            for which in (False, True)
        )
        return {"C1": own, "C2": -predation}

    @property
    def log_multiplier(self) -> Any:
        """ln |λ| of the leading non-trivial multiplier; the cycle is stable if it is negative.

        In the plane it is ∫ tr A dt, which is T (C1 − C2) if g_y = m_y = 1. That presumes a real
        cycle, which `checks` tests.
        """
        if len(self._structure.variables) == 2:
            return self.period * np.trace(self._linearization.mean)
        return float(self.floquet.log_abs_multipliers[0])

    @cached_property
    def floquet(self) -> "Floquet":
        """The multipliers of v' = A(t) v, without the trivial one.

        A steady state has none that is trivial. Neither have functions that violate the flow: they
        get all their multipliers, and a warning.
        """
        return self._floquet(self._tangent())

    def sensitivity(self) -> "Sensitivity":
        """How each ln |λ| responds to each function, by phase and by harmonic."""
        from gmperiodic.generalized.cycles.sensitivity import sensitivity

        return sensitivity(self)

    def integrate_flow(
        self, start: Mapping[str, float] | None = None, *, periods: float = 1.0, points: int = 400
    ) -> "FlowTrajectory":
        """Integrate the flow as an ODE, driven by this cycle's elasticities.

        `start` gives scale functions other values at t = 0; `points` is the output's length.
        """
        from gmperiodic.generalized.cycles.integrate import integrate_flow

        return integrate_flow(self, start or {}, periods, points)

    def _floquet(self, tangent: PeriodicFunction | None) -> "Floquet":
        from gmperiodic.stability.floquet import floquet_multipliers

        return floquet_multipliers(self.linearization, self.period, tangent)

    def _tangent(self) -> PeriodicFunction | None:
        """u(t), if it solves v' = A v."""
        self._require_single()
        if self.is_steady_state:
            return None
        if self._defect > CHECK_TOLERANCE:
            warnings.warn(
                f"These functions violate the flow (defect {self._defect:.1e}), so no multiplier "
                "is trivial and all are given; solve_flow makes them consistent.",
                AccuracyWarning,
                stacklevel=4,
            )
            return None
        return self._growth

    @cached_property
    def _growth(self) -> PeriodicFunction:
        """u_i as a batch (variables, *batch)."""
        return PeriodicFunction(
            flow.growth(self._structure, self._scales.coefficients), self.period
        )

    def _require_single(self) -> None:
        if self.shape:
            raise InputError("This works on one cycle at a time: build one from a single sample.")

    def _product(self, term: Term, dependence: Dependence) -> PeriodicFunction:
        known = self._products.get((term.name, dependence.name))
        return self[term.name] * self[dependence.name] if known is None else known

    @cached_property
    def _all_products(self) -> PeriodicFunction:
        """β_ip e_pj as a batch (terms, variables, *batch)."""
        rows = []
        for term in self._structure.terms:
            row = [PeriodicFunction(0, self.period)] * len(self._structure.variables)
            for dependence in self._structure.dependences_of(term):
                row[dependence.variable] = self._product(term, dependence)
            rows += row
        held = self._stacked(rows).coefficients
        shape = (len(self._structure.terms), len(self._structure.variables), *held.shape[1:])
        return PeriodicFunction(held.reshape(shape), self.period)

    @cached_property
    def _scales(self) -> PeriodicFunction:
        """β_ip as a batch (terms, *batch)."""
        return self._stacked([self[term.name] for term in self._structure.terms])

    @cached_property
    def _linearization(self) -> PeriodicFunction:
        parts = (self._scales, self._all_products)
        harmonics = max(part.harmonics for part in parts)
        held = (part.truncate(harmonics).coefficients for part in parts)
        return PeriodicFunction(flow.linearization(self._structure, *held), self.period)

    def _stacked(self, functions: list[PeriodicFunction]) -> PeriodicFunction:
        harmonics = max(function.harmonics for function in functions)
        shape = (*self.shape, harmonics + 1)
        rows = [np.broadcast_to(f.truncate(harmonics).coefficients, shape) for f in functions]
        return PeriodicFunction(np.stack(rows), self.period)

    @cached_property
    def _size(self) -> Any:
        return self._scales.norm().max(axis=0)

    @cached_property
    def _defect(self) -> Any:
        left, right = self.flow_sides()
        gap, one, other = (np.linalg.norm(f.norm(), axis=0) for f in (right - left, left, right))
        # At a steady state both sides are rounding noise, and their ratio means nothing.
        noise = 1e-3 * _ROUNDING * self._size**2
        return np.where(gap > noise, gap / np.maximum(one + other, 1e-300), 0.0)[()]

    @cached_property
    def _checks(self) -> Checks:
        drift = np.abs(self._growth.mean).max(axis=0)
        return Checks(self._scales.minimum().min(axis=0), self.period * drift, self._defect)

    def _prey_terms(self, predation: bool) -> list[Term]:
        """The terms of the prey's equation that do, or do not, involve the predator."""
        prey = self._structure.prey
        if prey is None:
            raise InputError(
                "C1 and C2 belong to a predator and its prey: use log_multiplier and sensitivity()."
            )
        return [
            term
            for term in self._structure.terms
            if term.variable == prey
            and (self._structure.dependence(term, 1 - prey) is not None) == predation
        ]

    def _prey_rate(self, predation: bool) -> Any:
        total = np.zeros(self.shape)
        for term in self._prey_terms(predation):
            own = self._structure.dependence(term, term.variable)
            product = self._product(term, own).mean if own else 0.0
            total += term.sign * (product - self[term.name].mean)
        return total[()]

    def _trace_by_harmonic(self, term: Term) -> Floats:
        """What each harmonic adds to the mean of σ β_ip (e_pi − 1), by Parseval's theorem."""
        own = self._structure.dependence(term, term.variable)
        excess = self[own.name] - 1 if own else PeriodicFunction(-1, self.period)
        one, other = (f.truncate(self.harmonics).coefficients for f in (self[term.name], excess))
        both_signs = np.where(np.arange(self.harmonics + 1), 2.0, 1.0)
        return np.asarray(term.sign * both_signs * (one * other.conj()).real)

    def _blocks(self) -> list[Block]:
        about = f"period {self.period:.10g}, {self.harmonics:,} harmonics"
        if self.shape:
            return [
                f"Generalized cycles, a batch of shape {self.shape}: {about}.",
                *self._checks._blocks(),
            ]
        figures = [] if self._structure.prey is None else [("C1", self.C1), ("C2", self.C2)]
        if len(self._structure.variables) == 2:
            figures.append(("ln λ", self.log_multiplier))
        about += "".join(f", {name} = {value:.10g}" for name, value in figures)
        rows = [
            (name, *(f"{value:.6g}" for value in (f.mean, f.minimum(), f.maximum())))
            if name not in self._unresolved
            else (name, "unresolved", "", "")
            for name, f in self._functions.items()
        ]
        table = Table("", ("function", "mean", "least", "greatest"), rows)
        return [f"Generalized cycle: {about}.", table, *self._checks._blocks()]
