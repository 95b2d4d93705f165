"""Draws a generalized model's parameters from their ranges, and judges each steady state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gmperiodic._support.arrays import Bools, Floats
from gmperiodic.errors import InputError
from gmperiodic.generalized.steady.jacobian import (
    GeneralizedJacobian,
    assumptions,
    checked_values,
    code_for,
)
from gmperiodic.models.model import Model, require_unforced
from gmperiodic.models.values import Range
from gmperiodic.sampling.protocol import Batch, Columns, Description
from gmperiodic.sampling.random_streams import uniforms
from gmperiodic.sampling.steady.pcg64 import Draws
from gmperiodic.sampling.steady.routh_hurwitz import MOST_VARIABLES, Verdicts, routh_hurwitz
from gmperiodic.stability.eigenvalues import leading_verdicts
from gmperiodic.stability.verdict import Verdict

_SECTIONS = ("equations", "definitions", "parameters")
_OPTIONAL = ("functions", "processes", "unused")
_BLOCK = 8192  # Samples at a time, so that NumPy's intermediate arrays stay in the cache.
_MOST_ENTRIES = 2**21  # Of the matrices that are held at once.


class SteadySampler:
    """Each parameter with a range is uniform on it, independently of the others.

    The Routh-Hurwitz test judges most samples. Eigenvalues settle those that it leaves open, and
    a marginal one is undecided.
    """

    method = "steady"
    releases_gil = True

    def __init__(self, model: Model) -> None:
        if not model.is_generalized:
            raise InputError(
                f"{model.name} is a specific model, with no ranges to sample: leave a function "
                "undefined, as in S(X) - G(X, Y), or try the catalog's intraguild-predation."
            )
        require_unforced(model, "sampling")
        self._jacobian = GeneralizedJacobian(model)
        self._ranges = checked_ranges(self._jacobian)
        ends = np.array(list(self._ranges.values())).reshape(-1, 2)
        self._low, self._width = ends[:, 0].copy(), ends[:, 1] - ends[:, 0]
        self._code = code_for(self._jacobian, list(self._ranges))
        self._n = len(model.variables)
        self._block = max(1, min(_BLOCK, _MOST_ENTRIES // self._n**2))

    def __reduce__(self) -> tuple[Any, ...]:
        return SteadySampler, (self._jacobian.model,)

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "SteadySampler":
        """The sampler whose `settings` these are."""
        sections: dict[str, Any] = {key: dict(settings[key]) for key in _SECTIONS}
        for key, names in (("equations", "variables"), ("parameters", "sampled")):
            ordered = {name: None for name in settings[names] if name in sections[key]}
            sections[key] = ordered | sections[key]
        sections |= {key: settings[key] for key in _OPTIONAL if key in settings}
        return cls(Model(**sections, name=settings["model"]))

    def settings(self) -> dict[str, Any]:
        """The model, and the two orders on which the rows depend but which JSON does not keep."""
        model = self._jacobian.model.to_dict()
        return {
            "model": model["name"],
            **{key: model[key] for key in _SECTIONS + _OPTIONAL if key in model},
            "variables": list(model["equations"]),
            "sampled": list(self._ranges),
        }

    @property
    def chunk_size(self) -> int:
        """A power of two, smaller where rows are wide or eigenvalues are needed."""
        work = max(len(self._ranges) // 8, 1 if self._n <= MOST_VARIABLES else self._n**2 // 4)
        return max(2**16 >> (work - 1).bit_length(), 16)

    def describe(self) -> Description:
        """The features are the parameters that have a range."""
        caveat = "These figures hold for uniform, independent ranges; other ranges give others."
        notes = (caveat, *assumptions(self._jacobian))
        return Description(None, tuple(self._ranges), notes, self._ranges)

    def run(self, seed: int, first: int, count: int) -> Batch:
        """The starts `first` to `first + count - 1`."""
        values = np.empty((len(self._ranges), count))
        verdicts = np.full(count, Verdict.UNDECIDED.code, dtype=np.int8)
        draws = Draws(seed, first, self._low, self._width)
        for start in range(0, count, self._block):
            block = slice(start, min(start + self._block, count))
            draws.fill(values, block)
            if self._n <= MOST_VARIABLES:
                routh_hurwitz(self._matrices(values[:, block]), verdicts[block])
        finite = self._settle(values, verdicts)
        columns: dict[str, Any] = {"index": np.arange(first, first + count), "verdict": verdicts}
        columns |= zip(self._ranges, values, strict=True)
        if finite.all():
            return Batch(columns)
        kept = {name: column[finite] for name, column in columns.items()}
        return Batch(kept, {"had a Jacobian that is not finite": int(count - finite.sum())})

    def passes(self, columns: Columns) -> Mapping[str, int]:
        """There are no checks to pass: every sample is a steady state of some model."""
        return {}

    def rebuild(self, row: Mapping[str, Any]) -> GeneralizedJacobian:
        """The Jacobian with every parameter fixed, ready for `evaluate()` and `realize()`."""
        values = {name: float(row[name]) for name in self._ranges}
        return GeneralizedJacobian(self._jacobian.model.with_parameters(values))

    def _matrices(self, values: Floats) -> Floats:
        """Shape (n, n, count), from values (k, count)."""
        return self._code(list(values), values.shape[1:])

    def _settle(self, values: Floats, verdicts: Verdicts) -> Bools:
        """Fills in the open verdicts by eigenvalues, and tells which Jacobians are finite."""
        finite = np.ones(len(verdicts), dtype=bool)
        still_open = np.flatnonzero(verdicts == Verdict.UNDECIDED.code)
        for start in range(0, len(still_open), self._block):
            rows = still_open[start : start + self._block]
            matrices = np.moveaxis(self._matrices(values[:, rows]), -1, 0)
            finite[rows] = usable = np.isfinite(matrices).all(axis=(1, 2))
            verdicts[rows[usable]] = leading_verdicts(matrices[usable])[1]
        return finite


def checked_ranges(jacobian: GeneralizedJacobian) -> dict[str, Range]:
    """The ranges to draw from, if every draw gives a valid steady state."""
    ranges = jacobian.ranges
    for name in jacobian.parameters:
        if name not in ranges and name not in jacobian.fixed:
            raise InputError(
                f"A term that is written out has an elasticity that depends on {name}, the "
                f"steady state of {name.removesuffix('_star')}: give {name} a value or a range."
            )
    for name in ranges.keys() & {"index", "verdict"}:
        raise InputError(f"A study has a column of its own named {name}: rename that parameter.")
    # The ties are tried at the corners, on the faces and inside the box of ranges.
    low, high = np.reshape(list(ranges.values()), (-1, 2)).T
    draws = uniforms(0, 0, 4096, len(ranges))
    draws[::2] = np.clip(4 * draws[::2] - 1.5, 1e-13, 1 - 1e-13)
    checked_values(jacobian, dict(zip(ranges, (low + (high - low) * draws).T, strict=True)))
    return ranges
