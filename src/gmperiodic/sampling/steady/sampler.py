"""Draws a generalized model's parameters from their ranges, and judges each steady state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gmperiodic.arrays import Bools, Floats
from gmperiodic.errors import InputError
from gmperiodic.generalized.steady.jacobian import GeneralizedJacobian
from gmperiodic.generalized.steady.spectrum import leading_verdicts
from gmperiodic.models.model import Model
from gmperiodic.sampling.protocol import UNDECIDED, Batch, Columns, Description
from gmperiodic.sampling.steady.kernel import MOST_VARIABLES, Verdicts, routh_hurwitz, spread
from gmperiodic.sampling.streams import uniforms

_BLOCK = 8192  # Samples at a time, so that NumPy's intermediate arrays stay in the cache.


class SteadySampler:
    """Each parameter with a range is uniform on it, independently of the others."""

    method = "steady"
    releases_gil = True

    def __init__(self, model: Model) -> None:
        if not model.is_generalized:
            raise InputError(
                f"{model.name} is a specific model, with no ranges to sample: leave a function "
                "undefined, as in S(X) - G(X, Y), or try the catalog's intraguild-predation."
            )
        self._jacobian = GeneralizedJacobian(model)
        self._ranges = _sampled_ranges(self._jacobian)
        ends = np.array(list(self._ranges.values())).reshape(-1, 2)
        self._low, self._width = ends[:, 0].copy(), ends[:, 1] - ends[:, 0]
        self._check_limits()

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "SteadySampler":
        """The sampler whose `settings` these are."""
        pairs = ("equations", "definitions", "parameters")
        return cls(Model(**{key: dict(settings[key]) for key in pairs}, name=settings["model"]))

    def settings(self) -> dict[str, Any]:
        """The model. The order of its entries decides which draw a parameter gets."""
        model = self._jacobian.model.to_dict()
        pairs = ("equations", "definitions", "parameters")
        return {"model": model["name"], **{key: model[key] for key in pairs}}

    @property
    def chunk_size(self) -> int:
        """A power of two, smaller where rows are wide or matrices are large."""
        n = len(self._jacobian.model.variables)
        work = max(len(self._ranges) // 8, n**2 // 32, 1)
        return max(2**17 >> int(work - 1).bit_length(), 64)

    def describe(self) -> Description:
        """The features are the parameters that have a range."""
        notes = (
            "These shares and correlations hold for uniform, independent ranges; other ranges give "
            "other figures.",
            *self._jacobian._notes(),
        )
        return Description(None, tuple(self._ranges), notes, self._ranges)

    def run(self, seed: int, first: int, count: int) -> Batch:
        """The starts `first` to `first + count - 1`."""
        values = np.empty((len(self._ranges), count))
        verdicts, finite = np.empty(count, dtype=np.int8), np.empty(count, dtype=bool)
        for start in range(0, count, _BLOCK):
            block = slice(start, min(start + _BLOCK, count))
            draws = uniforms(seed, first + start, block.stop - start, len(values))
            spread(draws, self._low, self._width, values, start)
            verdicts[block], finite[block] = judge(self._matrices(values[:, block]))
        columns = {"index": np.arange(first, first + count), "verdict": verdicts}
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
        given = {name: np.float64(value) for name, value in self._jacobian.fixed.items()}
        given |= zip(self._ranges, values, strict=True)
        arguments = [given[name] for name in self._jacobian.parameters]
        return self._jacobian._matrix_code(arguments, values.shape[1:])

    def _check_limits(self) -> None:
        """Tries the ties at the corners, on the faces and inside the box of ranges."""
        draws = uniforms(0, 0, 4096, len(self._ranges))
        draws[::2] = np.clip(4 * draws[::2] - 1.5, 1e-13, 1 - 1e-13)
        values = self._low + self._width * draws
        self._jacobian._checked(dict(zip(self._ranges, values.T, strict=True)))


def judge(matrices: Floats) -> tuple[Verdicts, Bools]:
    """The verdict on each of the matrices (n, n, count), and whether it is finite.

    Eigenvalues settle what the Routh-Hurwitz test leaves open, and a marginal one is undecided.
    """
    n, _, count = matrices.shape
    verdicts, finite = np.full(count, UNDECIDED, dtype=np.int8), np.ones(count, dtype=bool)
    if n <= MOST_VARIABLES:
        routh_hurwitz(matrices, verdicts)
    if not verdicts.all():
        left = np.flatnonzero(verdicts == UNDECIDED)
        doubtful = np.moveaxis(matrices[:, :, left], -1, 0)
        finite[left] = usable = np.isfinite(doubtful).all(axis=(1, 2))
        verdicts[left[usable]] = leading_verdicts(doubtful[usable])[1]
    return verdicts, finite


def _sampled_ranges(jacobian: GeneralizedJacobian) -> dict[str, tuple[float, float]]:
    ranges = jacobian.ranges
    for name in jacobian.parameters:
        if name not in ranges and name not in jacobian.fixed:
            raise InputError(
                f"A term that is written out has an elasticity that depends on {name}, the "
                f"steady state of {name.removesuffix('_star')}: give {name} a value or a range."
            )
    for name in ranges.keys() & {"index", "verdict"}:
        raise InputError(f"A study has a column of its own named {name}: rename that parameter.")
    return ranges
