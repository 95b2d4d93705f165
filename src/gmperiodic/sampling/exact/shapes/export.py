"""A witness as files that need nothing of ours."""

import inspect
import os
import textwrap
from collections.abc import Mapping
from pathlib import Path

from gmperiodic.errors import InputError
from gmperiodic.sampling.exact.shapes.rate_curve import RateCurve

_SCRIPT = '''"""A predator-prey model with a known cycle, exported by gmperiodic.

    X' = growth(X) - response(X) Y,    Y' = (efficiency * response(X) - mortality) Y

The cycle passes through `point`, with `period` and ln(Floquet multiplier) = `log_multiplier`.
Importing this file needs NumPy. Running it also needs SciPy, and integrates one lap.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev


{curve}

{definitions}


def rhs(t, state):
    """X' and Y', as `scipy.integrate.solve_ivp` takes them."""
    X, Y = state
    g = response(X)
    return np.array([growth(X) - g * Y, (efficiency * g - mortality) * Y])


if __name__ == "__main__":
    from scipy.integrate import solve_ivp

    lap = solve_ivp(rhs, (0, period), point, method="DOP853", rtol=1e-12, atol=0)
    print("start:           ", np.array(point))
    print("one period later:", lap.y[:, -1])
'''


def python_text(curves: Mapping[str, RateCurve], constants: Mapping[str, object]) -> str:
    """A module that defines the curves and the constants under their names, and `rhs`."""
    definitions = [f"{name} = {value!r}" for name, value in constants.items()]
    for name, curve in curves.items():
        numbers = textwrap.fill(
            repr(curve.series.tolist()),
            100,
            initial_indent="    ",
            subsequent_indent="     ",
            break_on_hyphens=False,
        )
        scales = f"centre={curve.centre!r}, reach={curve.reach!r}"
        definitions.append(f"{name} = RateCurve(\n{numbers},\n    {scales},\n)")
    return _SCRIPT.format(curve=inspect.getsource(RateCurve), definitions="\n".join(definitions))


def checked_path(path: str | os.PathLike[str], suffix: str) -> Path:
    """The path. Asking for the suffix keeps a slip from replacing another kind of file."""
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() != suffix:
        raise InputError(f"{path} is no name for this file: give one that ends in {suffix}.")
    return Path(path).expanduser()
