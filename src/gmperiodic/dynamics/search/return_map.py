"""All the nested cycles round a steady state in the plane, from the return map of a ray.

The trajectory from distance e^s along the ray next crosses it at e^(s + shift), and a cycle is a
zero of the shift. Trajectories cannot cross, so no cycle lies between a start and its return: one
lap clears a whole stretch of the ray, and only the gaps that are left need more laps.
"""

import bisect
import contextlib
import itertools
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.integrate.integrator import Integrator
from gmperiodic.dynamics.integrate.trajectory import Trajectory
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit
from gmperiodic.dynamics.orbits.from_guess import try_close
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.search import diagnosis
from gmperiodic.dynamics.search.attractor import settle
from gmperiodic.dynamics.search.laps import Lap
from gmperiodic.dynamics.search.near_hopf import small_cycle
from gmperiodic.dynamics.search.planar_lap import lap_round
from gmperiodic.dynamics.search.settings import INTEGRATION, LAPS, RETURN_MAP
from gmperiodic.dynamics.system.compiled import CompiledSystem
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import AccuracyWarning, NoCycleError
from gmperiodic.stability.verdict import Verdict


@dataclass(frozen=True, eq=False)
class _Return:
    """One lap. `shift` is NaN if the trajectory never came back, and `sign` 0 if it closed."""

    s: float
    shift: float
    period: float = math.nan

    @cached_property
    def sign(self) -> float | None:
        if math.isnan(self.shift):
            return None
        return math.copysign(not self.is_noise(RETURN_MAP.tolerance), self.shift)

    def is_noise(self, tolerance: float) -> bool:
        """Whether the shift may be no more than the error of an integration at `tolerance`."""
        return abs(self.shift) <= RETURN_MAP.noise * tolerance * (1 + math.exp(-self.s))


@dataclass(frozen=True, eq=False)
class _Ray:
    """z = centre + r `along` for 0 < r < `length`, which the flow crosses towards `across`."""

    system: System
    centre: Floats
    along: Floats
    across: Floats
    length: float

    @classmethod
    def best(cls, system: System, centre: Floats) -> Self:
        """Of the four half axes, the one that the flow crosses one way for the furthest."""
        rays, (rising, falling, plain) = [], RETURN_MAP.farthest
        for sign, axis in itertools.product([1, -1], [0, 1]):
            along, across = sign * np.eye(2)[axis], np.eye(2)[1 - axis]
            length = (rising if sign > 0 else falling) if system.logged[axis] else plain
            points = centre[:, None] + np.outer(along, np.geomspace(RETURN_MAP.nearest, length, 60))
            flow = np.sign(across @ np.nan_to_num(system.velocity(points)))
            reach = np.cumprod(flow * flow[0] > 0).sum()
            rays.append((reach, cls(system, centre, along, across * (flow[0] or 1.0), length)))
        return max(rays, key=lambda ray: ray[0])[1]

    def run(
        self, s: float, direction: int = 1, tolerance: float = RETURN_MAP.tolerance
    ) -> Integrator:
        return Integrator(self.system, self.centre + math.exp(s) * self.along, direction, tolerance)

    def lap(self, s: float) -> _Return:
        """The lap from e^s, which is rough unless its sign takes more care."""
        rough = self.lap_at(s, INTEGRATION.rough)
        return self.lap_at(s, RETURN_MAP.tolerance) if rough.is_noise(INTEGRATION.rough) else rough

    def lap_at(self, s: float, tolerance: float) -> _Return:
        """Follow the trajectory from e^s until it has gone once round the centre."""
        compiled, frame, inmost = self._arguments
        limits = np.full(2, 1e3 * max(math.exp(s), 1e3))
        distance, period = lap_round(compiled, frame, math.exp(s), 1.0, tolerance, inmost, limits)
        shift = math.log(max(distance, 1e-300)) - s if distance < math.inf else math.nan
        return _Return(s, shift, period)

    @cached_property
    def _arguments(self) -> tuple[CompiledSystem, Floats, float]:
        inmost = 0.0 if diagnosis.repels(self.system, self.centre) else 1e-3 * RETURN_MAP.nearest
        return self.system.compiled(), np.array([self.centre, self.along, self.across]), inmost

    def guess(self, s: float) -> Orbit | None:
        """The lap from e^s as a guess at a cycle, if there is one."""
        period, run = self.lap_at(s, RETURN_MAP.tolerance).period, self.run(s)
        while run.times[-1] < period and not run.ended:
            run.advance(INTEGRATION.first_steps)
        return Lap(run.advance(0), 0.0, period).guess() if run.times[-1] >= period else None


def nested_cycles(
    system: System,
    centre: Floats,
    known: Sequence[SolvedCycle],
    add: Callable[[SolvedCycle | None], object],
) -> Floats | None:
    """`add` the cycles round z = `centre`, and return a state on a neutral one if there is any.

    Some may come twice. Any that are among the `known` ones come as they are.
    """
    ray = _Ray.best(system, centre)
    returns = _scan(ray)
    moving = [one for one in returns if one.sign != 0]
    if returns[-1].sign == 1:  # The outermost lap still grows, so there may be a cycle beyond.
        moving.append(_Return(math.inf, math.nan))
    if returns[0].sign != np.sign(np.trace(system.linearization(centre))):
        add(small_cycle(system.model, system.to_states(centre)))
    for inner, outer in itertools.pairwise(moving):
        for cycle in _cycles_between(ray, inner, outer, known):
            add(cycle)
    closed = [one.s for one in returns if one.sign == 0]
    if len(closed) > RETURN_MAP.most_closed and closed[-1] > math.log(10 * RETURN_MAP.nearest):
        return system.to_states(centre + math.exp(closed[len(closed) // 2]) * ray.along)
    return None


def _scan(ray: _Ray) -> list[_Return]:
    """Laps from along the ray, in order, until no gap between them can hide a change of sign."""
    returns = [ray.lap(math.log(r)) for r in (RETURN_MAP.nearest, 1.0, ray.length)]
    while len(returns) < RETURN_MAP.most_laps:
        gaps = itertools.starmap(_gap, itertools.pairwise(returns))
        wide = [(a + b) / 2 for i, (a, b) in enumerate(gaps) if b - a > _allowed(returns, i)]
        if not wide:
            return returns
        for s in wide:
            bisect.insort(returns, ray.lap(s), key=lambda one: one.s)
    warnings.warn(
        f"The search stopped after {RETURN_MAP.most_laps} laps round one steady state, so cycles "
        "may be missing: give a start near any other that you expect.",
        AccuracyWarning,
        stacklevel=2,
    )
    return returns


def _gap(inner: _Return, outer: _Return) -> tuple[float, float]:
    """The stretch between two starts that neither lap has cleared."""
    return inner.s + max(0.0, inner.shift), outer.s + min(0.0, outer.shift)  # NaN gives 0.


def _allowed(returns: list[_Return], i: int) -> float:
    """How wide a gap may stay between laps i and i + 1."""
    inner, outer = returns[i : i + 2]
    if inner.sign is None or outer.sign is None:
        return 2 * RETURN_MAP.widest if inner.sign == outer.sign else RETURN_MAP.widest / 4
    if inner.sign == outer.sign == 0:
        return 2 * RETURN_MAP.widest
    # How far the shift may sag from a straight line, by its curvature on either side.
    bends = [_bend(*returns[j : j + 3]) for j in (i - 1, i) if 0 <= j < len(returns) - 2]
    sag = max(0.0, *bends) * (outer.s - inner.s) ** 2
    if inner.sign == outer.sign:
        return (
            RETURN_MAP.narrowest
            if sag > min(abs(inner.shift), abs(outer.shift))
            else RETURN_MAP.widest
        )
    return (
        RETURN_MAP.narrowest if sag > abs(outer.shift - inner.shift) / 4 else RETURN_MAP.widest / 8
    )


def _bend(a: _Return, b: _Return, c: _Return) -> float:
    slopes = (b.shift - a.shift) / (b.s - a.s), (c.shift - b.shift) / (c.s - b.s)
    return abs(slopes[1] - slopes[0]) / (c.s - a.s)


def _cycles_between(
    ray: _Ray, inner: _Return, outer: _Return, known: Sequence[SolvedCycle]
) -> list[SolvedCycle]:
    """The cycles between two laps. Laps just beside one cycle show whether it has a neighbour."""
    if inner.sign == outer.sign or 0 in (inner.sign, outer.sign):
        return []
    within = (one for one in known if _crossing(ray, one, inner.s, outer.s) is not None)
    cycle = next(within, None) or _cycle_between(ray, inner, outer)
    s = None if cycle is None else _crossing(ray, cycle, inner.s, outer.s)
    if cycle is None or s is None:
        return [] if cycle is None else [cycle]
    # The multiplier foretells their signs, and one that matches its side's needs no lap.
    inside = {Verdict.STABLE: 1, Verdict.UNSTABLE: -1}.get(cycle.floquet.verdict, math.nan)
    low, high = s - 10 * RETURN_MAP.narrowest, s + 10 * RETURN_MAP.narrowest
    cycles = [cycle]
    if inner.sign != inside and low > inner.s:
        cycles = _cycles_between(ray, inner, ray.lap(low), known) + cycles
    if outer.sign != -inside and high < outer.s:
        cycles += _cycles_between(ray, ray.lap(high), outer, known)
    return cycles


def _cycle_between(ray: _Ray, inner: _Return, outer: _Return) -> SolvedCycle | None:
    """A cycle between two laps that differ in sign, or beside a lap that never came back."""
    if inner.period > 0 and outer.period > 0:
        zero = inner.s + (outer.s - inner.s) * inner.shift / (inner.shift - outer.shift)
        cycle = try_close(guess) if (guess := ray.guess(zero)) else None
        if cycle and _crossing(ray, cycle, inner.s, outer.s) is not None:
            return cycle
    # Otherwise follow the flow into the gap, in whichever direction of time leads there.
    start, inwards = (outer, -1) if inner.sign is None else (inner, 1)
    with contextlib.suppress(NoCycleError):
        run = ray.run(start.s, inwards if start.shift > 0 else -inwards)
        return settle(run, steps=INTEGRATION.most_steps // 5)
    if abs(inner.period / outer.period - 1) < LAPS.same_period:
        warnings.warn(
            f"A cycle of period near {inner.period:.4g} seems to exist, but Newton's method "
            "did not converge on it: check that the rates are smooth.",
            AccuracyWarning,
            stacklevel=2,
        )
    return None


def _crossing(ray: _Ray, cycle: SolvedCycle, low: float, high: float) -> float | None:
    """The s between `low` and `high` at which the cycle crosses the ray, if it does."""
    times = np.append(cycle.times, cycle.period + cycle.times[1:8])
    trajectory = Trajectory(ray.system, times, ray.system.to_working(cycle.states(times)))
    points = trajectory.curve(trajectory.crossings(ray.centre, ray.across))
    distances = ray.along @ (points - ray.centre[:, None])
    return next((s for s in np.log(distances[distances > 0]).tolist() if low < s < high), None)
