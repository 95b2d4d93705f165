import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

import gmperiodic as gm
from gmperiodic.generalized.cycles.checks import Checks
from gmperiodic.generalized.cycles.cycle import series_of

NAMES = ("beta_s", "beta_1", "beta_2", "beta_m", "s_x", "g_x", "g_y", "m_y")
BY_HAND = {"beta_s": [1, 0.2], "beta_1": [1.1, 0.1j], "beta_2": [0.5, 0.1], "beta_m": 0.5}
BY_HAND |= {"s_x": [0.5, 0.1], "g_x": 0.7}


def random_cycle(seed, names=NAMES, shape=()):
    values = np.random.default_rng(seed).normal(size=(len(names), *shape, 4, 2)) @ [0.2, 0.2j]
    values[..., 0] = 1 + np.abs(values[..., 0])
    return gm.GeneralizedCycle(dict(zip(names, values, strict=True)), period=1.7)


seeds = st.integers(0, 10**6)


@given(seeds)
def test_the_residual_is_that_of_the_four_written_equations(seed):
    cycle = random_cycle(seed)
    beta_s, beta_1, beta_2, beta_m, s_x, g_x, g_y, m_y = (cycle[name] for name in NAMES)
    u, w = beta_s - beta_1, beta_2 - beta_m
    rights = {
        "beta_s": beta_s * u * (s_x - 1),
        "beta_1": beta_1 * (u * g_x - u + w * g_y),
        "beta_2": beta_2 * (w * g_y - w + u * g_x),
        "beta_m": beta_m * w * (m_y - 1),
    }
    lefts = {name: cycle[name].derivative() for name in rights}
    assert list(cycle.residual()) == list(rights)
    for name, residual in cycle.residual().items():
        assert (residual - (rights[name] - lefts[name])).norm() < 1e-13
    gap, left, right = (
        np.linalg.norm([f.norm() for f in side.values()])
        for side in (cycle.residual(), lefts, rights)
    )
    checks = cycle.checks()
    assert checks.defect == pytest.approx(gap / (left + right))
    assert checks.closure == pytest.approx(1.7 * max(abs(u.mean), abs(w.mean)))
    lowest = min(cycle[name].samples(2**15).min() for name in rights)
    assert checks.min_scale == pytest.approx(lowest, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_multiplier_is_the_full_integral_when_g_y_and_m_y_vary(seed):
    cycle = random_cycle(seed)

    def trace(t):
        beta_s, beta_1, beta_2, beta_m, s_x, g_x, g_y, m_y = (cycle[name](t) for name in NAMES)
        return beta_s * (s_x - 1) - beta_1 * (g_x - 1) + beta_2 * (g_y - 1) - beta_m * (m_y - 1)

    assert cycle.log_multiplier == pytest.approx(quad(trace, 0, 1.7)[0], abs=1e-11)
    assert cycle.log_multiplier != pytest.approx(1.7 * (cycle.C1 - cycle.C2), abs=1e-3)


@given(seeds)
def test_harmonics_add_up_to_c1_and_c2_and_these_to_the_multiplier(seed):
    cycle = random_cycle(seed, NAMES[:6])
    parts = cycle.harmonic_contributions()
    assert_allclose([parts["C1"].sum(), parts["C2"].sum()], [cycle.C1, cycle.C2], atol=1e-13)
    assert cycle.log_multiplier == pytest.approx(1.7 * (cycle.C1 - cycle.C2), abs=1e-13)


def test_a_cycle_by_hand_has_the_closed_form_contributions():
    cycle = pickle.loads(pickle.dumps(gm.GeneralizedCycle(BY_HAND, period=3)))
    parts = cycle.harmonic_contributions()
    assert_allclose(parts["C1"], [1 * (0.5 - 1), 2 * 0.2 * 0.1])
    assert_allclose(parts["C2"], [1.1 * (0.7 - 1), 0])
    assert cycle.log_multiplier == pytest.approx(3 * (-0.46 + 0.33))
    assert not cycle.checks().passed
    assert "C1 = -0.46" in str(cycle)


def test_a_batch_matches_its_members():
    batch = random_cycle(0, shape=(5,))
    one = gm.GeneralizedCycle({name: batch[name][3] for name in NAMES})
    assert batch.log_multiplier[3] == pytest.approx(one.log_multiplier)
    assert batch.C2[3] == pytest.approx(one.C2)
    for name in ("min_scale", "closure", "defect"):
        assert getattr(batch.checks(), name)[3] == pytest.approx(getattr(one.checks(), name))
    assert "0 of 5" in str(batch)


def test_a_steady_state_has_the_eigenvalues_of_the_generalized_jacobian():
    constants = dict(zip(NAMES, (0.1 + 0.2, 0.3, 2, 2, 0.4, 0.9, 1.1, 1.5), strict=True))
    state = gm.GeneralizedCycle(constants, period=2)
    jacobian = np.array([[0.3 * (0.4 - 0.9), -0.3 * 1.1], [2 * 0.9, 2 * (1.1 - 1.5)]])
    assert state.is_steady_state
    assert state.checks().passed
    assert_allclose(state.floquet.log_abs_multipliers, 2 * np.linalg.eigvals(jacobian).real)


def test_functions_that_violate_the_flow_keep_every_multiplier():
    cycle = gm.GeneralizedCycle(BY_HAND)
    with pytest.warns(gm.AccuracyWarning, match="violate the flow"):
        logs = cycle.floquet.log_abs_multipliers
    assert len(logs) == 2
    assert logs.sum() == pytest.approx(cycle.log_multiplier)


def test_a_three_species_cycle_built_by_hand_has_the_reference_multipliers(chain_cycle):
    derived = chain_cycle.generalize()
    functions = {name: derived[name].coefficients for name in derived.structure.names}
    cycle = gm.GeneralizedCycle(functions, period=derived.period, structure=derived.structure)
    assert cycle.checks().passed
    assert_allclose(cycle.floquet.log_abs_multipliers, [-2.7034975095, -21.123230501], rtol=1e-8)
    assert_allclose(cycle.floquet.phases, np.pi)
    with pytest.raises(gm.InputError, match="predator and its prey"):
        _ = cycle.C1


def test_populations_follow_from_the_scale_functions(paper_cycle):
    t = np.linspace(0, 20, 30)
    expected = paper_cycle.states(t) / paper_cycle.states([0.0])
    assert_allclose(paper_cycle.generalize().states(t), expected, rtol=1e-9)


def test_the_flow_returns_from_the_cycle_and_not_from_a_perturbed_start(paper_cycle):
    cycle = paper_cycle.generalize()
    exact = cycle.integrate_flow()
    assert_allclose(exact.scales["beta_1"], cycle.beta_1(exact.times), rtol=1e-9)
    perturbed = cycle.integrate_flow({"beta_s": 1.01 * cycle.beta_s(0)})
    assert np.abs(perturbed.scales["beta_1"] / exact.scales["beta_1"] - 1).max() > 0.01


def test_a_flow_that_blows_up_keeps_the_part_before():
    # With these constants, u = β_s − 1 and β_s' = β_s u, so β_s = 1 / (1 − e^t / 2).
    cycle = gm.GeneralizedCycle(dict(zip(NAMES, (2, 1, 1, 1, 2, 1, 0, 1), strict=True)))
    with pytest.warns(gm.AccuracyWarning, match="diverges"):
        path = cycle.integrate_flow()
    assert path.diverged
    assert path.times[-1] == pytest.approx(np.log(2), abs=0.003)
    assert_allclose(path.scales["beta_s"], 1 / (1 - np.exp(path.times) / 2), rtol=1e-9)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"s_x": [1, np.nan]}, "For s_x, the coefficients hold NaN"),
        ({"beta_m": -1}, "beta_m is -1: give a number above zero"),
        ({"sx": 1}, "did you mean 's_x'"),
        ({"g_x": gm.PeriodicFunction([1], 2)}, "For g_x, the periods 1 and 2 differ"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(gm.InputError, match=words):
        gm.GeneralizedCycle(BY_HAND | changes, period=1)
    with pytest.raises(gm.InputError, match=words):
        gm.GeneralizedCycle(BY_HAND).replace(**changes)


def test_missing_functions_are_listed():
    with pytest.raises(gm.InputError, match="lacks beta_2, beta_m, s_x, g_x"):
        gm.GeneralizedCycle({"beta_s": 1, "beta_1": 1})


@pytest.mark.parametrize(
    ("min_scale", "closure", "defect", "passed"),
    [(1e-9, 1e-7, 1e-7, True), (0, 0, 0, False), (1, 1e-5, 0, False), (1, 0, 1e-5, False)],
)
def test_each_check_alone_fails_a_cycle(min_scale, closure, defect, passed):
    assert Checks(min_scale, closure, defect).passed is passed


def test_a_scale_function_that_touches_zero_leaves_its_sign_in_doubt():
    cycle = gm.GeneralizedCycle({**BY_HAND, "beta_s": [1, 0.5]})  # 1 + cos 2πt
    with pytest.warns(gm.AccuracyWarning, match="sign of min_scale is not reliable"):
        assert cycle.checks().min_scale == pytest.approx(0, abs=1e-14)


def test_an_elasticity_that_its_series_does_not_resolve_comes_with_a_warning(paper_cycle):
    # The prey's growth has the elasticity 1 − X/(c − X), and c is just above the greatest X.
    c = paper_cycle.ranges["X"][1] * (1 + 1e-9)
    prey = "a*X*(1 - X/c) + (2 - a)*X - (0.5 - a/c)*X^2 - X*Y/(1 + X)"
    model = gm.Model({"X": prey, "Y": "X*Y/(1 + X) - 0.5*Y"}, {"a": 1, "c": c})
    cycle = gm.find_cycle(model, [1, 1]).generalize()
    spiking, *_ = series_of(cycle).unresolved
    with pytest.warns(gm.AccuracyWarning, match=f"series of {spiking} has a relative error"):
        cycle[spiking]
    assert cycle.log_multiplier == pytest.approx(-4.0366780208, rel=1e-8)


def test_a_start_that_is_no_mapping_and_a_huge_grid_are_bad_input():
    cycle = gm.GeneralizedCycle(BY_HAND)
    for attempt, words in [
        (lambda: cycle.integrate_flow(np.ones(2)), "no mapping"),
        (lambda: cycle.integrate_flow(points=10**12), "from 2 to 100,000,000"),
        (lambda: gm.solve_flow({}, [1.0]), "no mapping"),
    ]:
        with pytest.raises(gm.InputError, match=words):
            attempt()
