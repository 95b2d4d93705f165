"""From one branch to another: those that start at a bifurcation, and those that one ends on."""

from dataclasses import replace

import numpy as np

from gmperiodic._support.arrays import Complexes, Floats, Ints
from gmperiodic.dynamics.continuation.cycle_corrector import Correction
from gmperiodic.dynamics.continuation.cycle_point import CyclePoint
from gmperiodic.dynamics.continuation.detection import LocatedBifurcation
from gmperiodic.dynamics.continuation.kinds import End, Kind
from gmperiodic.dynamics.continuation.point import ContinuationPoint
from gmperiodic.dynamics.continuation.segment import Segment
from gmperiodic.dynamics.continuation.settings import STEADY_STEPS, STEPS
from gmperiodic.dynamics.continuation.steady_point import SteadyPoint
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit, ellipse
from gmperiodic.dynamics.orbits.collocation.solver import closing_conditions, correct
from gmperiodic.dynamics.orbits.from_guess import fraction
from gmperiodic.dynamics.search.near_hopf import scaled_round
from gmperiodic.dynamics.system.absent import with_invaders, without
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import NoCycleError


def emanating_branches(bifurcation: LocatedBifurcation) -> list[ContinuationPoint | None]:
    """The first point of each branch that starts there, facing away; None if that fails."""
    point = bifurcation.point
    if bifurcation.is_invasion:
        enters = bifurcation.kind == Kind.TRANSCRITICAL and not needs_negative_densities(
            bifurcation
        )
        return [_invaded(bifurcation)] if enters else []
    if bifurcation.crossing:
        return [*bifurcation.crossing]
    if isinstance(point, CyclePoint):
        return [_doubled(point)] if bifurcation.kind == Kind.PERIOD_DOUBLING else []
    assert isinstance(point, SteadyPoint)
    if bifurcation.kind == Kind.HOPF:
        return [_oscillating(point, point.spectrum.exponents[bifurcation.index].imag)]
    return []


def needs_negative_densities(bifurcation: LocatedBifurcation) -> bool:
    """Whether one invader would have to fall below zero as another rises, on the crossing branch.

    So it is for every mode of invaders that feed each other, but the one that grows fastest.
    """
    if not (bifurcation.is_invasion and bifurcation.kind == Kind.TRANSCRITICAL):
        return False
    _, mode = _invading_mode(bifurcation)
    return bool((mode / mode[np.abs(mode).argmax()]).real.min() < -1e-9)


def symmetric_state(segment: Segment) -> ContinuationPoint | None:
    """A state on the symmetric branch of the pitchfork whose other two `segment` joins."""
    point = segment.start
    if not isinstance(point, SteadyPoint):
        return None
    domain = point.domain
    beyond = point.value + STEADY_STEPS.offset * np.sign(point.slope) * domain.scale(point.value)
    return SteadyPoint.at(domain, point.system_at(beyond), point.z)


def parent(point: ContinuationPoint, ending: End) -> ContinuationPoint | None:
    """A point on the branch that the one at `point` has run into."""
    domain, system = point.domain, point.system
    if ending == End.TRANSCRITICAL:
        kept = ~point.vanishing()
        return _like(point, without(system, ~kept), point.samples[kept])
    if isinstance(point, CyclePoint) and ending == End.HOPF:
        return SteadyPoint.at(domain, system, point.means)
    if isinstance(point, CyclePoint) and ending == End.PERIOD_DOUBLING:
        try:
            return CyclePoint.at(domain, correct(fraction(point.orbit, 2)))
        except NoCycleError:
            return None
    return None


def _like(
    point: ContinuationPoint, system: System, z: Floats, rising: Floats | None = None
) -> ContinuationPoint | None:
    """A solution of the same sort as `point` near z: at its parameter, or this `rising` · z."""
    domain = point.domain
    if not isinstance(point, CyclePoint):
        if rising is None:
            return SteadyPoint.at(domain, system, z)
        return SteadyPoint.near(domain, system, z, np.append(rising, 0.0))
    orbit = replace(point.orbit, system=system, values=np.ascontiguousarray(z))
    if rising is None:
        return CyclePoint.at(domain, orbit) if len(z) > 1 or orbit.forcing_periods else None
    normal = Correction.of(rising[:, None, None] + np.zeros_like(z))
    return CyclePoint.near(domain, orbit, normal)


def _times(point: ContinuationPoint) -> Floats | None:
    return point.orbit.times if isinstance(point, CyclePoint) else None


def _oscillating(point: SteadyPoint, frequency: float) -> CyclePoint | None:
    """A small cycle, round which the Jacobian varies by about a hundredth of the frequency."""
    system, state = point.system, point.system.to_states(point.z)
    if not system.all_logged:
        # The model may be linear at the Hopf point itself, as van der Pol's is, and show no scale.
        domain, value = point.domain, point.value
        nearby = value + np.copysign(
            0.01 * domain.scale(value), domain.low + domain.high - 2 * value
        )
        fitted = scaled_round(point.system_at(nearby), state).with_model(system.model)
        system = fitted if np.array_equal(fitted.logged, system.logged) else system
    centre = system.to_working(state)
    probe = ellipse(system, centre, 1e-3, frequency)
    nonlinearity = np.ptp(probe.linearization, axis=(2, 3)).max() / frequency
    amplitude = max(0.02 / max(1.0, 300 * nonlinearity), 1e-5)
    tries = [(system, amplitude / shrink) for shrink in (1, 8, 64)]
    # A stiff model's Jacobian varies greatly without harm, so the state's own units come next.
    for units, size in [*tries, *((point.system, size) for size in (3e-3, 1e-4))]:
        centre = units.to_working(state)
        guess = ellipse(units, centre, size, frequency)
        found = CyclePoint.near(
            point.domain, guess, Correction.of(guess.values - centre[:, None, None])
        )
        if found is not None:
            return found
    return None


def _doubled(point: CyclePoint) -> CyclePoint | None:
    """The cycle run twice, with its two laps pushed apart along the Floquet vector of −1."""
    once = point.orbit
    n, N, _ = once.values.shape
    twice = Orbit(
        once.system, np.tile(once.widths / 2, 2), np.tile(once.values, (2, 1)), 2 * once.period
    )
    rows, change_for = closing_conditions(twice)
    vector = change_for(np.append(np.linalg.svd(rows[:, :n])[2][-1], (0.0, 0.0)))
    vector -= np.roll(vector, N, axis=1)
    vector *= once.unit / np.abs(vector).max()
    for part in 0.01 / 3.0 ** np.arange(6):
        apart = replace(twice, values=twice.values + part * vector)
        found = CyclePoint.near(point.domain, apart, Correction.of(vector))
        # Further out, the next doubling might already lie behind it.
        if found is not None and found.nearest_exponent < 0.1:
            found.step_factor = part / STEPS.first
            return found
    return None


def _invaded(bifurcation: LocatedBifurcation) -> ContinuationPoint | None:
    """The solution with the invaders added, at a density that the others just begin to feel."""
    point = bifurcation.point
    system, z = point.system, point.samples
    invaders, shares = _invaders(bifurcation)
    (wider, new), times, name = (
        with_invaders(system, invaders),
        _times(point),
        point.domain.parameter,
    )
    values = np.empty((len(new), *z.shape[1:]))
    values[~new], values[new] = z, shares
    # The invader's growth changes by `pull` over the parameter's scale.
    lowest = (values.T - 600 * new).T
    pull = np.abs(wider.jet(lowest, name, t=times)[2]).max() * point.domain.scale(point.value)
    if (
        isinstance(point, CyclePoint) and point.orbit.forcing_periods
    ):  # The parameter may only move a switch.
        pull = max(pull, np.abs(wider.velocity(lowest, times)[new]).mean() / 100)
    levels = np.arange(-300.0, 300.0, 2.0)

    def is_felt(level: float) -> bool:
        A = wider.linearization((values.T + level * new).T, times)[:, new].sum(axis=1)
        return not np.abs(A).max() < 1e-4 * pull

    # Far above that density its rates may saturate, so the first is closed in on from below.
    if (coarse := next(filter(is_felt, levels[::8]), None)) is not None:
        for level in filter(is_felt, levels[(levels > coarse - 16) & (levels <= coarse)]):
            raised = (values.T + level * new).T
            # Slow residents, as with a short infection in long lives, feel it much sooner.
            trials = ((raised.T - lower * new).T for lower in (0.0, 4.0, 8.0))
            return next(
                filter(None, (_like(point, wider, z, new.astype(float)) for z in trials)), None
            )
    return None


def _invading_mode(bifurcation: LocatedBifurcation) -> tuple[Floats, Complexes]:
    """The Jacobian among the absent variables, and the critical eigenvector of its mean."""
    point = bifurcation.point
    B = point.system.invasion_matrix(point.samples, _times(point))
    rates, vectors = np.linalg.eig(point.orbit.mean(B) if isinstance(point, CyclePoint) else B)
    return B, vectors[:, np.argsort(-rates.real)[bifurcation.index - point.spectrum.own]]


def _invaders(bifurcation: LocatedBifurcation) -> tuple[Ints, Floats]:
    """The variables that invade, and the logarithms of their relative densities (k, ...)."""
    point = bifurcation.point
    orbit = point.orbit if isinstance(point, CyclePoint) else None
    B, mode = _invading_mode(bifurcation)
    shares = np.abs(mode)
    chosen = np.flatnonzero(shares > 1e-50)
    logs = np.log(shares[chosen])
    if orbit is not None:
        growth = B[chosen, chosen] - orbit.mean(B[chosen, chosen])[:, None, None]
        booms = orbit.integral(growth)
        logs = logs[:, None, None] + booms - booms.max(axis=(1, 2), keepdims=True)
    return point.system.absent[chosen], logs
