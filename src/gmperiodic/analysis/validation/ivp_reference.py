"""A cycle's orbit and multipliers once more, from the ODE by `solve_ivp`, for the validator.

The period is cut into segments over which no perturbation grows or shrinks much, so that the
result holds for unstable cycles and for multipliers far below rounding. All segments are
integrated at once, each in its own time from 0 to 1.

The integrator is SciPy's DOP853: Hairer, Nørsett and Wanner, Solving Ordinary Differential
Equations I.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid, solve_ivp

from gmperiodic._support.arrays import Floats
from gmperiodic._support.budget import check_limits
from gmperiodic.dynamics.orbits.whole_cycle import WholeCycle
from gmperiodic.dynamics.system.totals import count_totals
from gmperiodic.stability.floquet import floquet_from_transitions

_MOST_UNKNOWNS = 200_000
_MOST_STRETCH = 8.0  # Beyond this ∫‖A‖ dt in a segment, its fastest decay drowns in the error.
_HOPELESS_STRETCH = 50.0  # An explicit integrator takes a few steps for each unit.
_CLEAR = 1e-13  # The rates are taken this share of the period away from a segment's ends.
_MOST_CALLS = 6000  # Each kink in a rate costs many short steps, which all the segments share.


@dataclass(frozen=True)
class Retraced:
    """`gap` is the most by which a segment misses the cycle, in ln X or relative to X's range.

    Each field is NaN where the cycle is too stiff or too kinked for it.
    """

    gap: float
    log_abs_multipliers: Floats


class _Equations:
    """The user's equations in their own time, without what the solvers add or replace."""

    def __init__(self, cycle: WholeCycle) -> None:
        self._cycle, self._is_plain = cycle, not count_totals(cycle.solved.model)

    def nodes(self, times: Floats) -> Floats:
        """The cycle in working coordinates, or else as ln X."""
        if self._is_plain:
            return self._cycle.solved.orbit.at(times / self._cycle.period)
        return np.log(self._cycle.densities(times))

    def jet(self, z: Floats, times: Floats) -> list[Floats]:
        """z' and its Jacobian."""
        if self._is_plain:
            return self._cycle.solved.orbit.system.jet(z, t=times)[:2]
        model, X = self._cycle.model, np.exp(z)
        return [model.per_capita(X, times), model.per_capita_jacobian(X, times)]


def retrace(cycle: WholeCycle) -> Retraced:
    """Integrate the model and its variational equation along `cycle`."""
    n, equations = len(cycle.model.variables), _Equations(cycle)
    times, stretch = _segments(cycle, equations, most=_MOST_UNKNOWNS // (n * n + n + 1))
    nothing = np.full(len(cycle.floquet.errors), np.nan)
    unknown, calls = Retraced(np.nan, nothing), itertools.count()
    if stretch > _HOPELESS_STRETCH:
        return unknown
    nodes, lengths = equations.nodes(times), np.diff(times)
    within = times[:-1] + _CLEAR * cycle.period, times[1:] - _CLEAR * cycle.period

    def rates(share: float, packed: Floats) -> Floats:
        check_limits()
        if next(calls) > _MOST_CALLS:
            raise StopIteration
        rows = packed.reshape(-1, len(lengths))
        z, transition = rows[:n], rows[n:-1].reshape(n, n, -1)
        velocity, A = equations.jet(z, np.clip(times[:-1] + share * lengths, *within))
        stretched = np.einsum("ijs,jks->iks", A, transition).reshape(n * n, -1)
        return np.ravel(np.vstack([velocity, stretched, np.trace(A)]) * lengths)

    identity = np.repeat(np.eye(n).reshape(-1, 1), len(lengths), axis=1)
    first = np.vstack([nodes[:, :-1], identity, np.zeros(len(lengths))]).ravel()
    try:
        solution = solve_ivp(rates, (0, 1), first, "DOP853", t_eval=[1], rtol=3e-14, atol=1e-14)
    except StopIteration:
        return unknown
    if not solution.success:
        return unknown
    rows = solution.y.reshape(-1, len(lengths))
    stiff = stretch > _MOST_STRETCH
    logs = floquet_from_transitions(
        rows[n:-1].T.reshape(-1, n, n),
        None
        if cycle.solved.orbit.forcing_periods
        else equations.jet(nodes[:, :-1], times[:-1])[0].T,
        log_determinant=rows[-1].sum() if stiff else None,
    ).log_abs_multipliers
    if stiff and np.sum(logs < -_MOST_STRETCH * len(lengths)) > 1:
        logs = nothing  # The determinant rescues one fast decay, but not two.
    return Retraced(float(np.abs(rows[:n] - nodes[:, 1:]).max()), logs)


def _segments(cycle: WholeCycle, equations: _Equations, most: int) -> tuple[Floats, float]:
    """Times that share ∫‖A‖ dt evenly, and each segment's share."""
    times = cycle.times
    A = equations.jet(equations.nodes(times), times)[1]
    speed = np.abs(A).sum(axis=1).max(axis=0) + 4 / cycle.period
    stretch = cumulative_trapezoid(speed, times, initial=0)
    count = int(np.clip(np.ceil(stretch[-1]), 16, max(16, most)))
    cuts = np.interp(np.linspace(0, stretch[-1], count + 1), stretch, times)
    if (schedule := cycle.solved.orbit.given[1]) is not None:  # No segment may hold a switch.
        apart = np.abs(cuts[:, None] - schedule.times).min(axis=1) > 1e3 * _CLEAR * cycle.period
        cuts = np.union1d(cuts[apart], schedule.times)
    return cuts, float(stretch[-1] / count)
