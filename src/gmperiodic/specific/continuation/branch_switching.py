"""From one branch to another: those that start at a bifurcation, and those that one ends on."""

from dataclasses import replace

import numpy as np

from gmperiodic.arrays import Floats, Ints
from gmperiodic.errors import NoCycleError
from gmperiodic.specific.collocation.condensation import close_cycle
from gmperiodic.specific.collocation.moving_mesh import Move
from gmperiodic.specific.collocation.newton import Linearized, correct, defect_of
from gmperiodic.specific.collocation.orbit import Orbit, ellipse
from gmperiodic.specific.continuation.cycle_point import CycleStation
from gmperiodic.specific.continuation.detection import Event
from gmperiodic.specific.continuation.point import Station
from gmperiodic.specific.continuation.steady_point import SteadyStation
from gmperiodic.specific.continuation.stepping import Segment
from gmperiodic.specific.coordinates import Field
from gmperiodic.specific.cycles.from_guess import fraction
from gmperiodic.specific.search.near_hopf import field_round


def offshoots(event: Event) -> list[Station | None]:
    """The first station of each branch that starts at `event`, facing away; None if that fails."""
    station = event.station
    if event.is_invasion:
        return [_invaded(event)] if event.kind == "transcritical" else []
    if isinstance(station, CycleStation):
        return [_doubled(station)] if event.kind == "period-doubling" else []
    assert isinstance(station, SteadyStation)
    if event.kind == "hopf":
        return [_oscillating(station, station.spectrum.exponents[event.index].imag)]
    return [*station.crossing()] if event.kind in ("transcritical", "pitchfork") else []


def handle(segment: Segment) -> Station | None:
    """A steady state on the handle of the pitchfork whose prongs `segment` joins."""
    station = segment.start
    if not isinstance(station, SteadyStation):
        return None
    sweep = station.sweep
    beyond = station.value + 1e-3 * np.sign(station.slope) * sweep.scale(station.value)
    return SteadyStation.at(sweep, station.field.with_parameter(sweep.parameter, beyond), station.z)


def parent(station: Station, ending: str) -> Station | None:
    """A station on the branch that the one at `station` has run into."""
    sweep, field = station.sweep, station.field
    if ending == "extinction":
        kept = ~station.vanishing()
        face = Field(field.model, field.present[kept], field.logged[kept], field.scale[kept])
        return _like(station, face, station.samples[kept])
    if isinstance(station, CycleStation) and ending == "hopf":
        return SteadyStation.at(sweep, field, station.orbit.mean(station.orbit.values))
    if isinstance(station, CycleStation) and ending == "period-halving":
        try:
            return CycleStation.at(sweep, correct(fraction(station.orbit, 2)))
        except NoCycleError:
            return None
    return None


def _like(
    station: Station, field: Field, z: Floats, rising: Floats | None = None
) -> Station | None:
    """A solution of the same sort as `station` near z: at its parameter, or this `rising` · z."""
    sweep = station.sweep
    if not isinstance(station, CycleStation):
        if rising is None:
            return SteadyStation.at(sweep, field, z)
        return SteadyStation.near(sweep, field, z, np.append(rising, 0.0))
    orbit = replace(station.orbit, field=field, values=np.ascontiguousarray(z))
    if rising is None:
        return CycleStation.at(sweep, orbit) if len(z) > 1 else None
    normal = Move(rising[:, None, None] + np.zeros_like(z), np.zeros_like(orbit.widths))
    return CycleStation.near(sweep, orbit, normal)


def _oscillating(station: SteadyStation, frequency: float) -> CycleStation | None:
    """A small cycle, round which the Jacobian varies by about a hundredth of the frequency."""
    field, state = station.field, station.field.to_states(station.z)
    if not field.all_logged:
        # The model may be linear at the Hopf point itself, as van der Pol's is, and show no scale.
        sweep, value = station.sweep, station.value
        nearby = value + np.copysign(0.01 * sweep.scale(value), sweep.low + sweep.high - 2 * value)
        fitted = field_round(field.with_parameter(sweep.parameter, nearby).model, state)
        fitted = replace(fitted, model=field.model)
        field = fitted if np.array_equal(fitted.logged, field.logged) else field
    centre = field.to_working(state)
    probe = ellipse(field, centre, 1e-3, frequency)
    nonlinearity = np.ptp(probe.linearization, axis=(2, 3)).max() / frequency
    amplitude = max(0.02 / max(1.0, 300 * nonlinearity), 1e-5)
    for shrink in (1, 8, 64):
        guess = ellipse(field, centre, amplitude / shrink, frequency)
        outwards = Move(guess.values - centre[:, None, None], np.zeros_like(guess.widths))
        if (found := CycleStation.near(station.sweep, guess, outwards)) is not None:
            return found
    return None


def _doubled(station: CycleStation) -> CycleStation | None:
    """The cycle run twice, with its two laps pushed apart along the Floquet vector of −1."""
    once = station.orbit
    n, N, _ = once.values.shape
    twice = Orbit(
        once.field, np.tile(once.widths / 2, 2), np.tile(once.values, (2, 1)), 2 * once.period
    )
    basis, closure = close_cycle(Linearized.at(twice, defect_of(twice)).maps)
    phase = twice.heading.ravel() @ basis[..., :n].reshape(-1, n)
    rows = np.vstack([closure[:, :n], phase / np.abs(phase).max()])
    vector = basis[..., :n] @ np.linalg.svd(rows)[2][-1]
    vector -= np.roll(vector, N, axis=1)
    apart = Move(vector * once.unit / np.abs(vector).max(), np.zeros(2 * N))
    for part in 0.01 / 3.0 ** np.arange(6):
        found = CycleStation.near(station.sweep, apart.apply(twice, part), apart)
        # Further out, the next doubling might already lie behind it.
        if found is not None and found.nearest_exponent < 0.1:
            return found
    return None


def _invaded(event: Event) -> Station | None:
    """The solution with the invaders added, at a density that the others just begin to feel."""
    station = event.station
    field, z = station.field, station.samples
    invaders, shares = _invaders(event)
    present = np.union1d(field.present, invaders)
    new = np.isin(present, invaders)
    logged, scale = np.ones(len(present), dtype=bool), np.ones(len(present))
    logged[~new], scale[~new] = field.logged, field.scale
    wider = Field(field.model, present, logged, scale)
    values = np.empty((len(present), *z.shape[1:]))
    values[~new], values[new] = z, shares
    # The invader's growth changes by `pull` over the parameter's scale.
    lowest = (values.T - 600 * new).T
    pull = np.abs(wider.parameter_derivative(lowest, station.sweep.parameter)).max()
    pull *= station.sweep.scale(station.value)
    for level in np.arange(-300.0, 300.0, 2.0):
        raised = (values.T + level * new).T
        A = wider.linearization(raised)[:, new].sum(axis=1)
        if not np.abs(A).max() < 1e-4 * pull:
            return _like(station, wider, raised, new.astype(float))
    return None


def _invaders(event: Event) -> tuple[Ints, Floats]:
    """The variables that invade, and the logarithms of their relative densities (k, ...)."""
    station = event.station
    B = station.field.invasion_matrix(station.samples)
    orbit = station.orbit if isinstance(station, CycleStation) else None
    rates, vectors = np.linalg.eig(B if orbit is None else orbit.mean(B))
    rank = event.index - station.spectrum.own
    shares = np.abs(vectors[:, np.argsort(-rates.real)[rank]])
    chosen = np.flatnonzero(shares > 1e-50)
    logs = np.log(shares[chosen])
    if orbit is not None:
        growth = B[chosen, chosen] - orbit.mean(B[chosen, chosen])[:, None, None]
        booms = orbit.integral(growth)
        logs = logs[:, None, None] + booms - booms.max(axis=(1, 2), keepdims=True)
    return station.field.absent[chosen], logs
