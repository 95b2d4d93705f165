"""The core's integrator: Dormand and Prince's method, or Radau's where a model is stiff."""

import functools
import math
from collections.abc import Callable
from enum import IntEnum

import numpy as np

from gmperiodic._core.binding import Struct, routine, struct
from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.system.system import System

SAMPLES_A_STEP = 4
DEEPEST = -1e5  # A run ends when ln X has fallen this far.
# As in `integrate/run.h`: the row of the first slope, and how many rows there are.
_SLOPE, _ROWS = 7, 30

_Run = struct(
    "Run",
    f"""int n, double rows[{_ROWS}, n // 8 * 8 + 8], double time, double end, double direction,
    double tick, double step, double length, double error, double stiffness, double longest,
    double earliest, double latest, double before, double votes, double suspect, int quota,
    bool stiff""",
)
Samples = struct(
    "Samples",
    "size room, size n, double times[room], double states[room, n], int count, bool given",
)
_Switches = struct("Switches", "size count, const double times[count]")
_start = routine(
    "start_run",
    "const System *system, Run *run, const double z[run.n], double tolerance, Workspace *work",
)
_set_tolerance = routine(
    "set_tolerance", "const System *system, Run *run, double tolerance", "void"
)
_advance = routine(
    "advance",
    """const System *system, Run *run, const Switches *switches?, Samples *samples, Meter *meter,
    Workspace *work""",
    "int",
)


@functools.cache
def _blank_run(n: int, direction: int) -> Struct:
    """To be copied, which is quicker than building another."""
    return _Run(n, np.empty((_ROWS, n // 8 * 8 + 8)), direction=direction)


class Stop(IntEnum):
    """Why the core has returned. From OUT_OF_BOUNDS on, the run cannot go further."""

    FULL = 0
    AT_REST = 1
    LAST_SWITCH = 2
    OUT_OF_BOUNDS = 3
    STALLED = 4
    AT_END = 5


class Stepper:
    """A run from z at a `time`, backwards if `direction` is −1. The `tolerance` is relative in X.

    `run` has the `time`, the `end`, the `longest` step, a `quota` of steps, and the shortest time
    scale at the start, `tick`. The arrays `z`, `slope`, `lowest`, `highest` and the `absolute`
    and `relative` error allowed are the run's own.
    """

    def __init__(
        self, system: System, z: Floats, tolerance: float, direction: int = 1, time: float = 0.0
    ) -> None:
        blank = _blank_run(len(z), direction)
        rows = np.empty_like(blank.rows)
        self._system, self.run = system, blank.with_array("rows", rows)
        self.run.time = time
        self._switches: Struct | None = None
        own = rows[: _SLOPE + 1, : len(z)]
        self.absolute, self.relative, self.lowest, self.highest, self.z, _, _, self.slope = own
        _start(system.struct, self.run, np.ascontiguousarray(z), tolerance)
        if system.is_forced:
            self.run.longest, self.run.end = system.longest_step, math.inf

    def set_tolerance(self, tolerance: float) -> None:
        _set_tolerance(self._system.struct, self.run, tolerance)

    def advance(self, samples: Struct, driver: Callable[..., int] = _advance) -> Stop:
        """Add to the `Samples`: at their times if those are given, or else several in each step."""
        system, run = self._system, self.run
        stop = Stop.LAST_SWITCH if system.is_forced and self._switches is None else Stop.FULL
        while True:
            if stop == Stop.LAST_SWITCH:
                self._switches = _Switches(system.switches_from(run.time, min(run.end, 1e300)))
            stop = Stop(driver(system.struct, run, self._switches, samples))
            if stop != Stop.LAST_SWITCH:
                return stop
