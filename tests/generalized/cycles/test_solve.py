import numpy as np
import pytest

import gmperiodic as gm

UNKNOWN = ("beta_s", "beta_1", "beta_2", "beta_m")


@pytest.fixture(scope="module")
def known(paper_cycle):
    return paper_cycle.generalize()


def solve(known, seed=0, spread=0.05, **options):
    rng = np.random.default_rng(seed)
    start = {name: known[name].truncate(6) * (1 + spread * rng.normal()) for name in UNKNOWN}
    return gm.solve_flow({"s_x": known.s_x, "g_x": known.g_x}, start, **options)


def distance(solution, known):
    return max((solution.cycle[name] - known[name]).norm() for name in UNKNOWN)


@pytest.mark.parametrize("seed", range(3))
def test_the_k4_elasticities_give_back_the_scale_functions(known, seed):
    solution = solve(known, seed)
    assert (solution.converged, solution.is_steady_state) == (True, False)
    assert solution.free_directions == 0
    assert distance(solution, known) < 1e-10
    assert solution.cycle.checks().passed
    assert solution.cycle.log_multiplier == pytest.approx(-4.0366780208, rel=1e-9)


def test_without_closure_the_solutions_form_a_family(known):
    solution = solve(known, closure=False)
    assert solution.converged
    assert solution.free_directions == 1
    assert solution.cycle.checks().closure > 1e-4


def test_a_prescribed_mortality_isolates_the_solution_even_without_closure(known):
    start = {name: 1.02 * known[name] for name in UNKNOWN[:3]}
    prescribed = {"s_x": known.s_x, "g_x": known.g_x, "beta_m": 0.5}
    solution = gm.solve_flow(prescribed, start, closure=False)
    assert solution.free_directions == 0
    assert distance(solution, known) < 1e-10


def test_few_harmonics_come_close_and_warn(known):
    with pytest.warns(gm.AccuracyWarning, match="more harmonics"):
        rough, finer = solve(known, harmonics=6), solve(known, harmonics=12)
    assert not rough.converged
    assert distance(finer, known) < distance(rough, known) / 10 < 0.01


def test_elasticities_can_be_the_unknowns(known):
    solution = gm.solve_flow({name: known[name] for name in UNKNOWN}, {"s_x": 1, "g_x": 1})
    assert (solution.cycle.s_x - known.s_x).norm() < 1e-8
    assert (solution.cycle.g_x - known.g_x).norm() < 1e-8


def test_a_steady_state_is_flagged():
    prescribed = {"s_x": 0.5, "g_x": 0.8, "beta_m": 1}
    with pytest.warns(gm.AccuracyWarning, match="steady state"):
        solution = gm.solve_flow(prescribed, {"beta_s": [1, 0.01], "beta_1": 1.1, "beta_2": 0.9})
    assert solution.is_steady_state


@pytest.mark.parametrize(
    ("start", "options", "words"),
    [
        ({}, {}, "nothing to solve"),
        ({"s_x": 1}, {}, "only once"),
        (dict.fromkeys(UNKNOWN, 1), {"harmonics": 513}, "from 0 to 512"),
    ],
)
def test_bad_input_is_named(start, options, words):
    with pytest.raises(gm.InputError, match=words):
        gm.solve_flow({"s_x": 1, "g_x": 1}, start, **options)


def test_a_solution_with_a_negative_scale_function_is_flagged():
    # Only β_2' = β_2 (β_s − β_1 − β_2 + β_m) is not 0 = 0, and it asks for β_1 = −1.
    prescribed = {"beta_s": 1, "beta_2": 3, "beta_m": 1, "s_x": 1, "g_x": 1, "g_y": 0}
    with pytest.warns(gm.AccuracyWarning, match="not positive throughout"):
        solution = gm.solve_flow(prescribed, {"beta_1": 1}, closure=False)
    assert solution.cycle.beta_1.mean == pytest.approx(-1)
