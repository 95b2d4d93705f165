"""A family's members are what their generalized model says, at rest and away from it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmperiodic as gm
from gmperiodic.sampling.models.sampler import ModelSampler

PAIR = gm.load_model("predator-prey")
WRITTEN_OUT = gm.Model(
    {"X": "S(X) - X*Y*F(T)", "Y": "X*Y*F(T) - M(Y) - Y^2/(h + Y)"},
    {"Y_star": (0.5, 3), "h": (1, 2), "f_t": (-1, 0), "m_y": "1 + f_t^2"},
    definitions={"T": "X + Y"},
)
SOURCES = [
    "predator-prey",
    "intraguild-predation",
    "five-level-chain",
    "spatial-predator-prey",
    WRITTEN_OUT,
]


def member(source, seed=0):
    sampler = ModelSampler(source)
    values = {name: one[0] for name, one in sampler.parameters(seed, 0, 1).items()}
    return sampler.model(values), values


def slopes(model, state):
    """∂ (X'/X) / ∂ ln X by central differences."""
    steps = 1e-5 * np.eye(len(state))
    return (
        np.transpose(
            [
                model.per_capita(state * np.exp(h)) - model.per_capita(state * np.exp(-h))
                for h in steps
            ]
        )
        / 2e-5
    )


@pytest.mark.parametrize("source", SOURCES, ids=lambda one: getattr(one, "name", one))
@pytest.mark.parametrize("seed", range(3))
def test_a_member_has_the_steady_state_and_the_jacobian_that_were_drawn(source, seed):
    jacobian = gm.GeneralizedJacobian(source)
    model, values = member(jacobian.model, seed)
    state = np.array([values.get(f"{name}_star", 1.0) for name in model.variables])
    assert model.rhs(state) == pytest.approx(0, abs=1e-14)
    wanted = jacobian.evaluate(**{name: values[name] for name in jacobian.ranges})
    assert slopes(model, state) == pytest.approx(wanted, abs=1e-8)


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_a_member_of_a_random_web_has_that_web_s_jacobian(seed):
    random = np.random.default_rng(seed)
    links = gm.FoodWeb.random((2, 2, 1), seed=seed).links * random.uniform(1, 3, (5, 5))
    links[4, 4] = seed % 2  # A cannibal.
    fixed = {"sigma": 0.7, "rho": 0.9, "c": 1.5, "g_y": 0.8}
    ranges = {"g_x": (0, 1), "m_y": (1, 2), "r": (0.2, 0.9), "alpha_2": (1, 2)}
    names = ["grass", "2", "red hare", "vole", "fox"]
    model, values = member(gm.WebEnsemble(gm.FoodWeb(links, names=names), **fixed, **ranges), seed)
    own = {key.replace("red_hare", "red hare"): v for key, v in values.items() if "bend" not in key}
    assert model.variables == ("grass", "X2", "red_hare", "vole", "fox")
    wanted = gm.FoodWeb(links, names=names, **fixed, **own).jacobian()
    assert slopes(model, np.ones(5)) == pytest.approx(wanted, abs=1e-8)


@pytest.mark.parametrize(("limits", "bend", "power"), [((0, 1), -1, 1), ((0, 2), -2, 2)])
def test_holling_s_responses_are_bent_power_laws(limits, bend, power):
    source = PAIR.with_parameters(r=1, beta=0.5, f_x=0.25 * power, limits_f_x=limits, bend_f_x=bend)
    X = np.geomspace(1e-4, 1e4, 9)
    response = member(source)[0].per_capita([X, np.ones(9)])[1] + 1
    assert response == pytest.approx(X**power / (1 / 3 + X**power) * 4 / 3, rel=1e-7)


@pytest.mark.parametrize("bend", [0, 1e-14, (-1e-14, 2e-14)])
def test_a_bend_near_zero_gives_a_power_law(bend):
    model, values = member(PAIR.with_parameters(r=1, bend_f_x=bend))
    assert model.per_capita([7.0, 1])[1] + 1 == pytest.approx(7 ** values["f_x"], rel=1e-12)


def test_tied_elasticities_share_one_bend_and_bends_can_be_tied():
    chain = gm.load_model("five-level-chain")
    assert list(member(chain)[1]) == ["r", "s_x", "g_x", "bend_s_x", "bend_g_x"]
    tied = chain.with_parameters(bend_s_x="-k", bend_g_x="2*bend_s_x", k=(0, 1))
    model, values = member(tied)
    same = chain.with_parameters(bend_s_x=-values["k"], bend_g_x=-2 * values["k"])
    other = ModelSampler(same).model(values)
    assert model.rhs(np.arange(1.0, 6)) == pytest.approx(other.rhs(np.arange(1.0, 6)), rel=1e-12)


def test_steady_takes_the_same_file():
    shaped = PAIR.with_parameters(bend_f_x="-k", k=(0, 1), limits_f_x=(0, 2))
    plain, other = (gm.sample_steady(one, 50, keep_rows=True) for one in (PAIR, shaped))
    assert (other.columns, other.summary().notes) == (plain.columns, plain.summary().notes)
    assert np.array_equal(other.column("verdict"), plain.column("verdict"))


def test_a_web_s_bends_are_set_for_all_species_or_for_one():
    web = gm.FoodWeb([[0, 0, 0], [1, 0, 0], [0, 1, 0]], names=["grass", "hare", "fox"])
    ensemble = gm.WebEnsemble(web, g_x=(0, 1), bend_g_x=-1, bend_g_x_fox="-2:0")
    assert list(member(ensemble)[1]) == ["g_x_hare", "g_x_fox", "bend_g_x_fox"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (lambda: "single-species", "one variable, and so cannot cycle"),
        (lambda: PAIR.with_parameters(bend_fx=1), "no elasticity.*did you mean bend_f_x"),
        (lambda: PAIR.with_parameters(bend_r=1), "bend_r belongs to no elasticity"),
        (lambda: PAIR.with_parameters(bend_m_y=1), "m_y has no range, so it is a power law"),
        (lambda: PAIR.with_parameters(limits_f_x=(0.5, 2)), r"excludes part of f_x = \[0, 1\]"),
        (lambda: PAIR.with_parameters(limits_m_y=(2, 3)), "excludes part of m_y = 1"),
        (lambda: PAIR.with_parameters(limits_f_x=1), "give a range"),
        (lambda: PAIR.with_parameters(bend_f_x="q"), "In bend_f_x: Unknown parameter"),
        (lambda: gm.load_model("five-level-chain").with_parameters(bend_f_v=1), "set bend_g_x"),
        (lambda: "rosenzweig-macarthur", "no range to draw from"),
        (lambda: gm.load_model("rosenzweig-macarthur").with_parameters(K=(-1, 1)), "below zero"),
        (lambda: "gross-webs", "sampled for one web"),
        (lambda: PAIR.with_parameters(alpha_y="period", period=(0, 1)), "two columns named period"),
    ],
)
def test_bad_input_gets_one_clear_sentence(source, message):
    with pytest.raises(gm.InputError, match=message):
        gm.sample_cycles(source(), 1)
