"""Multipliers and vectors against systems whose Floquet form is known by construction."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag, expm
from scipy.optimize import linear_sum_assignment

from gmperiodic.errors import AccuracyWarning, InputError, SolveError
from gmperiodic.stability.floquet import Floquet, floquet_from_transitions, floquet_multipliers
from gmperiodic.stability.floquet_vectors import floquet_vectors

TAU = 2 * np.pi


def spiral(log, phase):
    return np.array([[log, -phase], [phase, log]])


def disguised(*blocks, half_turn=False):
    """A(t) and P(t) of period 1 such that P(t) exp(Bt) solves v' = Av, for block-diagonal B.

    With `half_turn`, P's last two columns change sign over a period, and so do their multipliers.
    """
    B = block_diag(*blocks).astype(float)
    n = len(B)
    C, S = np.random.default_rng(n).normal(size=(2, n, n)) * 0.2 / np.sqrt(n)
    spin = block_diag(np.zeros((n - 2, n - 2)), spiral(0, np.pi * half_turn))

    def frame(t):
        c, s = np.cos(TAU * t)[:, None, None], np.sin(TAU * t)[:, None, None]
        angle = (np.pi * half_turn * t)[:, None, None]
        R = np.eye(n) + np.sin(angle) * spin / np.pi + (1 - np.cos(angle)) * spin @ spin / np.pi**2
        M = np.eye(n) + C * c + S * s
        return M @ R, TAU * (S * c - C * s) @ R + M @ R @ spin

    def linearization(t):
        P, slope = frame(t)
        return np.moveaxis((slope + P @ B) @ np.linalg.inv(P), 0, -1)

    return linearization, lambda t: np.moveaxis(frame(t)[0], 0, -1)


def assert_covered(floquet, logs, tolerance=1e-9):
    missed = np.abs(floquet.log_abs_multipliers - logs)
    assert (missed <= floquet.errors).all()
    assert floquet.relative_error < tolerance


@settings(max_examples=100)
@given(st.integers(1, 7), st.integers(1, 6), st.integers(0, 10**6))
def test_the_kernel_agrees_with_the_eigenvalues_of_a_short_product(n, m, seed):
    factors = np.random.default_rng(seed).normal(size=(m, n, n))
    expected = np.linalg.eigvals(np.linalg.multi_dot([np.eye(n), *factors[::-1]]))
    floquet = floquet_from_transitions(factors)
    distance = np.abs(floquet.multipliers[:, None] - expected)
    assert distance[linear_sum_assignment(distance)].max() < 1e-10 * np.abs(expected).max()
    assert (np.diff(floquet.log_abs_multipliers) <= 0).all()
    assert (floquet.multipliers.imag == 0).sum() == (expected.imag == 0).sum()


@settings(max_examples=60)
@given(
    st.lists(st.sampled_from([0, 1e-3, -1, 3, -40, -117, -900, 800]), min_size=2, max_size=8),
    st.integers(0, 10**6),
)
def test_the_kernel_keeps_graded_and_repeated_moduli(logs, seed):
    random, m, n = np.random.default_rng(seed), 400, len(logs)
    bases = np.linalg.qr(random.normal(size=(m, n, n)))[0]
    signs = random.choice([-1, 1], n)
    diagonals = np.tile(np.exp(np.array(logs) / m), (m, 1))
    diagonals[0] *= signs
    factors = np.roll(bases, -1, axis=0) * diagonals[:, None] @ bases.transpose(0, 2, 1)
    floquet = floquet_from_transitions(factors)
    assert_covered(floquet, sorted(logs, reverse=True))
    assert sorted(floquet.phases) == sorted(np.pi * (signs < 0))


def test_shifts_do_not_undo_the_ordering_of_far_apart_moduli():
    random, m = np.random.default_rng(0), 27
    for _ in range(1000):
        logs = np.array([-random.uniform(32, 37), 0.1])
        triangles = np.diag(np.exp(logs / m)) + np.triu(random.normal(size=(m, 2, 2)), 1) * 0.3
        tilts = random.normal(size=(m, 2, 2)) * 10.0 ** -random.integers(17)
        bases = np.linalg.qr(np.eye(2) + tilts)[0]
        factors = np.roll(bases, -1, axis=0) @ triangles @ bases.transpose(0, 2, 1)
        found = floquet_from_transitions(factors).log_abs_multipliers
        assert found == pytest.approx(logs[::-1], abs=1e-11)


def test_a_cyclic_permutation_gives_the_roots_of_unity():
    floquet = floquet_from_transitions(np.roll(np.eye(5), 1, axis=0)[None])
    assert np.sort(floquet.phases) == pytest.approx(TAU * np.arange(-2, 3) / 5)
    assert floquet.verdict == "undecided"


def test_pairs_negative_and_tiny_multipliers():
    A, P = disguised(0, spiral(-0.5, 2), -3, -20, -117, half_turn=True)
    floquet = floquet_multipliers(A, 1, lambda t: P(t)[:, 0])
    assert_covered(floquet, [-0.5, -0.5, -3, -20, -117])
    assert floquet.phases == pytest.approx([2, -2, 0, np.pi, np.pi], abs=1e-10)
    assert floquet.verdict == "stable"
    assert "-1.54" in str(floquet)


@pytest.mark.parametrize(
    ("log", "verdict"), [(1e-8, "unstable"), (0, "undecided"), (-1e-8, "stable")]
)
def test_the_trivial_multiplier_goes_by_its_vector_even_in_a_jordan_block(log, verdict):
    A, P = disguised([[0, 1], [0, log]], -2)
    floquet = floquet_multipliers(A, 1, lambda t: P(t)[:, 0])
    assert_covered(floquet, [log, -2])
    assert floquet.verdict == verdict


def test_without_a_tangent_nothing_is_removed():
    assert_covered(floquet_multipliers(disguised(0.3, -1)[0], 1), [0.3, -1])


@pytest.mark.parametrize("logs", [[-1e7], [-0.1, -1e6], [2, -700, -3000], [900, -1]])
def test_stiff_systems(logs):
    A, P = disguised(0, *logs)
    assert_covered(floquet_multipliers(A, 1, lambda t: P(t)[:, 0]), logs, 1e-7)


def test_decays_beyond_the_finest_mesh_are_bracketed():
    A, P = disguised(0, -1, -1e6, -3e6)
    with pytest.warns(AccuracyWarning, match="stiff"):
        floquet = floquet_multipliers(A, 1, lambda t: P(t)[:, 0])
    assert_covered(floquet, [-1, -1e6, -3e6], 1)
    assert floquet.errors[0] < 1e-6
    assert floquet.verdict == "stable"


def test_a_jump_in_the_coefficients_is_found():
    floquet = floquet_multipliers(lambda t: np.where(t < 0.7123, 1.0, -3.0)[None, None], 2)
    assert floquet.log_abs_multipliers == pytest.approx([0.7123 - 3 * 1.2877], abs=1e-9)


def test_a_tangent_that_solves_nothing_is_not_believed():
    A, P = disguised(0, -0.01)
    with pytest.warns(AccuracyWarning):
        assert floquet_multipliers(A, 1, lambda t: P(t).sum(axis=1) + 1).verdict == "undecided"


def test_multipliers_beyond_floats_print():
    assert "+5.08e-435" in str(Floquet(np.array([-1000.0]), np.zeros(1), np.zeros(1)))


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((np.eye(2), 1), {}, "not a function"),
        ((lambda t: np.eye(2), 1), {}, "shape"),
        ((lambda t: np.full((1, 1, len(t)), np.nan), 1), {}, "not finite"),
        ((disguised(0, 1)[0], -1), {}, "above zero"),
        ((disguised(0, 1)[0], 1, lambda t: np.zeros((2, len(t)))), {}, "steady state"),
        ((disguised(0, 1)[0], 1), {"mesh": [0, 2]}, "leaves the period"),
    ],
)
def test_bad_input(arguments, options, words):
    with pytest.raises(InputError, match=words):
        floquet_multipliers(*arguments, **options)


@given(st.permutations([1.5, -0.2, -30, -117]), st.booleans())
@settings(max_examples=8)
def test_vectors_are_the_columns_and_rows_of_the_known_frame(logs, half_turn):
    A, P = disguised(0, *logs, half_turn=half_turn)
    vectors = floquet_vectors(A, 1, lambda t: P(t)[:, 0], points=24)
    frame = P(vectors.times)
    inverse = np.linalg.inv(frame.transpose(2, 0, 1))
    for k, column in enumerate(1 + np.argsort(logs)[::-1]):
        expected = inverse[:, column].T[:, None] * frame[:, column]
        assert np.abs(vectors.left[k][:, None] * vectors.right[k] - expected).max() < 1e-9
        turning = np.exp(1j * vectors.floquet.phases[k] * vectors.times)
        ratio = vectors.right[k] * np.exp(vectors.log_lengths[k]) * turning
        start = np.abs(frame[:, column, 0]).argmax()
        ratio *= frame[start, column, 0] / ratio[start, 0]
        assert np.abs(ratio - frame[:, column]).max() < 1e-9


def test_vectors_predict_how_a_complex_multiplier_moves():
    A, _ = disguised(spiral(-0.5, 2), -60)
    bump = np.random.default_rng(0).normal(size=(3, 3, 1))

    def logs(size):
        floquet = floquet_multipliers(lambda t: A(t) + size * bump * np.cos(TAU * t), 1)
        return floquet.log_abs_multipliers + 1j * floquet.phases

    vectors = floquet_vectors(A, 1, points=64)
    change = bump * np.cos(TAU * vectors.times)
    predicted = np.einsum("kit,ijt,kjt->k", vectors.left, change, vectors.right) / 64
    assert predicted == pytest.approx((logs(1e-4) - logs(-1e-4)) / 2e-4, abs=1e-7)


def test_vectors_of_coinciding_multipliers_come_with_a_warning():
    A, P = disguised([[0, 1], [0, 0]])
    with pytest.warns(AccuracyWarning, match="coincide"):
        floquet_vectors(A, 1, lambda t: P(t)[:, 0], points=8)


@pytest.mark.parametrize(("n", "least"), [(2, 1e-6), (4, 1e-4), (18, 0.01)])
def test_repeated_multipliers_neither_stall_nor_claim_too_much(n, least):
    random = np.random.default_rng(n)
    bases = np.linalg.qr(random.normal(size=(12, n, n)))[0]
    step = expm(0.5 * (np.eye(n, k=-1) - np.eye(n)))
    transitions = np.roll(bases, -1, axis=0) @ step @ bases.transpose(0, 2, 1)
    floquet = floquet_from_transitions(transitions, precision=1e-10)
    assert np.abs(floquet.log_abs_multipliers + 6).max() < floquet.error
    assert floquet.error > least


def test_a_large_product_keeps_its_small_multipliers():
    random, logs = np.random.default_rng(0), -np.arange(20.0) / 8
    bases = np.linalg.qr(random.normal(size=(40, 20, 20)))[0]
    transitions = np.roll(bases, -1, axis=0) * np.exp(logs) @ bases.transpose(0, 2, 1)
    floquet = floquet_from_transitions(transitions)
    assert (np.abs(floquet.log_abs_multipliers - 40 * logs) < floquet.errors).all()
    assert floquet.error < 1e-10


def test_vectors_of_decays_beyond_the_finest_mesh_come_with_a_warning():
    A, P = disguised(0, -1, -3e6)
    with pytest.warns(AccuracyWarning, match="too stiff to resolve the Floquet vectors"):
        floquet_vectors(A, 1, lambda t: P(t)[:, 0], points=8)


def test_a_product_without_a_schur_form_gives_no_multipliers():
    with pytest.raises(SolveError, match="did not converge"):
        floquet_from_transitions(np.zeros((4, 3, 3)) + np.finfo(float).max)


def test_the_errors_include_what_a_coarse_mesh_leaves():
    # The two errors cancel in the determinant, so only halving the mesh reveals them.
    A, _ = disguised(500, -500)
    assert_covered(floquet_multipliers(A, 1, tolerance=1e-3), [500, -500], 1e-3)
