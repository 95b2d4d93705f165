"""The nested cycles round a steady state in the plane, from the core's scan of a return map."""

import contextlib
import math
import warnings
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmperiodic._core.binding import Struct, received, routine, struct
from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.integrate.integrator import Integrator
from gmperiodic.dynamics.orbits.collocation.orbit import OUTLET, Orbit
from gmperiodic.dynamics.orbits.from_guess import try_cycle_near
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.search.attractor import settle
from gmperiodic.dynamics.search.near_hopf import small_cycle
from gmperiodic.dynamics.search.settings import INTEGRATION, RETURN_MAP, ReturnMap
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import AccuracyWarning, NoCycleError

_REPORT, _MOST_CYCLES, _MOST_AMONG_MANY = 5, 64, 8
# The widest range of a logarithm and of any other coordinate that a thorough scan follows.
_WIDEST_LOG, _WIDEST = 1e5, 1e7

_Settings = struct(
    "ScanSettings",
    """double nearest, double farthest, double widest, double narrowest, double overshoot,
    double rough, double fine, double noise, int most_laps, int most_closed, const double limits[2],
    bool thorough""",
)
_scan = routine(
    "scan_return_map",
    f"""const System *system, const ScanSettings *settings, const double centre[2],
    double report[{_REPORT + 2}], size room, double cycles[room, 4], Meter *meter,
    Workspace *work""",
    "int",
)
_scan_models = routine(
    "scan_models",
    f"""const System *system, const System *plain, const ScanSettings *settings,
    const int8 kinds[2], size m, size k, const double values[m, k], size g, double guesses[m, g, 2],
    double reports[m, {_REPORT}], int counts[m], size room, double cycles[m, room, 4], Meter *meter,
    Workspace *work""",
)
_guess = routine(
    "planar_guess",
    f"const System *system, const double cycle[4], {OUTLET}, Meter *meter, Workspace *work",
    "int",
)


class Met(IntEnum):
    """What a scan met first. After NO_RETURN, a run may yet find a cycle further out."""

    A_CYCLE = 0
    THE_LIMIT = 1
    NO_RETURN = 2


class Scan(NamedTuple):
    """The sign of the centre's `growth`, what was met `first`, and whether the scan `is_whole`.

    Each of the `cycles` (k, 4) is a point, the direction of time that attracts, and a period.
    """

    growth: int
    first: Met
    is_whole: bool
    cycles: Floats


def scan_settings(settings: ReturnMap, limits: Floats, thorough: bool = False) -> Struct:
    """For cycles whose ranges stay within the `limits` (2,).

    A `thorough` scan goes on where laps close or do not come back, and picks the best of four rays.
    """
    return _Settings(*settings, limits, thorough)


def scan_round(system: System, centre: Floats, settings: Struct) -> tuple[Scan, Floats]:
    """The scan from z = `centre`, and the core's whole report of it."""
    report, cycles = np.zeros(_REPORT + 2), np.empty((_MOST_CYCLES, 4))
    count = _scan(system.struct, settings, np.array(centre), report, cycles)
    return Scan(
        int(report[0]), Met(int(report[1])), bool(report[2]), cycles[: max(count, 0)]
    ), report


def scan_models(
    system: System, settings: Struct, kinds: NDArray[np.int8], values: Floats, guesses: Floats
) -> list[Scan | None]:
    """One for each model whose `guesses` (m, g, 2) lead to one steady state, as `steady_from` does.

    `values` (m, k) are the models' first k parameters.
    """
    m, plain = len(values), system.plain
    reports, counts, cycles = (
        np.zeros((m, _REPORT)),
        np.full(m, -1),
        np.empty((m, _MOST_AMONG_MANY, 4)),
    )
    structs = system.struct, plain.struct_with(plain.code.jet_with_sizes), settings
    _scan_models(
        *structs,
        kinds,
        np.array(values, order="C"),
        np.array(guesses, order="C"),
        reports,
        counts,
        cycles,
    )
    rows = zip(reports[:, :3].astype(int).tolist(), counts.tolist(), cycles, strict=True)
    met = list(Met)
    return [
        None if count < 0 else Scan(growth, met[first], whole == 1, own[:count])
        for (growth, first, whole), count, own in rows
    ]


def cycle_of_lap(system: System, lap: Floats) -> SolvedCycle | None:
    """The cycle that a row of `Scan.cycles` stands for, if Newton's method finds it."""
    numbers = received(_guess, system.struct, lap)
    return None if isinstance(numbers, int) else try_cycle_near(Orbit.unpacked(system, numbers))


def nested_cycles(
    system: System, centre: Floats, add: Callable[[SolvedCycle | None], object]
) -> Floats | None:
    """`add` the cycles round z = `centre`, and return a state on a neutral one if there is any."""
    limits = np.where(system.logged, _WIDEST_LOG, _WIDEST)
    farthest = RETURN_MAP.farthest if system.all_logged else 1e-3 * _WIDEST
    settings = scan_settings(RETURN_MAP._replace(farthest=farthest), limits, thorough=True)
    scan, report = scan_round(system, centre, settings)
    for lap in scan.cycles:
        add(_cycle_at_zero(system, centre, lap))
    if report[_REPORT - 1] <= 0:
        _warn(
            f"The search stopped after {RETURN_MAP.most_laps} laps round one steady state, so "
            "cycles may be missing: give a start near any other that you expect."
        )
    return None if math.isnan(report[-1]) else system.to_states(report[_REPORT:])


def _cycle_at_zero(system: System, centre: Floats, lap: Floats) -> SolvedCycle | None:
    """From the lap itself, from an ellipse if it is small, or else by following the flow."""
    if (cycle := cycle_of_lap(system, lap)) is not None:
        return cycle
    point, (direction, period) = lap[:2], lap[2:].tolist()
    if np.abs(point - centre).max() < 2 * RETURN_MAP.nearest:
        return small_cycle(system, system.to_states(centre))
    with contextlib.suppress(NoCycleError):
        return settle(Integrator(system, point, int(direction)), steps=INTEGRATION.most_steps // 5)
    if period > 0:
        _warn(
            f"A cycle of period near {period:.4g} seems to exist, but Newton's method "
            "did not converge on it: check that the rates are smooth."
        )
    return None


def _warn(sentence: str) -> None:
    warnings.warn(sentence, AccuracyWarning, stacklevel=3)
