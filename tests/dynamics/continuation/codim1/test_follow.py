"""Continuation of the catalog's models against published values, and bad input."""

import csv
import functools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gmperiodic as gm
from gmperiodic.dynamics.continuation.cycle_point import CyclePoint

RM = "rosenzweig-macarthur"


@functools.cache
def follow(name, *vary, search=False):
    return gm.follow_branch(gm.load_model(name), *vary, search=search)


def found(diagram, branch=None):
    chosen = [one for one in diagram.bifurcations if branch in (None, one.branch)]
    return [one.kind for one in chosen], [one.value for one in chosen]


def cycles(diagram):
    return [branch for branch in diagram.branches if branch.kind == "cycle"]


def shoot(cycle):
    """The gap after one lap by DOP853, ∫ trace A dt, and the monodromy matrix in logarithms."""
    model, z = cycle.model, np.log(cycle.states(0.0))
    n = len(z)

    def slopes(_, y):
        X = np.exp(y[:n])
        A = model.per_capita_jacobian(X)
        return [*model.per_capita(X), A.trace(), *(A @ y[n + 1 :].reshape(n, n)).flat]

    start = [*z, 0, *np.eye(n).flat]
    end = solve_ivp(slopes, (0, cycle.period), start, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    return np.abs(end[:n] - z).max(), end[n], end[n + 1 :].reshape(n, n)


def test_rosenzweig_macarthur_has_two_bifurcations_and_no_homoclinic():
    diagram = follow(RM, "K", 0.5, 50)
    assert found(diagram) == (["transcritical", "hopf"], pytest.approx([1, 3], abs=1e-11))
    assert diagram.bifurcations[0].absent == ("Y",)
    assert diagram.bifurcations[1].period == pytest.approx(2 * np.pi * np.sqrt(3))
    (branch,) = cycles(diagram)
    assert (branch.ends, branch.values[-1], diagram.complete) == (("hopf", "range"), 50, True)
    assert branch.periods[-1] == pytest.approx(127.88490462, rel=1e-10)
    assert branch.exponents[0, -1] == pytest.approx(-117.07657212, rel=1e-10)
    assert branch.ranges["X"][0, -1] == pytest.approx(2.3e-47, rel=0.03, abs=0)


def test_every_multiplier_on_the_branch_is_within_its_error():
    for cycle in cycles(follow(RM, "K", 0.5, 50))[0].solutions:
        gap, trace, _ = shoot(cycle)
        assert gap < 1e-7
        assert abs(cycle.floquet.log_abs_multipliers[0] - trace) < cycle.floquet.error < 1e-7
        assert cycle.verdict == "stable"


@pytest.mark.parametrize("ends", [(3, 4), (2, 3), (4, 2)])
def test_a_hopf_point_is_found_once_at_either_end_and_in_either_direction(ends):
    assert found(follow(RM, "K", *ends)) == (["hopf"], pytest.approx([3], abs=1e-11))


def test_the_tanh_response():
    diagram = follow("tanh-response", "K", 2, 12)
    # AUTO-07p's values; its Hopf point is 4e-7 from the closed form below.
    published = pytest.approx([2.6444088641, 10.116010053], abs=1e-6)
    assert found(diagram) == (["fold-of-cycles", "hopf"], published)
    X = np.arctanh(0.1 / 0.99) / 1.48
    g_x = X * 0.99 * 1.48 / np.cosh(1.48 * X) ** 2 / 0.1
    hopf = diagram.bifurcations[1]
    assert abs(hopf.value - X * (2 - g_x) / (1 - g_x)) < hopf.error < 1e-8
    assert cycles(diagram)[0].verdicts[0] == "unstable"


def test_cycles_are_found_in_a_range_without_a_hopf_point():
    diagram = follow("tanh-response", "K", 2, 4, search=True)
    assert found(diagram) == (["fold-of-cycles"], pytest.approx([2.6444088641], abs=1e-9))
    (branch,) = cycles(diagram)
    assert sorted(branch.periods[[0, -1]]) == pytest.approx([27.608739915, 88.345217546], rel=1e-9)


def test_hastings_powell():
    diagram = follow("hastings-powell", "b1", 2, 2.6)
    assert found(diagram, 0) == (["hopf"], pytest.approx([2.1137865203], abs=1e-8))
    primary = list(zip(*found(diagram, 1), strict=True))
    assert len(primary) == 5  # The branch folds back at 2.4466 and doubles again at 2.4878.
    assert primary[0] == ("period-doubling", pytest.approx(2.2908832154, abs=1e-8))
    assert primary[3] == ("period-doubling", pytest.approx(2.5235709797, abs=1e-8))
    assert primary[4] == ("fold-of-cycles", pytest.approx(2.5546613094, abs=1e-8))
    # The doubled branch joins two doublings, and is followed from only one of them.
    assert [one.ends for one in cycles(diagram)].count(("period-doubling",) * 2) == 2


def test_the_search_outlasts_a_chaotic_transient():
    diagram = follow("hastings-powell", "b1", 2.597, 2.6, search=True)
    assert found(diagram) == (["fold-of-cycles"], pytest.approx([2.598673145], abs=1e-8))
    assert shoot(diagram.bifurcations[0].solution)[2].trace() == pytest.approx(2, abs=1e-4)


def test_each_bifurcation_of_hastings_powell_has_its_multiplier_by_shooting():
    diagram = follow("hastings-powell", "b1", 2, 2.6)
    for one in diagram.bifurcations[1:]:
        gap, _, monodromy = shoot(one.solution)
        assert gap < 1e-7
        expected = {"period-doubling": 0, "fold-of-cycles": 2}[one.kind]
        assert monodromy.trace() == pytest.approx(expected, abs=1e-5)
    assert np.diff(found(diagram)[1]).min() > 1e-4


def test_bifurcations_do_not_depend_on_the_mesh_or_the_steps():
    kinds, values = found(follow("hastings-powell", "b1", 2, 2.6))
    other = gm.follow_branch("hastings-powell", "b1", 1.7, 2.6, search=False, tolerance=1e-10)
    assert found(other) == (kinds, pytest.approx(values, abs=1e-9))


@pytest.mark.parametrize("tolerance", [1e-5, 1e-6])
def test_a_rough_tolerance_gives_the_same_bifurcations_to_its_digits(tolerance):
    exact = follow("hastings-powell", "b1", 2, 2.6).bifurcations
    options = {"search": False, "tolerance": tolerance}
    rough = gm.follow_branch("hastings-powell", "b1", 2, 2.6, **options).bifurcations
    assert [one.kind for one in rough] == [one.kind for one in exact]
    for one, other in zip(rough, exact, strict=True):
        assert abs(one.value - other.value) <= min(one.error + other.error, tolerance * one.value)


def test_kuiper_lvv_and_rm():
    assert found(follow("kuiper-lvv", "K", 0.1, 10)) == (
        ["transcritical"],
        pytest.approx([0.64], abs=0.005),
    )
    assert found(follow("kuiper-rm", "K", 0.1, 10)) == (
        ["transcritical", "hopf"],
        pytest.approx([1.02, 2.65], abs=0.005),
    )


def test_kuiper_rms():
    kinds, values = found(follow("kuiper-rms", "F", 0, 0.3, search=True))
    assert kinds == ["fold", "homoclinic", "homoclinic", "hopf", "fold"]
    assert values[2:] == pytest.approx([0.2401, 0.2404, 0.2408], abs=5e-5)
    # The paper has 0.0758 and 0.0784. At steady states F is a function of A, least at the fold.
    A = np.linspace(9, 9.9, 100_001)
    Z = (0.5 * A * (1 - A / 10) + 0.01 * (10 - A)) * (A + 0.6) / (0.4 * A)
    F = (0.24 * A / (A + 0.6) - 0.15) * (Z**2 + 0.25) / Z
    assert values[0] == pytest.approx(F.min(), abs=1e-9)
    assert values[1] == pytest.approx(0.0784556, abs=1e-7)


@pytest.mark.parametrize(("F", "cycling"), [(0.0784555, True), (0.0784558, False)])
def test_the_lower_homoclinic_of_rms_is_where_integration_loses_the_cycle(F, cycling):
    model = gm.load_model("kuiper-rms").with_parameters(F=F)
    run = solve_ivp(lambda _, X: model.rhs(X), (0, 2500), [1, 1], "DOP853", rtol=1e-10, atol=1e-12)
    assert (run.y[0, run.t > 1500].min() < 1) == cycling


def test_lotka_volterra_gives_nothing_spurious():
    diagram = follow("lotka-volterra", "r", 0.5, 2, search=True)
    assert (diagram.bifurcations, cycles(diagram)) == ((), [])
    assert set(diagram.branches[0].verdicts) == {"undecided"}
    assert "neutral cycles" in diagram.notes[-1]


def test_a_rate_that_goes_to_zero_is_no_bifurcation():
    diagram = follow(RM, "m", 0, 1)
    assert found(diagram) == (["hopf", "transcritical"], pytest.approx([0.6, 0.8]))
    assert cycles(diagram)[0].ends == ("hopf", "unbounded")


def test_a_formula_that_degenerates_at_the_end_keeps_its_logarithms():
    diagram = follow(RM, "b", 0, 2)
    assert found(diagram) == (["hopf"], pytest.approx([4 / 3]))
    assert cycles(diagram)[0].ends == ("hopf", "unbounded")


def test_a_branch_that_is_reached_from_its_other_end_is_not_missed():
    diagram = follow("kuiper-lv", "r", 0, 1, search=True)
    assert found(diagram) == (["transcritical"], pytest.approx([0.01]))
    assert diagram.complete


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(unit):
    equations = {"X": "2*X*(1 - X/K)/s - X*Y/(u + X)/s/u^2", "Y": "(X*Y/(u + X) - Y/2)/s"}
    model = gm.Model(equations, {"K": unit, "u": unit, "s": 1 / unit})
    diagram = gm.follow_branch(model, "K", unit / 2, 10 * unit, search=False)
    assert np.array(found(diagram)[1]) / unit == pytest.approx([1, 3], rel=1e-10)
    assert cycles(diagram)[0].periods[-1] * unit == pytest.approx(28.129121679, rel=1e-9)
    assert cycles(diagram)[0].exponents[0, -1] == pytest.approx(-19.838125932, rel=1e-9)


def test_a_branch_that_stops_keeps_its_points_and_says_why():
    with pytest.warns(gm.AccuracyWarning, match="used up its points"):
        diagram = gm.follow_branch(gm.load_model(RM), "K", 2, 50, search=False, max_points=30)
    (branch,) = cycles(diagram)
    assert (branch.ends[1], len(branch.values), diagram.complete) == ("points", 30, False)
    assert f"stops at K = {branch.values[-1]:.8g}" in diagram.notes[-1]


def test_the_timeout_ends_everything():
    with pytest.raises(gm.SolveError, match="time is up"):
        gm.follow_branch(gm.load_model(RM), "K", 2, 50, timeout=1e-9)


def test_a_timeout_keeps_the_points_and_bifurcations_so_far(monkeypatch):
    reached, step = [0.0], CyclePoint.step

    def watched(point, *arguments):
        reached.append(point.value)
        return step(point, *arguments)

    def now():
        return 1000.5 * (max(reached) > 10)

    monkeypatch.setattr(CyclePoint, "step", watched)
    monkeypatch.setattr("gmperiodic._support.budget.time", SimpleNamespace(monotonic=now))
    with pytest.warns(gm.AccuracyWarning, match="time is up"):
        diagram = gm.follow_branch(gm.load_model(RM), "K", 2, 50, search=False, timeout=1000)
    (branch,) = cycles(diagram)
    assert (found(diagram), diagram.complete) == ((["hopf"], [pytest.approx(3)]), False)
    assert (branch.ends, 10 < branch.values[-1] < 15) == (("hopf", "time"), True)


def test_the_table_holds_every_solution(tmp_path):
    diagram = follow(RM, "K", 0.5, 50)
    with diagram.to_csv(tmp_path / "new" / "branches.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == sum(len(branch.values) for branch in diagram.branches)
    (hopf,) = (row for row in rows if row["bifurcation"] == "hopf")
    assert [float(hopf[key]) for key in ("value", "max_Y", "im_1")] == pytest.approx(
        [3, 8 / 3, 3**-0.5]
    )
    assert float(rows[-1]["re_1"]) == pytest.approx(-117.07657212)
    assert (rows[-1]["re_2"], None in rows[-1]) == ("", False)


@pytest.mark.parametrize(
    ("vary", "options", "words"),
    [
        (("k", 2, 4), {}, "did you mean 'K'"),
        (("X", 2, 4), {}, "is a variable"),
        ((3, 2, 4), {}, "Unknown parameter"),
        (("K", 2, 2), {}, "no width"),
        (("K", 2, np.nan), {}, "finite"),
        (("K", -1, 4), {}, "K"),
        (("K", 2, 4), {"doublings": -1}, "whole number"),
        (("K", 2, 4), {"timeout": 0}, "above zero"),
        (("K", 2, 4), {"start": [1, 1]}, "find_cycle"),
    ],
)
def test_bad_input(vary, options, words):
    with pytest.raises(gm.InputError, match=words):
        gm.follow_branch(gm.load_model(RM), *vary, **options)


def test_a_wrong_model_or_start_is_refused(paper_cycle):
    model = paper_cycle.model
    with pytest.raises(gm.InputError, match="not a Model"):
        gm.follow_branch(3, "K", 2, 4)
    with pytest.raises(gm.InputError, match="undefined"):
        gm.follow_branch(gm.Model({"X": "S(X) - m*X"}, {"m": 1}), "m", 2, 4)
    with pytest.raises(gm.InputError, match="widen the range"):
        gm.follow_branch(model, "K", 5, 6, start=paper_cycle)
    with pytest.raises(gm.InputError, match="another model"):
        gm.follow_branch(model.with_parameters(m=0.4), "K", 2, 6, start=paper_cycle)
