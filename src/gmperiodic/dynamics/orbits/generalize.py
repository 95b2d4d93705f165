"""From a specific model's cycle to its scale functions and elasticities."""

import warnings
from collections.abc import Callable

import numpy as np
import sympy

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.orbits.from_guess import refined
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.orbits.whole_cycle import WholeCycle
from gmperiodic.errors import AccuracyWarning, InputError
from gmperiodic.fourier import series
from gmperiodic.fourier.function import PeriodicFunction
from gmperiodic.generalized.cycles.series import TREND, CycleSeries
from gmperiodic.models.formulas.builtin_functions import TIME, call
from gmperiodic.models.formulas.calculus import per_capita
from gmperiodic.models.model import Model, symbolic_of

_TOLERANCE = 1e-12  # Relative to each function's greatest magnitude.
_USABLE = 1e-8  # A series with a larger error counts as unresolved.
_MOST_HARMONICS = 2**16
_NOISE = 1e-9


def generalize(solved: SolvedCycle) -> CycleSeries:
    """The generalized form of a cycle, with the harmonics that its data need."""
    for i in solved.orbit.system.absent:
        raise InputError(
            f"{solved.model.variables[i]} is absent from this cycle, so it has no scale functions: "
            "start it above zero, or leave it out of the model."
        )
    cycle = WholeCycle(refined(solved))
    model, period, structure = cycle.model, cycle.period, cycle.model.structure

    def on_cycle(phases: Floats) -> tuple[Floats, Floats]:
        values = cycle.densities(phases * period)
        for name, row in zip(model.variables, values, strict=True):
            if not np.all(row > 0):
                raise InputError(
                    f"{name} is not positive throughout this cycle, so it has no scale functions: "
                    "use the cycle's own multipliers, or shift the variable."
                )
        return values, phases * period

    trends = _Trends(model)
    pairs = [
        (row, term, dependence)
        for row, term in enumerate(structure.terms)
        for dependence in structure.dependences_of(term)
    ]
    chosen = ([row for row, _, _ in pairs], [item.variable for _, _, item in pairs])

    def smooth(phases: Floats) -> Floats:
        values = on_cycle(phases)
        products = model.scale_products(*values)[chosen]
        return np.concatenate([model.scales(*values), products, trends.of_scales(*values)])

    def spiky(phases: Floats) -> Floats:
        with np.errstate(all="ignore"):
            states = on_cycle(phases)
            values = np.concatenate([model.elasticities(*states), trends.of_processes(*states)])
        # An elasticity has a pole where its process vanishes; the series then stays unresolved.
        return np.nan_to_num(values, nan=1e100, posinf=1e100, neginf=-1e100)

    resolved, errors = _series(smooth, period)
    if errors.max() > _USABLE:
        warnings.warn(
            f"{_MOST_HARMONICS:,} harmonics leave the scale functions with a relative error of "
            f"{errors.max():.0e}: for multipliers, prefer those of the specific cycle.",
            AccuracyWarning,
            stacklevel=3,
        )
    elasticities, errors = _series(spiky, period)
    scales, products = resolved[: len(structure.terms)], resolved[len(structure.terms) :]
    factors = [(term.name, item.name) for _, term, item in pairs]
    factors += [(term.name, TREND) for term in trends.terms]
    count = len(structure.dependences)
    return CycleSeries(
        structure,
        dict(zip(structure.names, scales + elasticities[:count], strict=True)),
        dict(zip(factors, products, strict=True)),
        {
            item.name: float(error)
            for item, error in zip(structure.dependences, errors[:count], strict=True)
            if error > _USABLE
        },
        dict(
            zip((structure.processes[p] for p in trends.forced), elasticities[count:], strict=True)
        ),
        cycle.floquet.totals,
    )


class _Trends:
    """How the `forced` processes, and their `terms`, change with time at a fixed state."""

    def __init__(self, model: Model) -> None:
        symbolic, self._model = symbolic_of(model), model
        processes, X = symbolic.source.processes, symbolic.source.variables
        self.forced = [p for p, one in enumerate(processes) if TIME in one.form.free_symbols]
        self.terms = [term for term in model.structure.terms if term.process in self.forced]
        scales = [
            term.sign * per_capita(processes[term.process].term(term.variable), X[term.variable])
            for term in self.terms
        ]
        # Factor by factor, so that a crash cannot underflow.
        timed = [
            sympy.Mul(
                *(f for f in sympy.Mul.make_args(processes[p].form) if TIME in f.free_symbols)
            )
            for p in self.forced
        ]
        self._scales = symbolic.formulas.derivative(scales, TIME)
        self._logs = symbolic.formulas.derivative([call("log", f) for f in timed], TIME)

    def of_scales(self, X: Floats, t: Floats) -> Floats:
        """β_ip τ_p."""
        return self._scales((*X, *map(np.float64, self._model.parameters.values()), t), t.shape)

    def of_processes(self, X: Floats, t: Floats) -> Floats:
        """τ_p = ∂ ln F_p/∂t."""
        return self._logs((*X, *map(np.float64, self._model.parameters.values()), t), t.shape)


def _series(
    functions: Callable[[Floats], Floats], period: float
) -> tuple[list[PeriodicFunction], Floats]:
    """One series for each row, with no more harmonics than that row needs, and their errors."""
    coefficients, errors = series.resolve(functions, _TOLERANCE, _MOST_HARMONICS, noise=_NOISE)
    return [PeriodicFunction(series.trimmed(row), period) for row in coefficients], errors
