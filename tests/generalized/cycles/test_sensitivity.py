import numpy as np
import pytest
from numpy.testing import assert_allclose

import gmperiodic as gm
from gmperiodic.stability.floquet import floquet_multipliers

STEP = 1e-6


def slope(cycle, name, change):
    """Central differences of the non-trivial ln |λ|, from the whole linear system."""
    wanted = cycle.floquet.log_abs_multipliers
    ends = []
    for sign in (1, -1):
        moved = cycle.replace(**{name: cycle[name] + sign * STEP * change})
        logs = floquet_multipliers(moved.linearization, cycle.period).log_abs_multipliers
        ends.append(logs[np.abs(logs - wanted[:, None]).argmin(axis=1)])
    return (ends[0] - ends[1]) / (2 * STEP)


@pytest.fixture(scope="module", params=["paper_cycle", "chain_cycle"])
def sensitivity(request):
    return request.getfixturevalue(request.param).generalize().sensitivity()


def test_every_function_matches_finite_differences_by_harmonic(sensitivity):
    cycle = sensitivity.cycle
    weights = np.array([0.3, -0.5, 0.7, 0.2, -0.9])
    change = gm.PeriodicFunction([0.3, -0.5 + 0.7j, 0.2 - 0.9j], cycle.period)
    for name in cycle.structure.names:
        expected = slope(cycle, name, change)
        assert_allclose(sensitivity.by_harmonic(name) @ weights, expected, rtol=1e-5, atol=1e-6)


def test_a_pulse_at_one_phase_matches_finite_differences(sensitivity):
    cycle = sensitivity.cycle
    name = cycle.structure.dependences[1].name
    pulse = gm.PeriodicFunction.from_callable(
        lambda t: np.exp(50 * (np.cos(2 * np.pi * (t / cycle.period - 0.3)) - 1)), cycle.period
    )
    predicted = cycle.period * (sensitivity.by_phase(name) * pulse).mean
    assert_allclose(predicted, slope(cycle, name, pulse), rtol=1e-5)


def test_overall_effects_match_finite_differences(sensitivity):
    cycle, effects = sensitivity.cycle, sensitivity.overall()
    scale, elasticity = cycle.structure.names[0], cycle.structure.names[-1]
    assert_allclose(effects[scale], slope(cycle, scale, cycle[scale]), rtol=1e-5)
    assert_allclose(effects[elasticity], slope(cycle, elasticity, 1.0), rtol=1e-5)
    assert scale in str(sensitivity)


def test_the_total_is_the_weight_in_c1_minus_c2(paper_cycle):
    cycle = paper_cycle.generalize()
    sensitivity = cycle.sensitivity()
    assert (sensitivity.total("s_x") - cycle.beta_s).norm() < 1e-12
    assert (sensitivity.total("beta_1") + cycle.g_x - 1).norm() < 1e-12
    with pytest.raises(gm.InputError, match="did you mean 'g_x'"):
        sensitivity.by_phase("gx")


def test_in_the_plane_the_one_figure_is_the_slope_of_the_log_multiplier(paper_cycle):
    cycle = paper_cycle.generalize()
    sensitivity = cycle.sensitivity()
    for name, change in {"g_y": 1.0, "s_x": 1.0, "beta_1": cycle.beta_1}.items():
        up, down = (cycle.replace(**{name: cycle[name] + h * change}) for h in (STEP, -STEP))
        expected = (up.log_multiplier - down.log_multiplier) / (2 * STEP)
        assert sensitivity.effects()[name] == pytest.approx(expected, rel=1e-6)
    first, *_ = str(sensitivity).splitlines()
    assert "held fixed, interference between predators stabilizes" in first
    assert f"{-cycle.period * cycle.beta_2.mean:+.5g}" in first
    assert f"{sensitivity.overall()['g_y'][0]:+.5g}" not in str(sensitivity)


def test_beyond_the_plane_the_one_figure_is_that_of_the_leading_multiplier(chain_cycle):
    sensitivity = chain_cycle.generalize().sensitivity()
    assert sensitivity.effects() == {name: x[0] for name, x in sensitivity.overall().items()}
    assert "interference" not in str(sensitivity)


def test_curves_too_sharp_for_the_finest_grid_come_with_a_warning(paper_cycle, monkeypatch):
    module = "gmperiodic.generalized.cycles.sensitivity"
    monkeypatch.setattr(f"{module}.grid_size", lambda _: 16)
    monkeypatch.setattr(f"{module}._MOST_POINTS", 16)
    with pytest.warns(gm.AccuracyWarning, match="too sharply for 16 points"):
        paper_cycle.generalize().sensitivity()
