"""Newton's method for a cycle with free parameters, and the metric that measures its steps."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._core.binding import received, routine
from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.continuation.ranges import ParameterRange
from gmperiodic.dynamics.orbits.collocation.orbit import CHANGE, GIVEN, OUTLET, Orbit
from gmperiodic.dynamics.orbits.multipliers import MESH_ERROR

_HEADER, FIGURES = 2, 10  # As in the core's `cycles.h`.
_MOST_PINNINGS = 6

_step = routine(
    "cycle_step",
    f"""{GIVEN}, const Checks *checks?, const Free *free, const double heading[{CHANGE} + free.k]?,
    double length, const double values[free.k], const double normals[free.k, {CHANGE} + free.k],
    double reach, {OUTLET}, Meter *meter, Workspace *work""",
    "int",
)
_describe = routine(
    "cycle_description",
    f"""{GIVEN}, const Checks *checks, int k, const double tangent[{CHANGE} + k], double share,
    {OUTLET}, Meter *meter, Workspace *work""",
)
_arclength = routine(
    "arclength", f"{GIVEN}, int k, const double change[{CHANGE} + k], Workspace *work", "double"
)


class Correction(NamedTuple):
    """A change to a cycle whose values have this `shape`, as one array of `numbers`."""

    numbers: Floats
    shape: tuple[int, ...]

    @classmethod
    def of(
        cls, values: Floats, strain: ArrayLike = 0.0, shifts: ArrayLike = (0.0,)
    ) -> "Correction":
        """From its parts."""
        parts = values.ravel(), np.broadcast_to(strain, values.shape[1]), shifts
        return cls(np.concatenate(parts), values.shape)

    @property
    def values(self) -> Floats:
        """The change at the nodes, of shape (n, N, 9)."""
        return self.numbers[: math.prod(self.shape)].reshape(self.shape)

    @property
    def strain(self) -> Floats:
        """The relative change in each interval's duration."""
        return self.numbers[math.prod(self.shape) :][: self.shape[1]]

    @property
    def shifts(self) -> Floats:
        """The change in each free parameter, in units of `ParameterRange.scale`."""
        return self.numbers[math.prod(self.shape) + self.shape[1] :]

    @property
    def of_orbit(self) -> Floats:
        """The `numbers` without the shifts, as `Orbit.moved` takes them."""
        return self.numbers[: math.prod(self.shape) + self.shape[1]]

    def with_shifts(self, shifts: ArrayLike) -> "Correction":
        return Correction(np.append(self.of_orbit, shifts), self.shape)

    def times(self, factor: float) -> "Correction":
        return Correction(factor * self.numbers, self.shape)

    def plus(self, factor: float, other: "Correction") -> "Correction":
        return Correction(self.numbers + factor * other.numbers, self.shape)


class Prediction(NamedTuple):
    """A `length` along a `heading`, where the free parameters have these `values`."""

    heading: Correction | None
    length: float
    values: list[float]


class OnFamily(NamedTuple):
    """A cycle with a tangent for each free parameter, and a `ContinuationPoint.step_factor`.

    The `description` is that of the core, if it was asked for and still holds.
    """

    orbit: Orbit
    tangents: list[Correction]
    step_factor: float
    largest_size: float  # Of the coordinates that are no logarithms.
    values: list[float]
    description: list[float] | None


def corrected(
    domain: ParameterRange,
    orbit: Orbit,
    normals: Sequence[Correction],
    length: float | None,
    prediction: Prediction | None = None,
) -> OnFamily | None:
    """The cycle reached from the `orbit` or a `prediction`, at right angles to the `normals`.

    The last normal is that of the step. If the step had a `length`, a result that is far from the
    prediction may be on another branch, and is refused.
    """
    numbers = orbit.system.model.parameters if prediction is None else {}
    prediction = prediction or Prediction(None, 0.0, [numbers[name] for name in domain.names])
    reach = math.inf if length is None else abs(length)
    found = _stepped(domain, orbit, normals, prediction, reach)
    if found is not None and orbit.forcing_periods:
        found = _pinned(domain, found, normals, prediction.values)
    return _rescaled(found) if found is not None and found.largest_size >= 2 else found


def _stepped(
    domain: ParameterRange,
    orbit: Orbit,
    normals: Sequence[Correction],
    prediction: Prediction,
    reach: float,
) -> OnFamily | None:
    system, names, k = orbit.system, domain.names, len(normals)
    heading, length, values = prediction
    code, schedule = system.code, None
    if orbit.forcing_periods:
        schedule = system.moved(names, values).schedule(orbit.forcing_periods, *names)
    given = system.struct_by(names), schedule, orbit.polynomial
    stacked = normals[0].numbers[None] if k == 1 else np.array([one.numbers for one in normals])
    described = k == 1  # On a curve of bifurcations, most cycles are only on the way to it.
    record = received(
        _step,
        *given,
        code.checks if described else None,
        domain.free(code),
        heading and heading.numbers,
        length,
        np.array(values),
        stacked,
        reach,
    )
    if isinstance(record, int):
        return None
    start = _HEADER + k + described * _description_size(orbit)
    head = record[:start].tolist()
    values = head[_HEADER : _HEADER + k]
    orbit = Orbit.unpacked(system.moved(names, values), record[start:])
    rest = record[start + 2 + len(orbit.widths) + orbit.values.size :].reshape(k, -1)
    tangents = [Correction(numbers, orbit.values.shape) for numbers in rest]
    return OnFamily(orbit, tangents, head[0], head[1], values, head[_HEADER + k :] or None)


def _pinned(
    domain: ParameterRange, found: OnFamily, normals: Sequence[Correction], predicted: list[float]
) -> OnFamily | None:
    """Corrected again until the switches, which the core moves evenly, are in their places."""
    names, laps = domain.names, found.orbit.forcing_periods
    for _ in range(_MOST_PINNINGS):
        system = found.orbit.system
        assumed = system.moved(names, predicted).schedule(laps, *names)
        true = system.schedule(laps, *names)
        assert assumed is not None
        assert true is not None
        if assumed is true:
            return found
        times = assumed.times + np.subtract(found.values, predicted) @ assumed.rates
        if len(times) == true.count and (np.abs(times - true.times) <= true.slack).all():
            return found._replace(orbit=replace(found.orbit, period=float(true.times[-1])))
        pairs, predicted = zip(normals, found.tangents, strict=True), found.values
        again = [
            own if one.of_orbit.any() else parameters_only(found.orbit, *one.shifts)
            for one, own in pairs
        ]
        stepped = _stepped(domain, found.orbit, again, Prediction(None, 0.0, predicted), math.inf)
        if stepped is None:
            return None
        found = stepped._replace(step_factor=found.step_factor)
    return None


def _rescaled(found: OnFamily) -> OnFamily:
    """In new units, if a variable that is no logarithm has outgrown its own."""
    orbit = found.orbit
    # One that does not oscillate is measured by its level, or its every change would seem large.
    sizes = np.where(
        orbit.ranges < 1e-3 * orbit.amplitude, np.abs(orbit.values[:, 0, 0]), orbit.ranges
    )
    factors = np.where(orbit.system.logged, 1.0, np.maximum(sizes, 1.0))
    orbit = replace(
        orbit, system=orbit.system.rescaled(factors), values=orbit.values / factors[:, None, None]
    )
    shrunk = (
        Correction.of(one.values / factors[:, None, None], one.strain, one.shifts)
        for one in found.tangents
    )
    return found._replace(
        orbit=orbit, tangents=[normalized(orbit, one) for one in shrunk], description=None
    )


def _description_size(orbit: Orbit) -> int:
    n = len(orbit.values)
    return FIGURES + 2 * n + 3 * (n + len(orbit.system.absent) - (not orbit.forcing_periods))


def error_share(domain: ParameterRange) -> float:
    """What the multipliers' errors allow for, as a share of ∫ |rate| dt."""
    return max(domain.tolerance / 10, MESH_ERROR)


def description_of(domain: ParameterRange, orbit: Orbit, tangent: Correction) -> list[float]:
    """The core's figures of a cycle, which `CyclePoint` names. They are NaN if it has none."""
    found, checks = np.full(_description_size(orbit), np.nan), orbit.system.code.checks
    _describe(
        *orbit.given, checks, len(tangent.shifts), tangent.numbers, error_share(domain), found
    )
    figures: list[float] = found.tolist()
    return figures


def parameters_only(orbit: Orbit, *shifts: float) -> Correction:
    """The normal that holds a parameter fixed."""
    numbers = np.zeros(orbit.values.size + len(orbit.widths) + len(shifts))
    numbers[-len(shifts) :] = shifts
    return Correction(numbers, orbit.values.shape)


def normalized(orbit: Orbit, change: Correction) -> Correction:
    """The same direction, with the arclength 1."""
    return change.times(1 / (_length(orbit, change) or math.nan))


def perpendicular(orbit: Orbit, change: Correction, tangent: Correction) -> Correction:
    """The direction of that part of a `change` which is at right angles to a unit `tangent`."""
    plus, minus = (_length(orbit, change.plus(sign, tangent)) for sign in (1.0, -1.0))
    return normalized(orbit, change.plus((minus**2 - plus**2) / 4, tangent))


def _length(orbit: Orbit, change: Correction) -> float:
    return float(_arclength(*orbit.given, len(change.shifts), change.numbers))
