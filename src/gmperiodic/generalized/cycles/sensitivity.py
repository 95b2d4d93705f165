"""Which process, at which point of the cycle, makes it stable.

With the right and adjoint Floquet vectors p and q of a multiplier (q · p = 1), a change of the
linearization moves it by δ ln λ = ∫ q · δA p dt, and A is bilinear in β and e.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from gmperiodic._support.arrays import Complexes, Floats
from gmperiodic._support.display import Block, Rows, Table, Tabular
from gmperiodic.errors import AccuracyWarning, unknown_name
from gmperiodic.fourier import series
from gmperiodic.fourier.function import PeriodicFunction
from gmperiodic.fourier.transforms import grid_size, to_coefficients
from gmperiodic.generalized import flow
from gmperiodic.generalized.cycles.series import CycleSeries
from gmperiodic.models.structure import Structure
from gmperiodic.stability.floquet import Floquet
from gmperiodic.stability.floquet_vectors import floquet_vectors

_TAIL = 1e-7
_MOST_POINTS = 2**17

Owner = TypeVar("Owner")  # The `GeneralizedCycle` that asks, which is defined above this module.


@dataclass(frozen=True, eq=False)
class Sensitivity(Tabular, Generic[Owner]):
    """The response of each ln |λ| in `floquet` to one function, with all the others held fixed.

    It prints `effects()`, one figure a function. Arrays have one row a multiplier, and leave out
    what a function does to the trivial one.
    """

    cycle: Owner
    floquet: Floquet
    _series: CycleSeries
    _left: Complexes
    _right: Complexes

    def by_phase(self, name: str) -> PeriodicFunction:
        """The density D(t), for which a change δf of the function moves ln |λ| by ∫ D δf dt.

        Parameters
        ----------
        name : str
            A scale function or an elasticity.

        Returns
        -------
        PeriodicFunction
            A batch with one row a multiplier.
        """
        density = self._density(name, self._left, self._right)
        return PeriodicFunction.from_samples(density, self._series.period)

    def by_harmonic(self, name: str, harmonics: int = 2) -> Floats:
        """∂ ln |λ| / ∂(c0, Re c1, Im c1, ...) for the function's coefficients c.

        Parameters
        ----------
        name : str
            A scale function or an elasticity.
        harmonics : int
            The highest harmonic.

        Returns
        -------
        numpy.ndarray
            Of shape (multipliers, 2 harmonics + 1).
        """
        reals = series.as_reals(self.by_phase(name).truncate(harmonics).coefficients)
        reals[:, 1:] *= 2
        return self._series.period * reals

    def total(self, name: str) -> PeriodicFunction:
        """The density for the sum of all ln |λ|, the trivial one included: that of ∫ tr A dt.

        In the plane these are the weights of T (C1 − C2), such as β_s for s_x.

        Parameters
        ----------
        name : str
            A scale function or an elasticity.

        Returns
        -------
        PeriodicFunction
            One function.
        """
        density = self._density(name, self._axes, self._axes).sum(axis=0)
        return PeriodicFunction.from_samples(density, self._series.period)

    def effects(self) -> dict[str, float]:
        """One figure for each function, which is negative if more of it stabilizes.

        It is ∂ ln |λ| / ∂ε for a scale function times 1 + ε, and for an elasticity plus ε, with
        the period and all other functions held. A cycle of two variables without forcing has
        ln λ = ∫ tr A dt, and this is the derivative of that integral. Otherwise it is that of the
        leading multiplier, as in `overall`.

        Returns
        -------
        dict of str to float
            The largest in size first.
        """
        if self._is_planar:
            found = self._totals()
        else:
            leading = int(np.argmin(self.floquet.conserved))
            found = {name: float(values[leading]) for name, values in self.overall().items()}
        return dict(sorted(found.items(), key=lambda item: -abs(item[1])))

    def overall(self) -> dict[str, Floats]:
        """∂ ln |λ| / ∂ε for a scale function times 1 + ε, and for an elasticity plus ε.

        Returns
        -------
        dict of str to numpy.ndarray
            For each function, one value a multiplier.
        """
        return self._overall(self._left, self._right)

    def _overall(self, q: Complexes, p: Complexes) -> dict[str, Floats]:
        structure = self._series.structure
        parts = (self._series.scales, self._series.all_products)
        gradients = flow.scale_gradients(structure, *(part.samples(self._points) for part in parts))
        densities = {
            term.name: term.sign * (q[:, term.variable] * (gradient * p).sum(axis=1)).real
            for term, gradient in zip(structure.terms, gradients, strict=True)
        }
        densities |= {item.name: self._density(item.name, q, p) for item in structure.dependences}
        return {name: self._series.period * d.mean(axis=-1) for name, d in densities.items()}

    def _totals(self) -> dict[str, float]:
        return {name: float(d.sum()) for name, d in self._overall(self._axes, self._axes).items()}

    @property
    def _is_planar(self) -> bool:
        return self._left.shape[1] == 2 and not self._series.forcing

    @property
    def _axes(self) -> Complexes:
        """Unit vectors, which in place of q and p turn a density into that of the trace."""
        size = self._left.shape[1]
        return np.broadcast_to(np.eye(size, dtype=complex)[:, :, None], (size, size, self._points))

    @property
    def _points(self) -> int:
        return int(self._left.shape[-1])

    def _density(self, name: str, q: Complexes, p: Complexes) -> Floats:
        """Re q · (∂A/∂f) p on the grid."""
        structure = self._series.structure
        if name not in structure.names:
            raise unknown_name("function", name, structure.names)
        total = np.zeros((len(q), self._points), dtype=complex)
        for term in structure.terms:
            weight = term.sign * q[:, term.variable]
            if term.name == name:
                total -= weight * p[:, term.variable]
            for dependence in structure.dependences_of(term):
                if name in (term.name, dependence.name):
                    partner = dependence.name if name == term.name else term.name
                    values = self._series[partner].samples(self._points)
                    total += weight * values * p[:, dependence.variable]
        return total.real

    def _data(self) -> Rows:
        each, totals = self.overall(), self._totals()
        numbers = range(1, len(self._left) + 1)
        yield ["function", "effect", *(f"multiplier_{i}" for i in numbers), "total"]
        yield from ([name, x, *each[name], totals[name]] for name, x in self.effects().items())

    def _blocks(self) -> list[Block]:
        effects, structure = self.effects(), self._series.structure
        noise = _TAIL * max(map(abs, effects.values()), default=0)
        effects = {name: value * (abs(value) > noise) + 0.0 for name, value in effects.items()}
        rows = [[name, f"{value:+.5g}", _in_words(value)] for name, value in effects.items()]
        held = (
            "Each figure holds the period and all other functions fixed. A parameter of a model "
            "moves them all, and can have the opposite effect: see Cycle.parameter_sensitivity()."
        )
        if not (self._is_planar or self._series.forcing):
            held += " It is for the leading multiplier, and leaves out a shift of the trivial one."
        title = "Change of ln |λ| for a scale function times 1 + ε or an elasticity plus ε"
        return [
            *(_interference(structure, effects) if self._is_planar else ()),
            held,
            Table(title, ["function", "∂ ln |λ| / ∂ε", "more of it"], rows),
        ]


def _in_words(effect: float) -> str:
    return "has no effect" if effect == 0 else "stabilizes" if effect < 0 else "destabilizes"


def _interference(structure: Structure, effects: dict[str, float]) -> Iterator[str]:
    """For a predator with one kill term, what its interference does."""
    if (prey := structure.prey) is None:
        return
    losses = (term for term in structure.terms if (term.variable, term.sign) == (prey, -1))
    found = [one.name for term in losses if (one := structure.dependence(term, 1 - prey))]
    if len(found) == 1:
        effect = -effects[found[0]]
        yield (
            f"With all else held fixed, interference between predators {_in_words(effect)}: it "
            f"lowers {found[0]}, which changes ln |λ| by {effect:+.5g} per unit."
        )


def sensitivity(cycle: CycleSeries, owner: Owner) -> Sensitivity[Owner]:
    """The Floquet vectors of a cycle, on a grid that is doubled until it resolves q_i p_j."""
    tangent = cycle.tangent()
    points = grid_size(max(128, 4 * cycle.linearization.harmonics))
    while True:
        vectors = floquet_vectors(cycle.linearization, cycle.period, tangent, points=points)
        pairs = zip(vectors.left, vectors.right, strict=True)
        tail = max(_tail((q[:, None] * p).real) for q, p in pairs)
        if tail <= _TAIL or points >= _MOST_POINTS:
            break
        points *= 2
    if tail > _TAIL:
        warnings.warn(
            f"The sensitivities vary too sharply for {points:,} points, and are good to about "
            f"{tail:.0e} of their peak at best.",
            AccuracyWarning,
            stacklevel=3,
        )
    return Sensitivity(owner, cycle.floquet(tangent), cycle, vectors.left, vectors.right)


def _tail(values: Floats) -> float:
    """The upper half of the spectrum, relative to its peak."""
    spectrum = np.abs(to_coefficients(values, values.shape[-1] // 2))
    return float(spectrum[..., values.shape[-1] // 4 :].max() / spectrum.max())
