import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

import gmperiodic as gm
from gmperiodic.generalized.webs.links import draw_links, possible_links

NAMES = ["grass", "hare", "fox"]
OMNIVORY = np.array([[0, 0, 0], [3, 0, 0], [1, 2, 0]])


@given(st.integers(2, 7), st.integers(0, 10**6))
def test_the_jacobian_is_that_of_a_specific_web_differentiated_directly(size, seed):
    """Beddington-DeAngelis predation with switching, in a web with loops and cannibals."""
    random = np.random.default_rng(seed)
    attack = random.uniform(0.2, 2, (size, size)) * (random.random((size, size)) < 0.5)
    attack[0] = 0
    c = random.uniform(0.5, 2, (size, size))
    steady, handling, interference, eta, capacity, power = random.uniform(0.5, 2, (6, size))

    def predation(X):
        offered = attack * X**c
        return offered * (X / (1 + handling * offered.sum(axis=1) + interference * X))[:, None]

    fluxes = predation(steady)
    gained, lost = eta * fluxes.sum(axis=1), fluxes.sum(axis=0)
    turnover = np.maximum(gained, lost) + random.uniform(0.1, 1, size)

    def rhs(X):
        production = (turnover - gained) * (X / (capacity + X)) / (steady / (capacity + steady))
        mortality = (turnover - lost) * (X / steady) ** power
        return production + eta * predation(X).sum(axis=1) - mortality - predation(X).sum(axis=0)

    assert rhs(steady) == pytest.approx(0, abs=1e-13)
    # Complex steps differentiate to rounding.
    direct = np.array([rhs(steady * (1 + 1e-30j * e)).imag * 1e30 / steady for e in np.eye(size)]).T
    busy = handling * (attack * steady**c).sum(axis=1)
    denominator = 1 + busy + interference * steady
    web = gm.FoodWeb(
        fluxes,
        levels=np.ones(size),
        alpha=turnover / steady,
        rho=gained / turnover,
        sigma=lost / turnover,
        s_x=capacity / (capacity + steady),
        g_x=1 - busy / denominator,
        g_y=1 - interference * steady / denominator,
        m_y=power,
        c=c,
    )
    assert web.jacobian() == pytest.approx(direct, abs=1e-12)
    assert np.array_equal(gm.FoodWeb(**web.to_dict()).jacobian(), web.jacobian())


def test_a_chain_is_the_catalog_model():
    values = {"r": 0.4, "s_x": 0.3, "g_x": np.array([0.6, 0.9]), "g_y": 0.8, "m_y": 1.3}
    expected = gm.GeneralizedJacobian("five-level-chain").evaluate(**values)
    assert gm.FoodWeb(np.eye(5, k=-1)).jacobian(**values) == pytest.approx(expected)


def test_levels_follow_the_diet_and_parameters_go_by_species():
    web = gm.FoodWeb(OMNIVORY.T, names=NAMES, rows="prey", g_x_fox=0.2, g_x=0.7, m_y={"fox": 2})
    assert web.levels == pytest.approx([1, 2, 1 + 1 / 3 + 4 / 3])
    given = {name: value.tolist() for name, value in web.parameters.items()}
    assert (given["g_x"], given["m_y"]) == ([0.7, 0.7, 0.2], [1, 1, 2])
    assert (given["rho"], given["sigma"]) == ([0, 1, 1], [1, 1, 0])
    assert "grass, hare" in str(web)


def test_two_predators_of_one_prey_are_undecided():
    links = [[0, 0, 0], [1, 0, 0], [1, 0, 0]]
    verdicts = [gm.FoodWeb(links, m_y=m_y).verdict for m_y in (0.9, 1, 1.1)]
    assert verdicts == ["unstable", "undecided", "stable"]


def test_random_links_are_distributed_as_if_starving_webs_were_discarded():
    possible, _ = possible_links([3, 1], omnivory=True)
    diets = draw_links(possible, 0.3, np.random.default_rng(0).random((50_000, 3)))[:, 3, :3]
    counts = np.bincount((diets @ [4, 2, 1]).astype(int), minlength=8)
    chances = np.array([np.prod(diet) for diet in itertools.product([0.7, 0.3], repeat=3)])[1:]
    assert counts[0] == 0
    assert chisquare(counts[1:], 50_000 * chances / chances.sum()).pvalue > 0.01


@pytest.mark.parametrize(("omnivory", "gaps"), [(True, {1, 2, 3}), (False, {1})])
def test_random_webs_feed_on_lower_levels(omnivory, gaps):
    web = gm.FoodWeb.random(omnivory=omnivory, seed=3)
    consumers, prey = np.nonzero(web.links)
    assert set(web.levels[consumers] - web.levels[prey]) == gaps
    assert set(consumers) == set(range(4, 16))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"links": np.diag([1, 0], k=-1), "producers": ["grass"]}, "'fox' is a consumer with no"),
        ({"rho": [1, 1, 1]}, "'grass' is a consumer with no prey"),
        ({"sigma_fox": 0.5}, "'fox' is eaten by no one"),
        ({"sigma": {"hare": 1.5}}, r"sigma_hare is 1.5: keep it in \[0, 1\]"),
        ({"links": [[0, 0, 0], [0, 0, 1], [0, 1, 0]]}, "from a producer to 'hare'"),
        ({"links": -OMNIVORY}, "row 'hare' and column 'grass' is -3"),
        ({"links": [[0, 1]]}, "one row and one column"),
        ({"links": "web.csv"}, "FoodWeb.read"),
        ({"names": ["a", "a", "b"]}, "3 different names"),
        ({"g_x": (0, 1)}, "WebEnsemble"),
        ({"g_x": np.nan}, "g_x is nan"),
        ({"gx": 1}, "did you mean 'g_x'"),
        ({"g_x_foz": 1}, "did you mean 'fox'"),
        ({"r": 0}, "r is 0"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(gm.InputError, match=message):
        gm.FoodWeb(**{"links": OMNIVORY, "names": NAMES, **options})
