"""Jacobians over a grid of parameters, whatever kind of system they come from."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.errors import InputError, require_finite, unknown_name
from gmperiodic.generalized.steady.diffusion import as_rates
from gmperiodic.generalized.steady.jacobian import GeneralizedJacobian
from gmperiodic.generalized.webs.web import FoodWeb
from gmperiodic.inputs.grids import as_grid
from gmperiodic.stability.eigenvalues import as_jacobians

_RESOLUTIONS = {1: 400, 2: 120, 3: 25}
_MOST_NODES = 4_000_000


@dataclass(frozen=True)
class JacobianGrid:
    """A point (..., d) is in grid coordinates: along each axis, node i lies at i."""

    evaluate: Callable[..., Any]
    ranges: dict[str, tuple[float, float]]
    axes: dict[str, Floats]
    fixed: dict[str, float]
    size: int
    # The rate of each variable under its name D_X; empty in a well-mixed system.
    diffusion: dict[str, float]

    @classmethod
    def of(
        cls, system: Any, vary: Any, values: Any, diffusion: Any, resolution: int | None
    ) -> "JacobianGrid":
        """From the arguments of `local_bifurcations`."""
        axes = _axes(vary, resolution)
        if not isinstance(values, Mapping | None):
            raise InputError("The values must pair names with numbers: write {name: value}.")
        fixed = {name: require_finite(name, value) for name, value in (values or {}).items()}
        for name in fixed.keys() & axes.keys():
            raise InputError(f"{name} is both varied and given a value: remove one.")
        evaluate, variables, own_rates = _source(system)
        ranges = {name: (float(axis[0]), float(axis[-1])) for name, axis in axes.items()}
        axes = _nudged(axes)
        first = {**fixed, **{name: axis[:1] for name, axis in axes.items()}}
        rates = own_rates if diffusion is None else diffusion
        set_rates = {n: v for n, v in first.items() if rates is not None and n.startswith("D_")}
        trial = as_jacobians(evaluate(**{n: v for n, v in first.items() if n not in set_rates}))
        size = trial.shape[-1]
        variables = variables or [str(i + 1) for i in range(size)]
        named = {} if rates is None else _named_rates(rates, variables, set_rates)
        named = {name: fixed.pop(name, rate) for name, rate in named.items()}
        return cls(evaluate, ranges, axes, fixed, size, named)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes along each axis."""
        return tuple(len(axis) for axis in self.axes.values())

    def values(self, points: Floats) -> Floats:
        """The parameters (..., d) at these points."""
        along = [
            np.interp(points[..., i], np.arange(len(axis)), axis)
            for i, axis in enumerate(self.axes.values())
        ]
        return np.stack(along, axis=-1)

    def matrices(self, points: Floats) -> Floats:
        """The Jacobians (m, n, n) without diffusion."""
        shape = (len(points), self.size, self.size)
        if not len(points):
            return np.empty(shape)
        varied = {name: v for name, v in self._named(points).items() if name not in self.diffusion}
        matrices = as_jacobians(self.evaluate(**self.fixed, **varied))
        if matrices.shape not in (shape, shape[1:]):
            raise InputError(f"The Jacobians have shape {matrices.shape}: return {shape}.")
        return np.broadcast_to(matrices, shape)

    def rates(self, points: Floats) -> Floats:
        """The diffusion rates (m, n)."""
        varied = self._named(points)
        columns = [varied.get(name, np.full(len(points), d)) for name, d in self.diffusion.items()]
        return np.stack(columns, axis=1)

    def _named(self, points: Floats) -> dict[str, Floats]:
        return dict(zip(self.axes, self.values(points).T, strict=True))


def as_generalized_jacobian(system: Any) -> GeneralizedJacobian:
    """The Jacobian itself, or that of a generalized model, its file or its catalog name."""
    if isinstance(system, GeneralizedJacobian):
        return system
    jacobian = GeneralizedJacobian(system)
    if not jacobian.model.is_generalized:
        raise InputError(
            f"{jacobian.model.name} is a specific model: vary its parameters with follow_branch, "
            "or pass its GeneralizedJacobian to vary its elasticities."
        )
    return jacobian


def _source(system: Any) -> tuple[Callable[..., Any], Sequence[str] | None, Any]:
    """A function for the Jacobians, the variables if they have names, and the diffusion rates."""
    if isinstance(system, FoodWeb):
        return system.jacobian, system.names, None
    if callable(system):
        return system, None, None
    jacobian = as_generalized_jacobian(system)
    return jacobian.evaluate, jacobian.model.variables, jacobian.model.diffusion


def _named_rates(
    rates: Any, variables: Sequence[str], changes: Mapping[str, Any]
) -> dict[str, float]:
    """The rates under the names D_X, having checked the `changes` that go by those names."""
    if isinstance(rates, Mapping):
        for name in rates.keys() - set(variables):
            raise unknown_name("variable", name, variables)
        for name in set(variables) - rates.keys():
            raise InputError(f"{name} has no diffusion rate: give one, or 0 if it does not move.")
        rates = [rates[name] for name in variables]
    checked = as_rates(rates, len(variables)).tolist()
    named = {f"D_{name}": rate for name, rate in zip(variables, checked, strict=True)}
    for name, least in changes.items():
        if name not in named:
            raise unknown_name("diffusion rate", name, named)
        if least < 0:
            raise InputError(f"The diffusion rate {name} is negative: keep it at 0 or above.")
    return named


def _axes(vary: Any, resolution: int | None) -> dict[str, Floats]:
    if not isinstance(vary, Mapping) or len(vary) not in _RESOLUTIONS:
        raise InputError('Give one, two or three parameters to vary, as in {"g_x": (0, 1)}.')
    points = _RESOLUTIONS[len(vary)] if resolution is None else resolution
    axes = {str(name): as_grid(name, span, points) for name, span in vary.items()}
    if (nodes := math.prod(map(len, axes.values()))) > _MOST_NODES:
        raise InputError(f"The grid has {nodes:,} nodes: use at most {_MOST_NODES:,}.")
    return axes


def _nudged(axes: Mapping[str, Floats]) -> dict[str, Floats]:
    """Each node moved a little, the ends inwards.

    Round values are often special (a turnover of 0, an elasticity of 1), and a node that lies
    exactly on a bifurcation is on neither side of it.
    """
    moved = {}
    for (name, axis), share in zip(axes.items(), np.sqrt([2, 3, 5]) * 1e-5, strict=False):
        steps = np.diff(axis)
        moved[name] = axis + share * np.append(steps, -steps[-1])
    return moved
