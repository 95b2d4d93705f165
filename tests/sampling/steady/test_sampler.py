import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gmperiodic import InputError, Model, load_model, sample_steady
from gmperiodic.sampling.random_streams import uniforms
from gmperiodic.sampling.steady.pcg64 import Draws
from gmperiodic.sampling.steady.routh_hurwitz import MOST_VARIABLES, routh_hurwitz
from gmperiodic.sampling.steady.sampler import SteadySampler
from gmperiodic.stability.eigenvalues import leading_verdicts, rounding

OMNIVORY = load_model("intraguild-predation")


def compiled(matrices):
    verdicts = np.full(len(matrices), 9, dtype=np.int8)
    routh_hurwitz(np.ascontiguousarray(np.moveaxis(matrices, 0, -1)), verdicts)
    return verdicts


@pytest.mark.core
@given(st.integers(0, 2**63), st.integers(0, 10**12), st.integers(0, 9))
def test_the_compiled_draws_are_those_of_numpy(seed, first, count):
    low, width, values = np.arange(count) - 2.0, np.arange(count) + 0.5, np.empty((count, 500))
    draws = Draws(seed, first, low, width)
    for block in (slice(0, 123), slice(123, 500)):
        draws.fill(values, block)
    assert np.array_equal(values.T, low + width * uniforms(seed, first, 500, count))


@pytest.mark.core
@given(st.integers(1, MOST_VARIABLES), st.integers(0, 2**32), st.integers(-100, 100))
def test_routh_hurwitz_agrees_with_eigenvalues(n, seed, decades):
    random = np.random.default_rng(seed)
    matrices = 10.0**decades * (random.normal(size=(300, n, n)) - np.sqrt(n) / 2 * np.eye(n))
    verdicts, expected = compiled(matrices), leading_verdicts(matrices)[1]
    assert np.mean(verdicts != 0) > 0.95
    assert np.array_equal(verdicts[verdicts != 0], expected[verdicts != 0])


@pytest.mark.core
@given(st.integers(2, MOST_VARIABLES), st.integers(0, 2**32))
def test_it_is_never_wrong_near_the_margin_or_with_separated_time_scales(n, seed):
    random = np.random.default_rng(seed)
    matrices = random.normal(size=(300, n, n)) * 10 ** random.uniform(-3, 0, (300, n, 1))
    leading = np.linalg.eigvals(matrices).real.max(axis=1)
    offsets = random.choice([-1, 1], 300) * 10 ** random.uniform(-17, -2, 300)
    matrices += (offsets - leading)[:, None, None] * np.eye(n)
    verdicts = compiled(matrices)
    assert np.array_equal(verdicts[verdicts != 0], -np.sign(offsets[verdicts != 0]))
    assert not verdicts[np.abs(offsets) <= rounding(matrices)].any()


@pytest.mark.core
def test_what_is_not_finite_or_is_zero_stays_open():
    matrices = [[[value, 1], [0, -1]] for value in (np.nan, np.inf, -np.inf, 0)]
    # The trace alone would call these unstable.
    matrices += [[[1, value], [0, 1]] for value in (np.nan, np.inf)] + [[[1, 0], [np.nan, 1]]]
    assert not compiled(np.array(matrices)).any()


@pytest.mark.core
@pytest.mark.parametrize("n", [2, 3, 5])
def test_a_verdict_does_not_depend_on_the_number_of_matrices(n):
    matrices = np.random.default_rng(n).normal(size=(20, n, n)) - np.sqrt(n) / 2 * np.eye(n)
    expected = leading_verdicts(matrices)[1]
    for count in range(20):
        assert np.array_equal(compiled(matrices[:count]), expected[:count])


@pytest.mark.core
def test_sizes_that_do_not_fit_are_refused():
    for shape in [(1, 0, 0), (1, MOST_VARIABLES + 1, MOST_VARIABLES + 1), (1, 2, 3)]:
        with pytest.raises(InputError):
            compiled(np.ones(shape))
    for rows, block in [(2, slice(0, 6)), (2, slice(-1, 5)), (3, slice(0, 5))]:
        with pytest.raises(InputError):
            Draws(0, 0, np.zeros(2), np.ones(2)).fill(np.empty((rows, 5)), block)


@pytest.mark.parametrize(
    ("m_z", "stable", "correlations"),
    [
        (1, 0.252, [-0.058, 0.147, 0.251, 0.236, 0.072, -0.190, 0.057]),
        (1.1, 0.366, [0.009, 0.152, 0.215, 0.354, 0.103, -0.229, 0.132]),
    ],
)
def test_the_intraguild_ensemble(m_z, stable, correlations):
    study = sample_steady(OMNIVORY.with_parameters(m_z=m_z), 2_000_000, seed=1, workers=1)
    names = ["r", "f_x", "k_t", "delta", "beta_x", "beta_y", "t_x"]
    assert study.summary().stable_share.value == pytest.approx(stable, abs=0.005)
    expected = dict(zip(names, correlations, strict=True))
    assert dict(study.correlations()) == pytest.approx(expected, abs=0.005)


def test_a_single_species_has_a_share_in_closed_form():
    columns = SteadySampler(load_model("single-species")).run(0, 0, 20_000).columns
    assert np.array_equal(columns["verdict"], np.sign(columns["d_x"] - columns["s_x"]))
    assert np.mean(columns["verdict"] == 1) == pytest.approx(3 / 4, abs=0.01)


def test_lotka_volterra_is_undecided():
    model = Model({"X": "X - G(X, Y)", "Y": "G(X, Y) - Y"}, {"g_x": 1, "g_y": 1})
    summary = sample_steady(model, 500, workers=1).summary()
    assert summary.undecided == 500
    assert "assumed: alpha_x in [0, 1]" in " ".join(str(summary).split())


def test_a_chain_too_long_for_routh_hurwitz():
    n = MOST_VARIABLES + 1
    sampler = SteadySampler(Model({f"X{k}": f"S(X{k}) - X{k}^1.8" for k in range(n)}))
    columns = sampler.run(0, 0, 300).columns
    stable = np.all([columns[f"s_x{k}"] < 1.8 for k in range(n)], axis=0)
    assert np.array_equal(columns["verdict"], np.where(stable, 1, -1))


def test_rows_depend_on_the_settings_the_seed_and_the_index_alone():
    sampler = SteadySampler(OMNIVORY)
    whole = sampler.run(5, 0, 9000).columns
    saved = json.loads(json.dumps(sampler.settings(), sort_keys=True))
    for copy in (SteadySampler.from_settings(saved), pickle.loads(pickle.dumps(sampler))):
        assert copy.settings() == sampler.settings()
        part = copy.run(5, 8001, 999).columns
        assert all(np.array_equal(part[name], whole[name][8001:]) for name in whole)
    assert list(sampler.run(5, 0, 0).columns) == list(whole)


def test_a_row_is_the_steady_state_of_a_specific_model():
    study = sample_steady(OMNIVORY, 6, keep_rows=True, workers=1)
    assert len(study) == 6
    for row, verdict in enumerate(study.column("verdict")):
        eigenvalues = np.linalg.eigvals(study[row].realize().jacobian([1, 1, 1]))
        assert -np.sign(eigenvalues.real.max()) == verdict


def test_a_sample_with_no_finite_jacobian_is_dropped():
    model = Model({"X": "S(X) - X"}, {"s_x": "sqrt(q)", "q": [-1, 1]})
    batch = SteadySampler(model).run(0, 0, 1000)
    assert batch.columns["q"].min() >= 0
    assert sum(batch.dropped.values()) + len(batch.columns["q"]) == 1000


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (load_model("lotka-volterra"), "specific model"),
        (OMNIVORY.with_parameters(delta=[0, 1.0001]), "beta_x_d = delta reaches"),
        (Model({"X": "X*(1 - X) - M(X)"}), "give X_star a value or a range"),
        (Model({"X": "X*(1 - X) - M(X)"}, {"X_star": [0, 2]}), "1 - X reaches -1"),
        (Model({"X": "S(X) - X"}, {"s_x": "index", "index": [0, 1]}), "column of its own"),
    ],
    ids=range(5),
)
def test_bad_input(model, message):
    with pytest.raises(InputError, match=message):
        SteadySampler(model)
