"""`web_jacobian` for large stacks: link by link, with no temporary matrices."""

from collections.abc import Mapping

import numpy as np

from gmperiodic._core.binding import DONE, routine
from gmperiodic._support.arrays import Floats
from gmperiodic.errors import InputError

_COLUMNS = ("alpha", "rho", "sigma", "s_x", "g_x", "g_y", "m_y")

_assemble = routine(
    "web_jacobians",
    """size count, size n, size link_count, size c_count, size c_width,
    const double species[7, count, n], const double links[link_count, n, n],
    const double c[c_count, n, c_width], double jacobians[count, n, n],
    Meter *meter, Workspace *work""",
)


def web_jacobians(links: Floats, values: Mapping[str, Floats]) -> Floats:
    """J (m, n, n) from `links` (m, n, n), and the parameters as `web_jacobian` takes them."""
    species, jacobians = np.empty((len(_COLUMNS), *links.shape[:2])), np.empty(links.shape)
    for row, name in zip(species, _COLUMNS, strict=True):
        row[:] = values[name][..., 0]
    if _assemble(species, _stack(links), _stack(values["c"]), jacobians) != DONE:
        raise InputError(f"c has shape {values['c'].shape}, but the links have {links.shape}.")
    return jacobians


def _stack(array: Floats) -> Floats:
    """A stack of one stands for all, so what is broadcast is not copied."""
    stack = array[None] if array.ndim == 2 else array
    return np.ascontiguousarray(stack if stack.strides[0] else stack[:1], float)
