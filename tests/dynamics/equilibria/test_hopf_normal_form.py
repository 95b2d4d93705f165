import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmperiodic as gm

TERMS = ("x^2", "x*y", "y^2", "x^3", "x^2*y", "x*y^2", "y^3")
NAMES = [f"{letter}{i}" for letter in "fg" for i in range(len(TERMS))]
PLANAR = gm.Model(
    {
        x: f"{linear} + " + " + ".join(f"{letter}{i}*{term}" for i, term in enumerate(TERMS))
        for x, linear, letter in (("x", "p*x - w*y", "f"), ("y", "w*x + p*y", "g"))
    },
    {"p": 0, "w": 1, **dict.fromkeys(NAMES, 0.5)},
    start=[0, 0],
)


def hopf_of(model, *vary):
    diagram = gm.follow_branch(model, *vary, search=False, doublings=0)
    return next(one for one in diagram.bifurcations if one.kind == "hopf"), diagram


@pytest.mark.filterwarnings("ignore::gmperiodic.errors.AccuracyWarning")  # About far cycles.
@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_the_coefficient_is_that_of_the_planar_formula(seed):
    random = np.random.default_rng(seed)
    w, (f, g) = random.uniform(0.5, 2), random.uniform(-1, 1, (2, len(TERMS)))
    model = PLANAR.with_parameters(dict(zip(NAMES, [*f, *g], strict=True)), w=w)
    # Guckenheimer and Holmes's coefficient of r³, in the Taylor coefficients.
    cubic = (6 * f[3] + 2 * f[5] + 2 * g[4] + 6 * g[6]) / 16
    mixed = f[1] * (f[0] + f[2]) - g[1] * (g[0] + g[2]) - 2 * f[0] * g[0] + 2 * f[2] * g[2]
    expected = 2 * (cubic + mixed / (8 * w)) / w
    hopf, _ = hopf_of(model, "p", -1e-3, 1.3e-3)
    assert hopf.lyapunov_coefficient == pytest.approx(expected, abs=1e-9)
    assert hopf.criticality == ("subcritical" if expected > 0 else "supercritical")


@pytest.mark.parametrize(
    ("name", "vary", "criticality"),
    [
        ("rosenzweig-macarthur", ("K", 2.5, 3.1), "supercritical"),
        ("tanh-response", ("K", 10, 10.5), "subcritical"),
        ("hastings-powell", ("b1", 2.1, 2.12), "supercritical"),
    ],
)
def test_the_coefficient_gives_the_multiplier_of_the_first_cycles(name, vary, criticality):
    hopf, diagram = hopf_of(gm.load_model(name).with_parameters({vary[0]: vary[1]}), *vary)
    cycle = next(one for one in diagram.branches if one.kind == "cycle").solutions[0]
    wave = np.fft.rfft(cycle.states(np.arange(64) / 64 * cycle.period))[:, 1] / 64
    nearest = min(cycle.floquet.log_abs_multipliers, key=abs)
    predicted = 4 * np.pi * hopf.lyapunov_coefficient * np.vdot(wave, wave).real
    assert (hopf.criticality, predicted) == (criticality, pytest.approx(nearest, rel=0.02))
    assert criticality in str(diagram)
    assert hopf.to_dict()["criticality"] == criticality


def test_a_model_that_is_linear_at_its_hopf_point_is_degenerate():
    model = gm.Model({"x": "y", "y": "mu*(1 - x^2)*y - k*x"}, {"mu": -0.1, "k": 1}, start=[0, 0])
    diagram = gm.follow_curves(model, {"mu": (-0.1, 0.13), "k": (0.5, 2)}, cycles=False)
    assert (set(diagram.curves[0].criticalities), diagram.points) == ({"degenerate"}, ())
