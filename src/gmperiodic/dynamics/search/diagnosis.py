"""Where a trajectory goes when it finds no cycle, as an error that says so."""

import numpy as np

from gmperiodic._support.arrays import Bools, Floats
from gmperiodic.dynamics.equilibria.newton import steady_state_near
from gmperiodic.dynamics.integrate.integrator import Integrator
from gmperiodic.dynamics.integrate.stepper import DEEPEST
from gmperiodic.dynamics.integrate.trajectory import Trajectory
from gmperiodic.dynamics.search.laps import Lap, laps_of
from gmperiodic.dynamics.search.settings import FATES, LAPS, STARTS
from gmperiodic.dynamics.system.derived import original, to_original
from gmperiodic.dynamics.system.running_totals import running_totals
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import NoCycleError, Reason
from gmperiodic.stability.transition_matrices import LinearSystem
from gmperiodic.stability.verdict import margin

_ADVICE = "try another start or other parameters"


def repels(system: System, centre: Floats, direction: int = 1) -> bool:
    """Whether the steady state z = `centre` is unstable in this `direction` of time."""
    A = system.linearization(centre)
    if not np.isfinite(A).all():
        return True
    rates = direction * np.linalg.eigvals(A)
    return bool(rates.real.max() > 100 * margin(np.abs(rates).max()))


def resting_point(trajectory: Trajectory) -> Floats | None:
    """The stable steady state at which the trajectory has arrived, if it has."""
    if trajectory.system.is_forced:
        return None
    centre = steady_state_near(
        trajectory.system, trajectory.z[:, -1], STARTS.at_rest * trajectory.units
    )
    return (
        None
        if centre is None or repels(trajectory.system, centre, trajectory.direction)
        else centre
    )


def steady_state_error(system: System, z: Floats, units: Floats | float = 0.0) -> NoCycleError:
    """The error for a trajectory that settles at z, which is known to a share of `units`."""
    state = system.to_states(np.where(system.logged | (np.abs(z) > 1e-6 * units), z, 0.0))
    pairs = zip(original(system.model).variables, to_original(system.model, state), strict=True)
    place = ", ".join(
        f"{name} = {value:.6g}" for name, value in pairs if name not in running_totals(system.model)
    )
    return NoCycleError(
        f"The trajectory settles to the steady state {place}, not to a cycle: {_ADVICE}.",
        Reason.STEADY_STATE,
    )


def spirals_in(lap: Lap, centre: Floats) -> bool:
    """Whether laps that Newton's method cannot close are on their way to the focus z = `centre`.

    Either they keep shrinking, or they are already so small that the model is linear there.
    """
    trajectory, system = lap.trajectory, lap.trajectory.system
    A = system.linearization(centre)
    if (
        np.abs(system.linearization(lap.part.z) - A[..., None]).max()
        < FATES.linear * np.abs(A).max()
    ):
        return True
    away = np.abs((trajectory.z.T - centre) / trajectory.units).max(axis=1)
    peaks = np.array([part.max() for part in np.array_split(away, 4)])
    return bool((peaks[1:] < 0.99 * peaks[:-1]).all())


def grazed_saddle(run: Integrator) -> bool:
    """Whether the run all but stopped and then moved on, so that its error may have steered it."""
    if len(run.times) < 8:
        return False
    speeds = np.abs(np.diff(run.points, axis=0)).max(axis=1) / np.diff(run.times)
    before, after = np.maximum.accumulate(speeds), np.maximum.accumulate(speeds[::-1])[::-1]
    return bool((speeds < FATES.halt * np.minimum(before, after)).any())


def vanished(system: System, z: Floats) -> Bools:
    """Which populations have vanished at z."""
    return system.logged & (system.to_states(z)[system.present] < FATES.vanished)


def why_ended(run: Integrator) -> NoCycleError:
    """The error for a run that left its bounds or could not take another step."""
    trajectory = run.advance(0)
    system, z = trajectory.system, trajectory.z
    growth = np.where(system.logged, z[:, -1] - z[:, 0], np.log1p(np.abs(z[:, -1] - z[:, 0])))
    if run.underflowed:
        return _extinction(
            system, vanished(system, z[:, -1]), f", with densities below {FATES.vanished:g}"
        )
    if heteroclinic := _ever_deeper(trajectory):
        return heteroclinic
    # In a deep crash the others may still be far from where they started, yet they are bounded.
    if growth.max() > (FATES.certain_runaway if growth.min() < DEEPEST / 2 else FATES.runaway):
        return _blow_up(trajectory, int(growth.argmax()))
    if growth.min() < -FATES.runaway:
        return _extinction(system, growth < max(-FATES.certain_runaway, growth.min() / 2))
    if trajectory.times[-1] > 1e15 * run.tick and not system.is_forced:
        return steady_state_error(system, z[:, -1], trajectory.units)
    emptied = ~system.logged & (z > 0).all(axis=1) & (z[:, -1] < 1e-9 * z.max(axis=1))
    where = f", where {names(system, emptied)} reaches zero" if emptied.any() else ""
    return NoCycleError(
        f"The rates blow up or stop being defined at time {trajectory.times[-1]:.6g}{where}: "
        "check the equations for a division by zero or the root of a negative number.",
        Reason.BLOW_UP,
    )


def why_unsettled(trajectory: Trajectory) -> NoCycleError:
    """The error for a run that used all its steps."""
    logged = trajectory.system.logged
    quarters = np.array_split(trajectory.z, 4, axis=1)
    with np.errstate(divide="ignore"):
        peaks = np.array(
            [np.where(logged, z.max(axis=1), np.log(np.abs(z).max(axis=1))) for z in quarters]
        )
    troughs = np.array([z.min(axis=1) for z in quarters])
    rising = (np.diff(peaks, axis=0) > FATES.rise).all(axis=0)
    falling = logged & (np.diff(troughs, axis=0) < -FATES.fall).all(axis=0)
    if rising.any():
        return _blow_up(trajectory, int(rising.argmax()))
    if falling.any():
        return _ever_deeper(trajectory) or _extinction(trajectory.system, falling)
    stretching, duration = (
        _stretching(trajectory) if len(logged) + trajectory.system.is_forced > 2 else (0.0, 1.0)
    )
    if stretching > FATES.chaos:
        return NoCycleError(
            f"The trajectory is chaotic, with a Lyapunov exponent near {stretching / duration:.2g}"
            ": give a period to look for one of the unstable cycles in it.",
            Reason.CHAOS,
        )
    laps = laps_of(trajectory, -1) if trajectory.system.is_forced else []
    if len(laps) > LAPS.first_returns and min(lap.gap for lap in laps) > LAPS.closed:
        return NoCycleError(
            "The trajectory is quasi-periodic: it keeps a rhythm of its own beside the forcing's, "
            "and never repeats. Give a period to look for an unstable cycle.",
            Reason.QUASI_PERIODIC,
        )
    return NoCycleError(
        f"Newton's method closed no lap of the trajectory up to time {trajectory.times[-1]:.4g}, "
        "so it is quasi-periodic, not smooth or very slow to settle: give a start and a period "
        "nearer to a cycle.",
        Reason.NO_CONVERGENCE,
    )


def _ever_deeper(trajectory: Trajectory) -> NoCycleError | None:
    """The error for populations that keep coming back, but each time from a far deeper crash."""
    crashing = trajectory.system.logged.copy()
    for i, z in enumerate(trajectory.z):
        recoveries = np.flatnonzero(np.diff((z > z.max() - 5).astype(int)) > 0)
        depths = z.max() - np.minimum.reduceat(z, [0, *recoveries])[:-1][-3:]
        crashing[i] &= len(depths) == 3 and (depths[1:] > 1.01 * depths[:-1]).all()
    if not crashing.any() or trajectory.system.is_forced:  # Seasons make any decline look so.
        return None
    return NoCycleError(
        f"The crashes of {names(trajectory.system, crashing)} deepen without end, as on the way to "
        f"a heteroclinic loop, which means extinction: {_ADVICE}.",
        Reason.EXTINCTION,
    )


def _stretching(trajectory: Trajectory) -> tuple[float, float]:
    """The e-foldings that a perturbation gains over most of the trajectory, and the time taken.

    Medians leave out the swings within a lap, and shear adds only the logarithm of the time.
    """
    system, n = trajectory.system, len(trajectory.z)
    compiled = LinearSystem(
        lambda t: trajectory.direction * system.linearization(trajectory.at(t), t), n
    )
    mesh = trajectory.times[len(trajectory.times) // 8 :: 6]
    vector, logs = np.random.default_rng(0).normal(size=n), []
    for matrix in compiled.transitions(mesh)[0]:
        vector = matrix @ vector
        length = np.linalg.norm(vector)
        vector /= length
        logs.append(np.log(length))
    total, fifth = np.cumsum(logs), len(logs) // 5
    gain = np.median(total[-fifth:]) - np.median(total[:fifth])
    return float(gain), float(np.median(mesh[-fifth:]) - np.median(mesh[:fifth]))


def names(system: System, chosen: Bools) -> str:
    """The names of the `chosen` working coordinates."""
    listed = ", ".join(system.model.variables[i] for i in system.present[chosen])
    return " and ".join(listed.rsplit(", ", 1))


def _blow_up(trajectory: Trajectory, index: int) -> NoCycleError:
    z, name = (
        trajectory.z[index],
        trajectory.system.model.variables[trajectory.system.present[index]],
    )
    sinks = not trajectory.system.logged[index] and z[0] > 0 and (np.diff(z[z <= 0]) < 0).all()
    how = "passes zero and falls" if sinks and z[-1] < 0 else "grows"
    return NoCycleError(
        f"The trajectory blows up, as {name} {how} without bound: "
        f"check the signs in the equations, or {_ADVICE}.",
        Reason.BLOW_UP,
    )


def _extinction(system: System, dying: Bools, how: str = "") -> NoCycleError:
    return NoCycleError(
        f"The trajectory ends in the extinction of {names(system, dying)}{how}: {_ADVICE}.",
        Reason.EXTINCTION,
    )
