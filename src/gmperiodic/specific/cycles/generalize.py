"""From a specific model's cycle to its scale functions and elasticities."""

import warnings
from collections.abc import Callable

import numpy as np

from gmperiodic.arrays import Floats
from gmperiodic.errors import AccuracyWarning, InputError
from gmperiodic.fourier import series
from gmperiodic.fourier.function import PeriodicFunction
from gmperiodic.generalized.cycles.series import CycleSeries
from gmperiodic.specific.cycles.from_guess import refined
from gmperiodic.specific.cycles.solved import SolvedCycle

_TOLERANCE = 1e-12  # Relative to each function's greatest magnitude.
_USABLE = 1e-8  # A series with a larger error counts as unresolved.
_MOST_HARMONICS = 2**16
_NOISE = 1e-9


def generalize(cycle: SolvedCycle) -> CycleSeries:
    """The generalized form of `cycle`, with the harmonics that its data need."""
    for i in cycle.orbit.field.absent:
        raise InputError(
            f"{cycle.model.variables[i]} is absent from this cycle, so it has no scale functions: "
            "start it above zero, or leave it out of the model."
        )
    cycle = refined(cycle)
    model, period, structure = cycle.model, cycle.period, cycle.model.structure

    def on_cycle(phases: Floats) -> Floats:
        values = cycle.densities(phases * period)
        for name, row in zip(model.variables, values, strict=True):
            if not np.all(row > 0):
                raise InputError(
                    f"{name} is not positive throughout this cycle, so it has no scale functions: "
                    "use the cycle's own multipliers, or shift the variable."
                )
        return values

    pairs = [
        (row, term, dependence)
        for row, term in enumerate(structure.terms)
        for dependence in structure.dependences_of(term)
    ]
    chosen = ([row for row, _, _ in pairs], [item.variable for _, _, item in pairs])

    def smooth(phases: Floats) -> Floats:
        values = on_cycle(phases)
        return np.concatenate([model.scales(values), model.scale_products(values)[chosen]])

    def spiky(phases: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = model.elasticities(on_cycle(phases))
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
    return CycleSeries(
        structure,
        dict(zip(structure.names, scales + elasticities, strict=True)),
        {(term.name, item.name): f for (_, term, item), f in zip(pairs, products, strict=True)},
        {
            item.name: float(error)
            for item, error in zip(structure.dependences, errors, strict=True)
            if error > _USABLE
        },
    )


def _series(
    functions: Callable[[Floats], Floats], period: float
) -> tuple[list[PeriodicFunction], Floats]:
    """One series for each row, with no more harmonics than that row needs, and their errors."""
    coefficients, errors = series.resolve(functions, _TOLERANCE, _MOST_HARMONICS, noise=_NOISE)
    return [PeriodicFunction(series.trimmed(row), period) for row in coefficients], errors
