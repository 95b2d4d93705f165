"""The core's solvers for the truncated flow, and what a row says about its coefficients.

`points` has a row of 6 (2κ + 1) coefficients for each start.
"""

import functools
from typing import NamedTuple

import numpy as np

from gmperiodic._core.binding import DONE, routine
from gmperiodic._support.arrays import Floats, Ints
from gmperiodic.errors import InputError

# A part of a study holds a multiple of this many starts, so that the widest vectors stay full.
LANES = 8
_POINTS_PER_HARMONIC = 16
_STARTS = "size count, int harmonics, {}double points[count, 6 * (2 * harmonics + 1)]"

_levenberg_marquardt = routine(
    "levenberg_marquardt",
    f"""{_STARTS.format("")}, double goal, int most_steps, double objective[count],
    Meter *meter, Workspace *work""",
)
_nelder_mead = routine(
    "nelder_mead",
    f"""{_STARTS.format("")}, double span, int most, double objective[count],
    int evaluations[count], Meter *meter, Workspace *work""",
)
_figures = routine(
    "truncated_figures",
    f"""{_STARTS.format("const ")},
    const double waves[{_POINTS_PER_HARMONIC} * harmonics, 2 * harmonics + 1],
    double figures[7, count], Meter *meter, Workspace *work""",
)


class Measures(NamedTuple):
    """One value a sample in each field."""

    C1: Floats
    C2: Floats
    min_scale: Floats
    closure: Floats
    defect: Floats
    least_size: Floats  # The least root mean square of a scale function.
    motion: Floats  # The root mean square of (u, w), which is zero at a steady state.


def levenberg_marquardt(points: Floats, harmonics: int, goal: float, most_steps: int) -> Floats:
    """Moves each start until F < `goal`, and returns each F."""
    objective = np.empty(len(points))
    _require(_levenberg_marquardt(harmonics, points, goal, most_steps, objective), harmonics)
    return objective


def nelder_mead(points: Floats, harmonics: int, span: float, most: int) -> tuple[Floats, Ints]:
    """Moves each start to its search's best vertex. Returns each F and number of evaluations.

    A search ends when its simplex and its values both lie within `span` of the best, or after the
    `most` evaluations.
    """
    objective, evaluations = np.empty(len(points)), np.empty(len(points), np.int64)
    _require(_nelder_mead(harmonics, points, span, most, objective, evaluations), harmonics)
    return objective, evaluations


def measure(points: Floats, harmonics: int) -> Measures:
    """The figures of each start."""
    figures = np.empty((len(Measures._fields), len(points)))
    _require(_figures(harmonics, points, _waves(harmonics), figures), harmonics)
    return Measures(*figures)


def _require(status: int, harmonics: int) -> None:
    if status != DONE:
        raise InputError(f"The solvers cannot take {harmonics} harmonics: give 1 to 64.")


@functools.cache
def _waves(harmonics: int) -> Floats:
    """The matrix (grid points, 2κ + 1) that takes a series to its values."""
    points = _POINTS_PER_HARMONIC * harmonics
    angles = 2 * np.pi * (np.outer(range(points), range(1, harmonics + 1)) % points) / points
    waves = np.ones((points, 2 * harmonics + 1))
    waves[:, 1::2], waves[:, 2::2] = 2 * np.cos(angles), -2 * np.sin(angles)
    return waves
