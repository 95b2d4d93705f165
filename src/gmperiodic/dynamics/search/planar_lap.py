"""One lap round a point in the plane, from a ray and back to it."""

import math

import numpy as np

from gmperiodic._numba.compiled import standalone
from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.integrate.driver import Stop, advance, start_run
from gmperiodic.dynamics.integrate.samples import crossing_after, height
from gmperiodic.dynamics.integrate.workspace import END
from gmperiodic.dynamics.orbits.collocation.curve import POINTS, Curve
from gmperiodic.dynamics.orbits.collocation.mesh import curve_through
from gmperiodic.dynamics.search.settings import RETURN_MAP
from gmperiodic.dynamics.system.compiled import CompiledSystem

_SAMPLES_AT_ONCE = 8
_GUESS_TOLERANCE = 1e-8


@standalone
def lap_round(
    system: CompiledSystem,
    frame: Floats,
    distance: float,
    direction: float,
    tolerance: float,
    inmost: float,
    limits: Floats,
) -> tuple[float, float]:
    """The distance and the time at which a start on the ray is next on it, or NaN for never.

    The rows of `frame` are the centre, the ray's direction, and that in which the flow crosses it.
    A trajectory that comes within `inmost` of the centre returns there, and one whose range passes
    the `limits` (2,) returns at infinity, both at no known time.
    """
    centre, along, across = frame[0], frame[1], frame[2]
    times, z = np.empty(RETURN_MAP.steps_a_lap), np.empty((RETURN_MAP.steps_a_lap, 2))
    times[0], z[0, 0], z[0, 1] = (
        0.0,
        centre[0] + distance * along[0],
        centre[1] + distance * along[1],
    )
    run, stop, count = start_run(system, z[0], direction, tolerance), Stop.FULL, 1
    low, high = np.zeros(2), np.zeros(2)
    x, y, angle, turns_x, turns_y = distance, 0.0, 0.0, 0, 0
    for i in range(1, len(times) - 2 * _SAMPLES_AT_ONCE):
        if count < i + 4 and stop == Stop.FULL:  # Interpolation needs some samples ahead.
            stop, count = advance(system, run, times[: count + _SAMPLES_AT_ONCE], z, count, False)
        if i >= count:
            break
        x_before, y_before = x, y
        x, y = height(z[i], centre, along), direction * height(z[i], centre, across)
        for a in range(2):
            low[a], high[a] = min(low[a], z[i, a] - centre[a]), max(high[a], z[i, a] - centre[a])
            if high[a] - low[a] > limits[a]:
                return math.inf, math.nan
        angle += math.atan2(x_before * y - y_before * x, x_before * x + y_before * y)
        if angle > 1.5 * math.pi and y_before < 0 <= y:
            there = np.empty(2)
            time = crossing_after(times[:count], z[:count], i - 1, centre, across, there)
            return height(there, centre, along), time
        if max(abs(x), abs(y)) < inmost:
            return inmost, math.nan
        if i > 1:
            turns_x += (z[i, 0] > z[i - 1, 0]) != (z[i - 1, 0] > z[i - 2, 0])
            turns_y += (z[i, 1] > z[i - 1, 1]) != (z[i - 1, 1] > z[i - 2, 1])
        if min(turns_x, turns_y) > RETURN_MAP.most_turns:
            break
    return math.nan, math.nan


@standalone
def lap_curve(system: CompiledSystem, z: Floats, direction: float, period: float) -> Curve:
    """The run from z over one `period` as a guess at a cycle, whose period is NaN if it fails."""
    times, points = np.empty(RETURN_MAP.steps_a_lap), np.empty((RETURN_MAP.steps_a_lap, 2))
    times[0], points[0, 0], points[0, 1] = 0.0, z[0], z[1]
    run = start_run(system, z, direction, _GUESS_TOLERANCE)
    run.clock[END] = period if period > 0 else 0.0
    stop, count = advance(system, run, times, points, 1, False)
    if stop != Stop.END or count < 8:
        return Curve(times[:0], np.empty((2, 0, POINTS)), math.nan)
    for i in range(count):
        times[i] *= direction
    for i in range(count // 2 if direction < 0 else 0):
        j = count - 1 - i
        times[i], times[j] = times[j], times[i]
        points[i, 0], points[i, 1], points[j, 0], points[j, 1] = (
            points[j, 0],
            points[j, 1],
            points[i, 0],
            points[i, 1],
        )
    return curve_through(times[:count], points[:count])
