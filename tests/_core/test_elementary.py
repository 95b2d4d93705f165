import ctypes
import subprocess
from pathlib import Path

import numpy as np
import pytest

from gmperiodic._core import build
from gmperiodic._core.library import usable_variants

SOURCES = Path(__file__).parents[2] / "src/gmperiodic/_core/c"  # A wheel holds none.
HARNESS = """
#include "elementary.h"

EXPORT void apply(int64_t count, double *rows) {
    for (double *x = rows; x < rows + count; x += LANES) {
        Exponential power = lanes_exp(lanes_load(x));
        Direction angle = lanes_direction(lanes_load(x));
        Lanes results[] = {power.exp, power.expm1, angle.cos, angle.sin};
        for (int row = 0; row < 4; row++)
            lanes_store(x + (row + 1) * count, results[row]);
    }
}
"""


@pytest.mark.parametrize("variant", usable_variants())
def test_the_functions_of_lanes_match_numpys(variant, tmp_path):
    source, library = tmp_path / "harness.c", tmp_path / f"harness{build.SUFFIX}"
    source.write_text(HARNESS)
    flags = ["-std=c11", "-O2", "-ffp-contract=off", "-fPIC", "-shared", *build.VARIANTS[variant]]
    command = [*build.compiler(), *flags, f"-I{SOURCES}", source, "-o", library, "-lm"]
    subprocess.run(command, check=True)
    rows = np.zeros((5, 3200))
    x = rows[0]
    x[:1600] = np.random.default_rng(0).uniform(-700, 700, 1600)
    x[1600:] = np.geomspace(1e-12, 3, 1600) * np.resize([1, -1], 1600)
    x[:4] = np.nan, 700, 1e9, -1e9
    ctypes.CDLL(str(library)).apply(ctypes.c_int64(len(x)), ctypes.c_void_p(rows.ctypes.data))
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(rows[1:3], [np.exp(x), np.expm1(x)], rtol=1e-15)
    angle = 2 * np.pi * (x - np.rint(x))
    np.testing.assert_allclose(rows[3:], [np.cos(angle), np.sin(angle)], rtol=0, atol=2e-15)
