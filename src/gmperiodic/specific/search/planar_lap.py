"""One lap round a point in the plane, from a ray and back to it."""

import math

import numpy as np

from gmperiodic.arrays import Floats
from gmperiodic.compiled import standalone
from gmperiodic.specific.integration.driver import Stop, advance, start_run
from gmperiodic.specific.integration.samples import crossing_after, height
from gmperiodic.specific.search.settings import RETURN_MAP
from gmperiodic.specific.system import System

_SAMPLES_AT_ONCE = 8


@standalone
def lap_round(
    system: System, frame: Floats, distance: float, tolerance: float, inmost: float
) -> tuple[float, float]:
    """The distance and the time at which a start on the ray is next on it, or NaN for never.

    The rows of `frame` are the centre, the ray's direction, and that in which the flow crosses it.
    A trajectory that comes within `inmost` of the centre returns there, at no known time.
    """
    centre, along, across = frame[0], frame[1], frame[2]
    times, z = np.empty(RETURN_MAP.steps_a_lap), np.empty((RETURN_MAP.steps_a_lap, 2))
    times[0], z[0, 0], z[0, 1] = (
        0.0,
        centre[0] + distance * along[0],
        centre[1] + distance * along[1],
    )
    run, stop, count = start_run(system, z[0], 1.0, tolerance), Stop.FULL, 1
    x, y, angle, turns_x, turns_y = distance, 0.0, 0.0, 0, 0
    for i in range(1, len(times) - 2 * _SAMPLES_AT_ONCE):
        if count < i + 4 and stop == Stop.FULL:  # Interpolation needs some samples ahead.
            stop, count = advance(system, run, times[: count + _SAMPLES_AT_ONCE], z, count, False)
        if i >= count:
            break
        x_before, y_before = x, y
        x, y = height(z[i], centre, along), height(z[i], centre, across)
        angle += math.atan2(x_before * y - y_before * x, x_before * x + y_before * y)
        if angle > 1.5 * math.pi and y_before < 0 <= y:
            there = np.empty(2)
            time = crossing_after(times[:count], z[:count], i - 1, centre, across, there)
            return height(there, centre, along), time
        away = max(abs(x), abs(y))
        if away < inmost:
            return inmost, math.nan
        if i > 1:
            turns_x += (z[i, 0] > z[i - 1, 0]) != (z[i - 1, 0] > z[i - 2, 0])
            turns_y += (z[i, 1] > z[i - 1, 1]) != (z[i - 1, 1] > z[i - 2, 1])
        if min(turns_x, turns_y) > RETURN_MAP.most_turns or away > 1e3 * max(distance, 1e3):
            break
    return math.nan, math.nan
