import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gmperiodic.fourier.series import as_reals, from_reals
from gmperiodic.generalized.cycles.cycle import GeneralizedCycle
from gmperiodic.models.structure import FUNCTIONS, SCALES
from gmperiodic.sampling.truncated.kernels import measure

pytestmark = pytest.mark.core


@given(
    seed=st.integers(0, 2**32), kappa=st.sampled_from([1, 2, 3, 8, 64]), count=st.integers(1, 20)
)
def test_figures_are_those_of_a_generalized_cycle(seed, kappa, count):
    reals = np.random.default_rng(seed).normal(size=(count, 6, 2 * kappa + 1))
    reals[:, :4, 0] = abs(reals[:, :4, 0])
    cycle = GeneralizedCycle(dict(zip(FUNCTIONS, from_reals(reals).swapaxes(0, 1), strict=True)))
    checks = cycle.checks()
    u, w = cycle.beta_s - cycle.beta_1, cycle.beta_2 - cycle.beta_m
    expected = {
        "C1": cycle.C1,
        "C2": cycle.C2,
        "min_scale": checks.min_scale,
        "closure": checks.closure,
        "defect": checks.defect,
        "least_size": np.min([cycle[name].norm() for name in SCALES], axis=0),
        "motion": np.hypot(u.norm(), w.norm()),
    }
    for name, found in measure(reals.reshape(count, -1), kappa)._asdict().items():
        np.testing.assert_allclose(found, expected[name], rtol=1e-12, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("gap", [0.0, 1e-4, 1e-3, 3e-3, 1e-2, 0.1])
@pytest.mark.parametrize("tilt", [0.0, 1e-6, 1e-4])
def test_min_scale_tells_two_close_minima_apart(gap, tilt):
    """(cos θ − 1 + gap)² + tilt sin θ is flat or has two wells, closer than the grid's spacing."""
    centre = 1 - gap
    wells = np.array([centre**2 + 0.5, -centre - 0.5j * tilt, 0.25])
    theta = np.linspace(-1, 1, 2_000_001)
    expected = np.min((np.cos(theta) - centre) ** 2 + tilt * np.sin(theta))
    shifts = np.linspace(0, 0.4, 200)
    reals = np.zeros((len(shifts), 6, 5))
    reals[:, :, 0] = 1
    reals[:, 2] = as_reals(wells * np.exp(1j * np.outer(shifts, range(3))))
    found = measure(reals.reshape(-1, 30), 2).min_scale
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)
