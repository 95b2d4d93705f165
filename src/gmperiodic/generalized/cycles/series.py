"""The series of a generalized cycle, stacked as the solvers take them."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.errors import AccuracyWarning, InputError, unknown_name
from gmperiodic.fourier.function import PeriodicFunction, common_shape
from gmperiodic.fourier.transforms import grid_size, to_coefficients
from gmperiodic.generalized import flow
from gmperiodic.generalized.cycles.checks import CHECK_TOLERANCE, Checks
from gmperiodic.models.structure import Dependence, Structure, Term

if TYPE_CHECKING:
    from gmperiodic.stability.floquet import Floquet

ROUNDING = 1e-12  # Relative to a series' size, values below this are noise.
TREND = "τ"  # In the names of a product, what stands for the τ of the term's process.


@dataclass(frozen=True, eq=False)
class CycleSeries:
    """The `functions` that `structure` names.

    A specific model also supplies the `products` β e, by the names of both factors, and the
    relative error of each series that is `unresolved`. `forcing` holds τ_p for each process that
    depends on time, and `totals` counts the multipliers that conservation makes 1.
    """

    structure: Structure
    functions: Mapping[str, PeriodicFunction]
    products: Mapping[tuple[str, str], PeriodicFunction] = field(default_factory=dict)
    unresolved: Mapping[str, float] = field(default_factory=dict)
    forcing: Mapping[str, PeriodicFunction] = field(default_factory=dict)
    totals: int = 0

    @property
    def period(self) -> float:
        """T."""
        return next(iter(self.functions.values())).period

    @property
    def harmonics(self) -> int:
        """κ, the highest harmonic of any function."""
        return max(function.harmonics for function in self.functions.values())

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch; () for one cycle."""
        return common_shape(*(function.shape for function in self.functions.values()))

    def __getitem__(self, name: str) -> PeriodicFunction:
        if name not in self.functions:
            raise unknown_name("function", name, self.functions)
        if name in self.unresolved:
            warnings.warn(
                f"The series of {name} has a relative error of {self.unresolved[name]:.0e}, as it "
                "spikes where its process nearly vanishes; the multipliers do not depend on it.",
                AccuracyWarning,
                stacklevel=3,
            )
        return self.functions[name]

    @property
    def is_steady_state(self) -> Any:
        """Whether nothing grows or declines at any time."""
        return self.growth.norm().max(axis=0) <= 1e-8 * self.size

    def flow_sides(self) -> tuple[PeriodicFunction, PeriodicFunction]:
        """β_ip' and β_ip (Σ_j e_pj u_j − u_i + τ_p), untruncated, as batches with a row a term."""
        scales, products = self.scales, self.all_products
        harmonics = scales.harmonics + max(scales.harmonics, products.harmonics)
        points = grid_size(2 * harmonics + 1)
        right = flow.flow(self.structure, scales.samples(points), products.samples(points))
        unforced = PeriodicFunction(to_coefficients(right, harmonics), self.period)
        if not self.forcing:
            return scales.derivative(), unforced
        known = self.products
        trends = [
            known[key]
            if (key := (term.name, TREND)) in known
            else self[term.name] * self.trend(term)
            for term in self.structure.terms
        ]
        return scales.derivative(), unforced + self.stacked(trends)

    def trend(self, term: Term) -> PeriodicFunction:
        """τ_p of a term's process."""
        zero = PeriodicFunction(0, self.period)
        return self.forcing.get(self.structure.processes[term.process], zero)

    def floquet(self, tangent: PeriodicFunction | None) -> "Floquet":
        """The multipliers, without that of `tangent` if one is given."""
        from gmperiodic.stability.floquet import floquet_multipliers  # It loads the core.

        found = floquet_multipliers(self.linearization, self.period, tangent)
        return replace(found, totals=self.totals)

    @property
    def has_one_multiplier(self) -> bool:
        """Whether ∫ tr A dt is ln |λ| of the only multiplier that is not 1."""
        return len(self.structure.variables) - self.totals - (not self.forcing) == 1

    def tangent(self) -> PeriodicFunction | None:
        """u(t), if it solves v' = A v."""
        self.require_single()
        if self.forcing or self.is_steady_state:
            return None
        if self.defect > CHECK_TOLERANCE:
            warnings.warn(
                f"These functions violate the flow (defect {self.defect:.1e}), so no multiplier "
                "is trivial and all are given; solve_flow makes them consistent.",
                AccuracyWarning,
                stacklevel=4,
            )
            return None
        return self.growth

    @cached_property
    def growth(self) -> PeriodicFunction:
        """u_i as a batch (variables, *batch)."""
        return PeriodicFunction(flow.growth(self.structure, self.scales.coefficients), self.period)

    def require_single(self) -> None:
        """Refuse a batch."""
        if self.shape:
            raise InputError("This works on one cycle at a time: build one from a single sample.")

    def _product(self, term: Term, dependence: Dependence) -> PeriodicFunction:
        known = self.products.get((term.name, dependence.name))
        return self[term.name] * self[dependence.name] if known is None else known

    @cached_property
    def all_products(self) -> PeriodicFunction:
        """β_ip e_pj as a batch (terms, variables, *batch)."""
        rows = []
        for term in self.structure.terms:
            row = [PeriodicFunction(0, self.period)] * len(self.structure.variables)
            for dependence in self.structure.dependences_of(term):
                row[dependence.variable] = self._product(term, dependence)
            rows += row
        held = self.stacked(rows).coefficients
        shape = (len(self.structure.terms), len(self.structure.variables), *held.shape[1:])
        return PeriodicFunction(held.reshape(shape), self.period)

    @cached_property
    def scales(self) -> PeriodicFunction:
        """β_ip as a batch (terms, *batch)."""
        return self.stacked([self[term.name] for term in self.structure.terms])

    @cached_property
    def linearization(self) -> PeriodicFunction:
        """A as a batch (variables, variables, *batch)."""
        parts = (self.scales, self.all_products)
        harmonics = max(part.harmonics for part in parts)
        held = (part.truncate(harmonics).coefficients for part in parts)
        return PeriodicFunction(flow.linearization(self.structure, *held), self.period)

    def stacked(self, functions: list[PeriodicFunction]) -> PeriodicFunction:
        """`functions` as one batch, along a new first axis."""
        harmonics = max(function.harmonics for function in functions)
        shape = (*self.shape, harmonics + 1)
        rows = [np.broadcast_to(f.truncate(harmonics).coefficients, shape) for f in functions]
        return PeriodicFunction(np.stack(rows), self.period)

    @cached_property
    def size(self) -> Any:
        """The largest norm of a scale function."""
        return self.scales.norm().max(axis=0)

    @cached_property
    def defect(self) -> Any:
        """The relative gap between the two sides of the flow."""
        left, right = self.flow_sides()
        gap, one, other = (np.linalg.norm(f.norm(), axis=0) for f in (right - left, left, right))
        # At a steady state both sides are rounding noise, and their ratio means nothing.
        noise = 1e-3 * ROUNDING * self.size**2
        return np.where(gap > noise, gap / np.maximum(one + other, 1e-300), 0.0)[()]

    @cached_property
    def checks(self) -> Checks:
        """The three checks."""
        drift = np.abs(self.growth.mean).max(axis=0)
        return Checks(self.scales.minimum().min(axis=0), self.period * drift, self.defect)

    def prey_terms(self, predation: bool) -> list[Term]:
        """The terms of the prey's equation that do, or do not, involve the predator."""
        prey = self.structure.prey
        if prey is None:
            raise InputError(
                "C1 and C2 belong to a predator and its prey: use log_multiplier and sensitivity()."
            )
        return [
            term
            for term in self.structure.terms
            if term.variable == prey
            and (self.structure.dependence(term, 1 - prey) is not None) == predation
        ]

    def prey_rate(self, predation: bool) -> Any:
        """What the prey's terms that do, or do not, involve the predator add to mean tr A."""
        total = np.zeros(self.shape)
        for term in self.prey_terms(predation):
            own = self.structure.dependence(term, term.variable)
            product = self._product(term, own).mean if own else 0.0
            total += term.sign * (product - self[term.name].mean)
        return total[()]

    def trace_by_harmonic(self, term: Term) -> Floats:
        """What each harmonic adds to the mean of σ β_ip (e_pi − 1), by Parseval's theorem."""
        own = self.structure.dependence(term, term.variable)
        excess = self[own.name] - 1 if own else PeriodicFunction(-1, self.period)
        one, other = (f.truncate(self.harmonics).coefficients for f in (self[term.name], excess))
        both_signs = np.where(np.arange(self.harmonics + 1), 2.0, 1.0)
        return np.asarray(term.sign * both_signs * (one * other.conj()).real)
