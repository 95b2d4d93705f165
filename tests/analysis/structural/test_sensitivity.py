import numpy as np
import pytest

import gmperiodic as gm
from gmperiodic.analysis.structural.proportional import make_proportional

GROWTH, GRAZING, FISH = "r*A*(1 - A/K)", "g*Z*A/(A + a)", "F*Z^2/(Z^2 + z^2)"
RM, RMS = gm.load_model("kuiper-rm"), gm.load_model("kuiper-rms")


@pytest.fixture(scope="module")
def fish():
    variants = {"RM": FISH, "LVV": [GRAZING, FISH], "LV": None}
    return gm.structural_sensitivity(RMS, {"F": (0, 0.3)}, variants, resolution=61)


def leading(trace, determinant):
    return (trace + np.sqrt(trace**2 - 4 * determinant + 0j)) / 2


def test_the_rosenzweig_macarthur_comparison_follows_the_formulas_of_kuiper():
    """Their eq. 8, 9 and 19 with the values of Table 1, for which A* = 1."""
    variants = {"LVV": GRAZING, "LV": [GROWTH, GRAZING]}
    result = gm.structural_sensitivity(RM, {"K": (1.1, 10)}, variants, resolution=30)
    K = result.values
    Z = (0.5 * (1 - 1 / K) - 0.01) * 1.6 / 0.4
    assert result.states == pytest.approx(np.array([K**0, Z]))
    grazing, slope = 0.4 * Z / 1.6, 0.4 * Z * 0.6 / 1.6**2
    expected = {
        "original": leading(0.5 * (1 - 2 / K) - slope - 0.01, 0.15 * slope),
        "LVV": leading(-0.5 / K, 0.15 * grazing),
        "LV": leading(0 * K, 0.15 * grazing),
    }
    for name, eigenvalues in expected.items():
        assert result.eigenvalues[name] == pytest.approx(eigenvalues, abs=1e-12)
    assert np.array_equal(result.verdicts["original"] == "stable", K < 2.65)
    assert (set(result.verdicts["LVV"]), set(result.verdicts["LV"])) == ({"stable"}, {"undecided"})


@pytest.mark.parametrize(("name", "invasion"), [("kuiper-lvv", 0.64), ("kuiper-rm", 1.02)])
def test_below_the_published_invasion_threshold_the_consumer_is_absent(name, invasion):
    grid = [0.5, invasion - 0.005, invasion + 0.005]
    result = gm.structural_sensitivity(gm.load_model(name), {"K": grid}, {"LVV": "F2"})
    assert (result.states[1] > 0).tolist() == [False, False, True]
    assert result.branches.tolist() == [0, 0, 1]
    assert result.eigenvalues["LVV"][:2] == pytest.approx(result.eigenvalues["original"][:2])


def test_the_published_hopf_point_of_the_model_with_fish():
    result = gm.structural_sensitivity(RMS, {"F": (0.24035, 0.24045)}, resolution=2)
    clear_water = result.states[0] < 5.4
    assert result.verdicts["original"][clear_water].tolist() == ["unstable", "stable"]


def test_alternative_states_are_all_compared(fish):
    values, counts = np.unique(fish.values, return_counts=True)
    assert np.array_equal(counts, np.where((values > 0.0759) & (values < 0.2408), 3, 1))
    for branch in range(3):
        assert np.abs(np.diff(fish.states[0, fish.branches == branch])).max() < 0.7
    assert fish.branches.max() == 2
    assert set(fish.verdicts["LV"]) == set(fish.verdicts["LVV"]) == {"stable"}
    assert set(fish.verdicts["RM"]) == {"stable", "unstable"}
    assert "same verdict" in str(fish)


@pytest.mark.parametrize(("name", "terms"), [("RM", FISH), ("LV", None)])
def test_a_proportional_model_keeps_the_state_and_has_the_eigenvalue(fish, name, terms):
    state = fish.states[:, 60]
    original = gm.find_steady_state(RMS.with_parameters(F=fish.values[60]), state)
    steady = gm.find_steady_state(make_proportional(original, terms))
    assert steady.state == pytest.approx(state)
    assert steady.eigenvalues[0] == pytest.approx(fish.eigenvalues[name][60])


def test_fluxes_are_kept_and_variables_can_be_left_out():
    model = gm.Model({"X": "6*X/(1 + Y) - X^2", "Y": "X - Y^2*2"})
    steady = gm.find_steady_state(model, [2.9, 1.2])
    changed = make_proportional(steady, {"6*X/(1+Y)": "X", "Y**2 * 2": ["Y"]})
    X, Y = steady.state
    assert changed.rhs([2 * X, 3 * Y]) == pytest.approx([2 * X**2 - 4 * X**2, 2 * X - 3 * X])


def test_a_term_that_does_not_vanish_with_its_variable_is_named():
    model = gm.Model({"X": "a*X/(1 + Y) - X^2", "Y": "X*Y - 5*Y"}, {"a": 1})
    with pytest.raises(gm.InputError, match=r"a\*X/\(1 \+ Y\) cannot be proportional"):
        make_proportional(gm.find_steady_state(model, [1, 0]))
    with pytest.warns(gm.AccuracyWarning, match="cannot be proportional"):
        result = gm.structural_sensitivity(model, {"a": (1, 2)}, resolution=2)
    assert set(result.verdicts["proportional"]) == {"undecided"}


@pytest.mark.parametrize(
    ("vary", "variants", "message"),
    [
        ({"K": (5, 1)}, None, "range of K is empty"),
        ({"k": (1, 5)}, None, "did you mean 'K'"),
        ("K", None, "one parameter"),
        ({"K": (1, 5)}, {"a": "g*Z*A/(A + b)"}, r"did you mean 'g\*Z\*A/\(A \+ a\)'"),
        ({"K": (1, 5)}, {"a": {GRAZING: "Y"}}, "variable 'Y'"),
        ({"K": (1, 5)}, {"a": []}, "No terms"),
        ({"K": (1, 5)}, {"original": None}, "a name other than"),
    ],
)
def test_bad_input_is_named(vary, variants, message):
    with pytest.raises(gm.InputError, match=message):
        gm.structural_sensitivity(RM, vary, variants)


def test_the_adaptive_response_is_that_of_gross():
    """Eq. 2.29 as printed. Unlike type II, its prey sensitivity rises over a range."""
    model, X = gm.load_model("adaptive-response"), np.linspace(0.05, 10, 200)

    def response(X):
        two, three = X / (X + 1), X**2 / (1 + X**2)
        return (two / three * two + three / two * three) / (two / three + three / two)

    g_x = model.elasticities([X, X**0])[[d.name for d in model.structure.dependences].index("g_x")]
    assert model.rhs([X, X**0])[1] + 0.5 == pytest.approx(response(X))
    assert g_x == pytest.approx(np.log(response(X * (1 + 1e-30j))).imag * 1e30)
    assert np.diff(g_x).max() > 0.01


def test_a_branch_that_cannot_be_followed_to_its_end_is_named(monkeypatch):
    monkeypatch.setattr("gmperiodic.analysis.structural.sensitivity._MOST_POINTS", 2)
    with pytest.warns(gm.AccuracyWarning, match="stops at K = "):
        gm.structural_sensitivity("rosenzweig-macarthur", {"K": (2, 6)}, resolution=3)
