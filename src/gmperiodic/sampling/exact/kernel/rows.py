"""The compiled construction: shapes in, checked rows out, on one grid."""

from functools import cache
from typing import NamedTuple

from gmperiodic._core.binding import DONE, Struct, routine, struct
from gmperiodic._support.arrays import Floats, Ints
from gmperiodic.errors import InputError
from gmperiodic.sampling.exact.kernel.grids import SIZES, grid


class Figures(NamedTuple):
    """What the kernel finds for each shape, at T = 1. The Fourier coefficients follow these."""

    log_multiplier: Floats
    C1: Floats
    C2: Floats
    min_scale: Floats
    closure: Floats
    defect: Floats
    aliasing: Floats
    midline_error: Floats
    shape_q: Floats
    max_H: Floats
    predator_amplitude: Floats
    predator_lag: Floats
    min_s_x: Floats
    max_s_x: Floats
    min_g_x: Floats
    max_g_x: Floats


_AngleGrid = struct(
    "AngleGrid",
    """size n, size terms,
    const double theta[n + 2], const double cos[n + 2], const double sin[n + 2],
    const double integrate_odd[n, terms], const double cosines[terms, n],
    const double integrate_even[n, terms], const double sines[terms, n],
    const double differentiate_even[n, n], const double differentiate_odd[n, n]""",
)
_shape_rows = routine(
    "shape_rows",
    f"""size given, size count, size chosen, const double shapes[given, count],
    const int rows[chosen], const AngleGrid *grid, int harmonics, bool probe,
    double found[{len(Figures._fields)} + 6 * (2 * harmonics + 1), count],
    Meter *meter, Workspace *work""",
)


def evaluate(
    shapes: Floats, rows: Ints, points: int, harmonics: int, found: Floats, *, probe: bool = False
) -> None:
    """Work out the shapes in the columns `rows`, with `points` points on half the circle.

    A column of `shapes` is (a, gap, max_H, q, c_1..c_J, r_1..r_J), where q is 0 if max_H sets it.
    The same column of `found` gets the `Figures`, then 6 (2κ + 1) coefficients for κ = `harmonics`.
    A probe is cheaper: its extremes are those of the grid, and it leaves out the predator's
    amplitude and all that needs t(θ).
    """
    if _shape_rows(shapes, rows, _grid(points), harmonics, probe, found) != DONE:
        raise InputError(f"Some of these rows are not among shapes of {shapes.shape}.")


@cache
def _grid(points: int) -> Struct:
    if points not in SIZES:
        raise InputError(f"There is no grid of {points} points: choose from {SIZES}.")
    return _AngleGrid(*(array.T.copy() for array in grid(points)))
