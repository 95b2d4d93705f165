import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import gmperiodic as gm
from gmperiodic.generalized.bifurcations.hurwitz import bifurcation_tests
from gmperiodic.generalized.steady.diffusion import dispersion

SPATIAL = gm.GeneralizedJacobian("spatial-predator-prey")
CHAIN = gm.GeneralizedJacobian("five-level-chain")


# Equations 2.23 to 2.25 of Gross et al. (2006): g_x at each bifurcation.
def saddle_node(m_y, s_x=0.5, g_y=1, **_):
    return s_x * (m_y - g_y) / m_y


def hopf(r, m_y, s_x=0.5, g_y=1, **_):
    return s_x - r * (m_y - g_y)


def turing(r, m_y, s_x=0.5, g_y=1, D_Y=30):
    return r / D_Y * (np.sqrt(g_y) - np.sqrt(m_y + D_Y / r * s_x)) ** 2


@given(st.integers(0, 10**6))
@example(141)  # A Turing point shares its cell with the saddle-node.
@example(448)  # With the Hopf point.
@example(627)  # So do those two, and one eigenvalue crosses at both.
def test_the_closed_forms_of_gross_along_one_parameter(seed):
    draws = np.random.default_rng(seed).uniform([0.1, 1, 0.2, 0.3, 5], [2, 2, 1, 1, 100])
    values = dict(zip(("r", "m_y", "s_x", "g_y", "D_Y"), draws, strict=True))
    expected = {"saddle-node": saddle_node(**values)}
    if hopf(**values) > saddle_node(**values):  # Otherwise it is a neutral saddle.
        expected["hopf"] = hopf(**values)
    longest_wave = values["s_x"] + values["r"] / values["D_Y"] * (values["g_y"] - values["m_y"])
    if hopf(**values) < turing(**values) < longest_wave:
        expected["turing"] = turing(**values)
    found = gm.local_bifurcations(SPATIAL, {"g_x": (0, 1)}, values).points
    assert len(found) == len(expected)
    assert {p.kind: p.values["g_x"] for p in found} == pytest.approx(expected, abs=1e-11)


def test_the_closed_forms_of_gross_as_surfaces():
    result = gm.local_bifurcations(
        SPATIAL, {"r": (0, 1), "m_y": (1, 2), "g_x": (0, 0.6)}, resolution=12
    )
    forms = {"saddle-node": [saddle_node], "hopf": [hopf], "turing": [turing]}
    forms |= {"takens-bogdanov": [saddle_node, hopf], "turing-hopf": [turing, hopf]}
    assert {locus.kind for locus in result.loci} == set(forms)
    for kind, both in forms.items():
        r, m_y, g_x = result.locus(kind).T
        assert len(g_x) > 20
        for form in both:
            assert g_x == pytest.approx(form(r=r, m_y=m_y), abs=1e-8)
    r, m_y, g_x = result.locus("hopf").T
    assert np.all(g_x > saddle_node(m_y))


@pytest.mark.parametrize(
    ("own", "other"),
    [("saddle-node", "fold"), ("takens-bogdanov", "bogdanov-takens"), ("fold-hopf", "zero-hopf")],
)
def test_a_kind_may_be_named_as_on_a_branch(own, other):
    if own == "fold-hopf":
        result = gm.local_bifurcations(CHAIN, {"r": (0.1, 1), "g_x": (0.3, 1.2)}, {"s_x": 0.5})
    else:
        result = gm.local_bifurcations(SPATIAL, {"m_y": (1, 2), "g_x": (0, 0.6)}, {"r": 0.8})
    assert len(result.locus(own)) > 0
    assert np.array_equal(result.locus(other), result.locus(own))


def test_a_map_has_its_regions_curves_and_corners():
    result = gm.local_bifurcations(SPATIAL, {"m_y": (1, 2), "g_x": (0, 0.6)}, {"r": 0.8})
    m_y, g_x = np.meshgrid(*result.axes.values(), indexing="ij")
    mixed = g_x > np.maximum(hopf(0.8, m_y), saddle_node(m_y))
    assert np.array_equal(result.patterns, mixed & (g_x < turing(0.8, m_y)))
    assert np.array_equal(result.verdicts, np.where(mixed & ~result.patterns, 1, -1))

    turing_hopf, bogdanov = result.points
    assert (turing_hopf.kind, bogdanov.kind) == ("turing-hopf", "takens-bogdanov")
    # hopf = saddle_node gives r m (m − 1) = s.
    assert bogdanov.values["m_y"] == pytest.approx(0.5 + np.sqrt(0.25 + 0.5 / 0.8), abs=1e-10)
    m, g = turing_hopf.values.values()
    assert turing_hopf.frequencies == pytest.approx((np.sqrt(0.8 * (g * m - (m - 1) / 2)), 0))
    assert turing_hopf.wavenumber**2 == pytest.approx((30 * (0.5 - g) + 0.8 * (1 - m)) / 60, 1e-6)
    # The curve that is drawn ends at the corner, and does not go on as a neutral saddle.
    (curve,) = [locus for locus in result.loci if locus.kind == "hopf"]
    assert curve.cells[..., 0].max() == pytest.approx(bogdanov.values["m_y"])
    assert "takens-bogdanov" in str(result)


def test_the_five_level_chain_has_a_double_hopf_point():
    result = gm.local_bifurcations(CHAIN, {"r": (0.1, 1), "g_x": (0.3, 1.2)}, {"s_x": 0.5})
    assert [(p.kind, p.unstable) for p in result.points] == [("fold-hopf", 2), ("double-hopf", 0)]
    for point in result.points:
        eigenvalues = np.linalg.eigvals(CHAIN.evaluate(s_x=0.5, **point.values))
        critical = eigenvalues[(abs(eigenvalues.real) < 1e-10) & (eigenvalues.imag >= 0)]
        assert sorted(critical.imag, reverse=True) == pytest.approx(point.frequencies)
    r, g_x = result.locus("hopf").T
    tests = bifurcation_tests(CHAIN.evaluate(s_x=0.5, r=r, g_x=g_x))
    assert np.abs(tests.hopf).max() < 1e-10
    assert tests.frequency_squared.min() > 0


def test_a_vanishing_turnover_adds_no_bifurcation():
    result = gm.local_bifurcations(CHAIN, {"r": (0, 1)}, {"s_x": 0.5, "g_x": 0.9})
    assert [point.kind for point in result.points] == ["hopf"]


def two_pairs(a, b):
    """Eigenvalues a ± i and b ± 3i, in a basis that hides them."""
    blocks = np.array([[0, 1, 0, 0], [-1, 0, 0, 0], [0, 0, 0, 3], [0, 0, -3, 0]])
    shifts = np.stack(np.broadcast_arrays(a, a, b, b), axis=-1)[..., None] * np.eye(4)
    basis = np.random.default_rng(0).normal(size=(4, 4))
    return basis @ (blocks + shifts) @ np.linalg.inv(basis)


def test_two_pairs_that_cross_within_one_cell_are_both_found():
    result = gm.local_bifurcations(lambda p: two_pairs(p - 0.3, p - 0.300001), {"p": (0, 1)})
    found = [(p.values["p"], *p.frequencies, p.unstable) for p in result.points]
    assert np.array(found) == pytest.approx(np.array([[0.3, 1, 0], [0.300001, 3, 2]]), abs=1e-11)


def test_a_double_hopf_point_on_a_round_grid():
    (point,) = gm.local_bifurcations(two_pairs, {"a": (-1, 1), "b": (-1, 1)}, resolution=11).points
    assert (point.kind, point.frequencies) == ("double-hopf", pytest.approx((3, 1)))
    assert point.values == pytest.approx({"a": 0, "b": 0}, abs=1e-10)


def random_plane(seed):
    random = np.random.default_rng(seed)
    size = random.integers(1, 6)
    base, along_a, along_b = random.normal(size=(3, size, size))
    base -= 0.8 * np.eye(size)
    return lambda a, b: base + np.multiply.outer(a, along_a) + np.multiply.outer(b, along_b)


@pytest.mark.parametrize("seed", [12, 18])
def test_corners_of_random_systems_have_the_spectrum_of_their_kind(seed):
    jacobian = random_plane(seed)
    points = gm.local_bifurcations(jacobian, {"a": (-1, 1), "b": (-1, 1)}, resolution=97).points
    assert {point.kind for point in points} == {"takens-bogdanov", "fold-hopf"}
    for point in points:
        real_parts = np.linalg.eigvals(jacobian(**point.values)).real
        assert np.sum(np.abs(real_parts) < 1e-6) == (3 if point.kind == "fold-hopf" else 2)
        assert np.sum(real_parts > 1e-6) == point.unstable


def test_a_corner_that_the_grid_does_not_resolve_is_warned_of():
    with pytest.warns(gm.AccuracyWarning, match="raise the resolution"):
        gm.local_bifurcations(random_plane(12), {"a": (-1, 1), "b": (-1, 1)}, resolution=40)


def test_a_wave_that_turns_into_the_hopf_mode_makes_no_corner():
    box, rates = {"a": (-0.85, -0.65), "b": (0.3, 0.5)}, [11.9, 0.076, 0.246, 0.95, 11.2]
    result = gm.local_bifurcations(random_plane(3), box, diffusion=rates, resolution=15)
    assert ({locus.kind for locus in result.loci}, result.points) == ({"hopf", "wave"}, ())


def test_a_permanent_zero_eigenvalue_is_undecided_and_hides_nothing():
    basis = np.random.default_rng(1).normal(size=(3, 3))

    def jacobian(p):
        values = np.stack([p - 0.4, 0 * p, 0 * p - 1], axis=-1)
        return basis * values[:, None, :] @ np.linalg.inv(basis)

    result = gm.local_bifurcations(jacobian, {"p": (0, 1)}, resolution=20)
    assert np.array_equal(result.verdicts, np.where(result.axes["p"] < 0.4, 0, -1))
    assert result.locus("saddle-node") == pytest.approx(np.array([[0.4]]), abs=1e-9)


def test_a_pole_is_no_bifurcation():
    result = gm.local_bifurcations(lambda p: (1 / (p - 0.31))[:, None, None], {"p": (0, 1)})
    assert "No bifurcation" in str(result)


def test_a_wave_instability_sets_in_at_a_diffusion_rate():
    # The first two variables oscillate and grow unless the third, which spreads fast, damps them.
    matrix = np.array([[1, -1, -2], [2, -0.5, 0], [2, 0, -2]])
    result = gm.local_bifurcations(
        lambda: matrix, {"D_3": np.geomspace(0.1, 100, 30)}, diffusion=[0.1, 0.1, 1]
    )
    (point,) = result.points
    assert point.kind == "wave"
    rates = np.diag([0.1, 0.1, point.values["D_3"]])
    squares = np.append(np.linspace(0, 30, 3001), point.wavenumber**2)
    eigenvalues = np.linalg.eigvals(matrix - squares[:, None, None] * rates)
    assert -1e-5 < eigenvalues[:-1].real.max() < 1e-10
    assert np.abs(eigenvalues[-1] - 1j * point.frequencies[0]).min() < 1e-10
    assert dispersion(matrix, np.diag(rates) * [1, 1, 1.01]).kind == "wave"


def test_a_food_web_of_two_species_is_the_predator_prey_system():
    web = gm.FoodWeb([[0, 0], [1, 0]], m_y=1.5, r=0.2)
    (point,) = gm.local_bifurcations(web, {"g_x_2": (0.2, 1)}).points
    assert point.values == pytest.approx({"g_x_2": hopf(0.2, 1.5)})


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({}, {}, "one, two or three"),
        ({"g_x": (1, 1)}, {}, "range of g_x is empty"),
        ({"g_x": (0, np.nan)}, {}, "g_x is to vary"),
        ({"gx": (0, 1)}, {}, "did you mean 'g_x'"),
        ({"g_x": (0, 1)}, {"values": {"r": 1}}, "m_y"),
        ({"r": (0, 1)}, {}, "r is both"),
        ({"g_x": (0, 1)}, {"diffusion": {"X": 1}}, "Y has no diffusion rate"),
        ({"g_x": (0, 1)}, {"diffusion": [1, -1]}, "not negative"),
        ({"g_x": (0, 1), "D_Y": (-1, 1)}, {}, "D_Y is negative"),
        ({"g_x": (0, 1), "D_Z": (0, 1)}, {}, "diffusion rate 'D_Z'"),
        ({"g_x": (0, 1), "s_x": (0, 1)}, {"resolution": 10**4}, "nodes"),
    ],
)
def test_bad_input_is_named(vary, options, message):
    with pytest.raises(gm.InputError, match=message):
        gm.local_bifurcations(SPATIAL, vary, **{"values": {"r": 1, "m_y": 1}, **options})


def test_a_specific_model_is_sent_to_follow_branch():
    with pytest.raises(gm.InputError, match="follow_branch"):
        gm.local_bifurcations("kuiper-rm", {"K": (1, 5)})
