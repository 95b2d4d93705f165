import csv
import json
import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import gmperiodic as gm

SQUARED = "(x^2 + y^2)"
BAUTIN = gm.Model(
    {
        "x": f"p*x - y + q*x*{SQUARED} - x*{SQUARED}^2",
        "y": f"x + p*y + q*y*{SQUARED} - y*{SQUARED}^2",
    },
    {"p": 0.1, "q": -0.5},
    start=[0.1, 0.1],
)
PLANES = {
    "rosenzweig-macarthur": {"K": (1, 10), "m": (0.1, 0.9)},
    "bazykin": {"alpha": (0.02, 1), "delta": (0.002, 3)},
    "tanh-response": {"K": (1, 12), "m": (0.05, 0.9)},
}


@cache
def chart(name):
    return gm.follow_curves(name, PLANES[name])


def of_kind(diagram, kind):
    return [curve for curve in diagram.curves if curve.kind == kind]


def test_the_hopf_curve_and_the_invasion_have_their_closed_forms():
    diagram = chart("rosenzweig-macarthur")
    hopf, invasion = diagram.curves
    (K, m), (K_invaded, m_invaded) = hopf.values.T, invasion.values.T
    assert (hopf.kind, invasion.kind, invasion.absent) == ("hopf", "transcritical", ("Y",))
    assert pytest.approx((1 + m) / (1 - m), abs=1e-10) == K
    assert K_invaded == pytest.approx(m_invaded / (1 - m_invaded), abs=1e-10)
    assert (m.min(), K.max(), diagram.points, diagram.complete) == (0.1, 10, (), True)
    assert set(hopf.criticalities) == {"supercritical"}


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.floats(1, 10), st.floats(0.1, 0.9))
def test_a_region_says_what_the_closed_forms_say(K, m):
    invasion, hopf = K / (K + 1), (K - 1) / (K + 1)
    label = "steady state without Y" if m > invasion else "steady state" if m > hopf else "cycle"
    region = chart("rosenzweig-macarthur").region_at(K, m)
    if region is None:
        assert min(abs(m - invasion), abs(m - hopf)) < 0.02
    else:
        assert region.label == label


def test_bazykin_s_points_solve_their_defining_equations():
    def conditions(unknowns, cusp):
        X, alpha, delta = unknowns

        def along(X):  # The predator's growth on the prey's nullcline.
            return X / (1 + alpha * X) - 1 - delta * (1 - 0.01 * X) * (1 + alpha * X)

        slope = 1 / (1 + alpha * X) ** 2 - delta * (alpha - 0.01 - 0.02 * alpha * X)
        bend = -2 * alpha / (1 + alpha * X) ** 3 + 0.02 * alpha * delta
        Y = (1 - 0.01 * X) * (1 + alpha * X)
        trace = X * (alpha * Y / (1 + alpha * X) ** 2 - 0.01) - delta * Y
        return along(X), slope * X, bend * X**2 if cusp else trace

    diagram = chart("bazykin")
    assert [one.kind for one in diagram.points] == ["bogdanov-takens"] * 2 + ["cusp"] * 2
    rough = [(6.3, 0.454, 0.175), (42.7, 0.861, 0.006), (25.8, 0.089, 2.8), (32.6, 0.901, 0.0036)]
    for point, guess in zip(diagram.points, rough, strict=True):
        root = fsolve(conditions, guess, (point.kind == "cusp",), xtol=1e-13, full_output=True)[0]
        assert point.values == pytest.approx(root[1:], abs=1e-10)
        assert max(point.errors) < 1e-9


def test_bazykin_s_curves_are_listed_once_and_meet_at_those_points():
    diagram = chart("bazykin")
    kinds = ["fold", "fold-of-cycles", "homoclinic", "hopf", "hopf", "transcritical"]
    assert (sorted(curve.kind for curve in diagram.curves), diagram.complete) == (kinds, True)
    for point in diagram.points[:2]:
        meeting = sorted(diagram.curves[i].kind for i in point.curves)
        assert meeting == ["fold", "homoclinic", "hopf"]
    assert of_kind(diagram, "fold")[0].ends == ("loop", "loop")
    assert diagram.region_at(0.3, 0.33).label == "2 steady states"
    assert any("approximate" in note for note in diagram.notes)


def test_the_bautin_normal_form():
    diagram = gm.follow_curves(BAUTIN, {"p": (-1, 1), "q": (-1, 1.5)})
    (hopf, folds), (point,) = diagram.curves, diagram.points
    assert (point.kind, point.curves) == ("bautin", (0, 1))
    assert point.values == pytest.approx((0, 0), abs=1e-9)
    assert hopf.values[:, 0] == pytest.approx(0, abs=1e-10)
    assert hopf.lyapunov_coefficients == pytest.approx(2 * hopf.values[:, 1], abs=1e-9)
    p, q = folds.values.T
    assert p == pytest.approx(-(q**2) / 4, abs=1e-8)
    assert (q.min(), q.max()) == pytest.approx((0, 1.5), abs=1e-9)
    both = diagram.region_at(-0.1, 1.2)
    assert both.label == "steady state, or cycle"
    assert both.share == pytest.approx(1.5**3 / 12 / 5, abs=2e-3)


def test_the_folds_of_a_stiff_model_end_once_at_its_bautin_point():
    equations = {
        "O": "a - 0.1175*O - fast - slow",
        "N": "b - fast - slow",
        "U": "0.001 + fast + 2*slow - 2500*U^2 - 20*U",
        "V": "2500*U^2 - slow - 1.104*V",
    }
    rates = {"fast": "0.1631021*O*N*U", "slow": "0.046875*O*N*V"}
    model = gm.Model(
        equations, {"a": 1.1, "b": 0.66}, definitions=rates, start=[3, 15, 0.015, 0.18]
    )
    diagram = gm.follow_curves(model, {"a": (0.9, 1.2), "b": (0.6, 0.7)}, search=False)
    (point,), (folds,) = diagram.points, of_kind(diagram, "fold-of-cycles")
    assert (point.kind, len(point.curves), diagram.complete) == ("bautin", 2, True)
    assert sorted(folds.ends) == ["hopf", "range"]
    # Beside a Bautin point, the folds leave the Hopf curve along its tangent.
    (hopf,) = of_kind(diagram, "hopf")
    a, b = folds.values[np.abs(folds.values - point.values).max(axis=1) < 1e-3].T
    assert len(a) > 1
    assert b == pytest.approx(np.polyval(np.polyfit(*hopf.values.T, 4), a), abs=1e-6)


def test_the_homoclinic_curve_of_the_bogdanov_takens_normal_form():
    model = gm.Model(
        {"x": "y", "y": "a + b*x + x^2 - x*y"}, {"a": -0.1, "b": -0.5}, start=[0, 0.01]
    )
    diagram = gm.follow_curves(model, {"a": (-0.5, 0.5), "b": (-1, 1)})
    (point,), (curve,) = diagram.points, of_kind(diagram, "homoclinic")
    assert point.kind == "bogdanov-takens"
    assert point.values == pytest.approx((0, 0), abs=1e-9)

    def escapes(a, b):
        """Whether the saddle's unstable manifold passes outside its stable one."""
        saddle = (-b + math.sqrt(b * b - 4 * a)) / 2
        rate = (-saddle + math.sqrt(saddle**2 + 4 * (b + 2 * saddle))) / 2

        def beyond(_, u):
            return u[0] - saddle - 0.1

        beyond.terminal = True
        run = solve_ivp(
            lambda _, u: [u[1], a + b * u[0] + u[0] ** 2 - u[0] * u[1]],
            (0, 90),
            [saddle - 1e-8, -1e-8 * rate],
            "DOP853",
            events=beyond,
            rtol=1e-11,
            atol=1e-13,
        )
        return run.status == 1

    far = curve.values[curve.values[:, 1] < -0.5]
    assert len(far) > 4
    for a, b in far[::3]:
        assert (escapes(a - 3e-6, b), escapes(a + 3e-6, b)) == (True, False)


def test_a_zero_hopf_point_and_its_torus():
    equations = {
        "z": "a + z^2 - x^2 - y^2",
        "x": "b*x - y + z*x + x*z^2",
        "y": "x + b*y + z*y + y*z^2",
    }
    model = gm.Model(equations, {"a": -0.01, "b": 0.01}, start=[-0.1, 0.01, 0.01])
    diagram = gm.follow_curves(model, {"a": (-0.1, 0.1), "b": (-0.2, 0.2)})
    (point,), (torus,) = diagram.points, of_kind(diagram, "torus")
    assert point.kind == "zero-hopf"
    assert point.values == pytest.approx((0, 0), abs=1e-9)
    assert torus.values[:, 1] == pytest.approx(0, abs=1e-7)
    assert torus.values[:, 0].max() == 0.1


def test_both_tori_of_a_double_hopf_point():
    first, second = f"({SQUARED} + 0.5*(u^2 + v^2))", f"(0.4*{SQUARED} + u^2 + v^2)"
    equations = {
        "x": f"a*x - y - x*{first}",
        "y": f"x + a*y - y*{first}",
        "u": f"b*u - 1.37*v - u*{second}",
        "v": f"1.37*u + b*v - v*{second}",
    }
    model = gm.Model(equations, {"a": -0.1, "b": -0.1}, start=[0.1] * 4)
    diagram = gm.follow_curves(model, {"a": (-0.2, 0.3), "b": (-0.2, 0.3)}, search=False)
    assert [one.kind for one in diagram.points] == ["double-hopf"]
    tori = sorted((curve.values.T for curve in of_kind(diagram, "torus")), key=lambda v: v[1].max())
    for (a, b), slope in zip(tori, (0.4, 2), strict=True):
        assert b == pytest.approx(slope * a, abs=1e-7)


def test_a_pitchfork_curve_and_the_hopf_curves_of_both_prongs():
    lorenz = {"x": "s*(y - x)", "y": "r*x - y - x*z", "z": "x*y - 8/3*z"}
    model = gm.Model(lorenz, {"s": 10, "r": 20}, start=[1, 1, 1])
    diagram = gm.follow_curves(model, {"r": (0.5, 30), "s": (7, 15)}, cycles=False)
    assert sorted(curve.kind for curve in diagram.curves) == ["hopf", "hopf", "pitchfork"]
    assert of_kind(diagram, "pitchfork")[0].values[:, 0] == pytest.approx(1, abs=1e-9)
    for r, s in (curve.values.T for curve in of_kind(diagram, "hopf")):
        assert r == pytest.approx(s * (s + 17 / 3) / (s - 11 / 3), abs=1e-9)
    assert diagram.regions == ()


def test_a_cusp_in_one_variable():
    model = gm.Model({"x": "a + b*x - x^3"}, {"a": 0.1, "b": 0.5}, start=[1])
    diagram = gm.follow_curves(model, {"a": (-1, 1), "b": (-1, 2)})
    (curve,), (point,) = diagram.curves, diagram.points
    a, b = curve.values.T
    assert 27 * a**2 == pytest.approx(4 * b**3, abs=1e-9)
    assert (point.kind, point.values) == ("cusp", pytest.approx((0, 0), abs=1e-9))
    assert diagram.region_at(0, 1).label == "2 steady states"


def test_a_total_can_be_varied():
    equations = {"S": "w*R - b*S*I", "I": "b*S*I - I", "R": "I - w*R"}
    model = gm.Model(equations, {"b": 2, "w": 0.1}, start=[0.9, 0.1, 0.01])
    diagram = gm.follow_curves(model, {"b": (0.2, 3), "total": (0.2, 2)})
    (curve,) = diagram.curves
    assert curve.values.prod(axis=1) == pytest.approx(1, abs=1e-10)
    assert diagram.region_at(1, 0.5).attractors[0].absent == ("I", "R")


def test_python_functions_give_the_same_points():
    model = gm.Model.from_processes(
        {"X": "G - F", "Y": "F - D"},
        {
            "G": lambda X: X - 0.01 * X * X,
            "F": lambda X, Y, alpha: X * Y / (1 + alpha * X),
            "D": lambda Y, delta: Y + delta * Y * Y,
        },
        {"alpha": 0.3, "delta": 0.2},
        start=[2, 1.5],
    )
    ranges = {"alpha": (0.25, 0.5), "delta": (0.15, 0.3)}
    (point,) = gm.follow_curves(model, ranges, search=False, cycles=False).points
    assert point.values == pytest.approx(chart("bazykin").points[0].values, abs=1e-8)


def crossings(model, curve, names, reach, doublings=0):
    """The gaps between some points of a curve and branches in the first parameter across them."""
    for first, second in curve.values[[len(curve.values) * k // 4 for k in (1, 2, 3)]]:
        there = model.with_parameters(dict(zip(names, (reach[0], second), strict=True)))
        run = gm.follow_branch(there, names[0], *reach, search=False, doublings=doublings)
        yield min(abs(one.value - first) for one in run.bifurcations if one.kind == curve.kind)


def test_folds_of_cycles_agree_with_branches_across_them():
    (curve,) = of_kind(chart("tanh-response"), "fold-of-cycles")
    assert max(crossings(gm.load_model("tanh-response"), curve, ("K", "m"), (1, 25))) < 1e-7


def test_the_chain_s_doublings_and_folds_agree_with_branches_across_them():
    model = gm.load_model("hastings-powell").with_parameters(b1=2.2)
    ranges = {"b1": (2, 2.6), "d2": (0.0098, 0.0101)}
    diagram = gm.follow_curves(model, ranges, search=False, doublings=0)
    curves = [curve for curve in diagram.curves if curve.of == "cycle" and len(curve.values) > 6]
    assert {curve.kind for curve in curves} == {"period-doubling", "fold-of-cycles"}
    for curve in curves:
        assert max(crossings(model, curve, ("b1", "d2"), (2, 2.6))) < 1e-7


def test_the_invasion_of_a_cycle_is_where_the_mean_growth_vanishes():
    model = gm.load_model("hastings-powell").with_parameters(b1=2, d2=0.0125)
    start = gm.find_cycle(model, {"X": 0.5, "Y": 0.2, "Z": 0})
    ranges = {"b1": (1, 2.2), "d2": (0.012, 0.015)}
    with pytest.raises(gm.InputError, match="widen"):
        gm.follow_curves(model, ranges | {"d2": (0.013, 0.015)}, start=start)
    diagram = gm.follow_curves(model, ranges, start=start, search=False, doublings=0)
    (curve,) = (one for one in of_kind(diagram, "transcritical") if one.of == "cycle")
    assert curve.absent == ("Z",)
    assert "zero-hopf" in [one.kind for one in diagram.points]
    for cycle in curve.solutions[1:-1:3]:
        p, Y = cycle.model.parameters, cycle.states(np.arange(512) / 512 * cycle.period)[1]
        assert np.mean(p["a2"] * Y / (1 + p["b2"] * Y)) == pytest.approx(p["d2"], abs=1e-10)


def test_seasons_give_a_resonance_tongue():
    model = gm.load_model("seasonal-predator-prey")
    diagram = gm.follow_curves(model, {"eps": (0, 0.5), "b": (0.25, 0.45)})
    sides, (doubling,) = of_kind(diagram, "fold-of-cycles"), of_kind(diagram, "period-doubling")
    # Its tip is where the cycle without seasons lasts two years.
    tips = [b for side in sides for eps, b in side.values if eps == 0]
    assert len(sides) == 2
    assert tips
    for b in tips:
        unforced = {"X": "6.3*X*(1 - X) - 12.6*X*Y/(b + X)", "Y": "12.6*X*Y/(b + X) - 6.3*Y"}
        free = gm.find_cycle(gm.Model(unforced, {"b": b}), [0.4, 0.25])
        assert free.period == pytest.approx(2, abs=1e-6)
    eps, b = doubling.values[np.abs(doubling.values[:, 1] - 0.4).argmin()]
    run = gm.follow_branch(model.with_parameters(b=b), "eps", 0, 0.5, search=False, doublings=0)
    assert [one.value for one in run.bifurcations] == pytest.approx([eps], abs=1e-7)
    assert diagram.region_at(0.45, 0.38).label == "period-2 cycle"
    assert "resonance" in of_kind(diagram, "torus")[0].ends


def test_a_tongue_is_shaded_down_to_its_tip():
    eaten = "2*X*Y/(b*(1 + e*sin(2*pi*t)) + X)"
    equations = {"X": f"2*pi*(X*(1 - X) - {eaten})", "Y": f"2*pi*({eaten} - Y)"}
    model = gm.Model(equations, {"b": 0.25, "e": 0.2}, start=[0.1, 0.1])
    diagram = gm.follow_curves(model, {"e": (0, 0.32), "b": (0.22, 0.37)})

    def rates(t, u, e, b):
        X, Y = np.exp(u)
        attacks = 2 / (b * (1 + e * np.sin(2 * np.pi * t)) + X)
        return 2 * np.pi * np.array([1 - X - attacks * Y, attacks * X - 1])

    for place in (0.04, 0.266), (0.12, 0.28), (0.2217, 0.2753):
        run = solve_ivp(rates, (0, 100), [-2, -2], "DOP853", [98, 99, 100], args=place, rtol=1e-8)
        two_years, one_year = np.abs(run.y[:, :2] - run.y[:, 2:]).max(axis=0)
        assert two_years < 1e-3 < 0.1 < one_year
        assert diagram.region_at(*place).label == "period-2 cycle"


def test_a_closed_branch_is_shaded_though_the_search_of_a_line_misses_it():
    # Steady states exist only in a slanting band, which most lines cross between their searches.
    model = gm.Model({"x": "0.01 - (a - 0.2 - 0.3*b)^2 - x^2"}, {"a": 0.2, "b": 0.1}, start=[-0.1])
    diagram = gm.follow_curves(model, {"a": (0, 1), "b": (0, 1)})
    shares = {region.label: region.share for region in diagram.regions}
    assert shares["steady state"] == pytest.approx(0.2, abs=5e-3)
    assert diagram.complete


def test_a_curve_that_stops_early_keeps_its_points():
    with pytest.warns(gm.AccuracyWarning) as warned:
        diagram = gm.follow_curves(
            "rosenzweig-macarthur", {"K": (1.5, 10), "m": (0.1, 0.9)}, search=False, max_points=12
        )
    K, m = diagram.curves[0].values.T
    assert not diagram.complete
    assert str(warned[0].message) in diagram.notes
    assert pytest.approx((1 + m) / (1 - m), abs=1e-10) == K


def test_the_table_and_the_dictionary(tmp_path):
    diagram = chart("tanh-response")
    with diagram.to_csv(tmp_path / "curves.csv").open() as file:
        rows = list(csv.DictReader(file))
    pairs = [[float(row["K"]), float(row["m"])] for row in rows]
    data = json.loads(json.dumps(diagram.to_dict()))
    assert pairs == [pair for curve in data["curves"] for pair in curve["values"]]
    marked = [pair for pair, row in zip(pairs, rows, strict=True) if row["point"] == "bautin"]
    assert marked == [data["points"][0]["values"]] * 2
    assert sum(region["share"] for region in data["regions"]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("model", "ranges", "words"),
    [
        ("bazykin", {"alpha": (0, 1)}, "two different parameters"),
        ("bazykin", {"alpha": (0.1, 1), "delt": (0, 1)}, "delta"),
        ("bazykin", {"alpha": (0.1, 1), "delta": 1}, "two ends"),
        ("bazykin", {"alpha": (0.1, 1), "delta": (1, 1)}, "no width"),
        ("bazykin", {"alpha": (0.1, 1), "delta": (0, math.nan)}, "finite"),
        ("bazykin", {"alpha": (0.1, 1), "X": (0, 1)}, "is a variable"),
        ("bazykin", {"alpha": (0.1, 1), "delta": (-1, 1)}, "delta is -1"),
        ("predator-prey", {"a": (0, 1), "b": (0, 1)}, "undefined"),
    ],
)
def test_bad_input_is_named(model, ranges, words):
    with pytest.raises(gm.InputError, match=words):
        gm.follow_curves(model, ranges)


def test_a_place_off_the_map_is_refused():
    with pytest.raises(gm.InputError, match="off the map"):
        chart("rosenzweig-macarthur").region_at(11, 0.5)
