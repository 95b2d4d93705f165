import matplotlib.pyplot as plt
import numpy as np
import pytest

import gmperiodic as gm


@pytest.fixture(scope="module")
def diagram():
    yield gm.follow_branch(gm.load_model("tanh-response"), "K", 2, 12, search=False)
    plt.close("all")


def test_line_styles_change_at_the_bifurcations(diagram):
    fold, hopf = (one.value for one in diagram.bifurcations)
    lines = gm.plots.bifurcation_diagram(diagram, "Y").lines
    spans = {(line.get_linestyle(), *line.get_xdata()[[0, -1]]) for line in lines}
    assert {("-", 2, hopf), ("--", hopf, 12), ("-", fold, 12)} <= spans


def test_the_overview_draws_periods_and_multipliers(diagram):
    *_, periods, multipliers = axes = gm.plots.branch_overview(diagram)
    assert [ax.get_ylabel() for ax in axes[:3]] == ["$X$", "$Y$", "period"]
    assert periods.lines[1].get_ydata()[-1] == diagram.branches[1].periods[-1]
    assert multipliers.lines[2].get_ydata()[-1] == diagram.branches[1].exponents[0, -1].real


def test_bad_input(diagram):
    with pytest.raises(gm.InputError, match="did you mean 'X'"):
        gm.plots.bifurcation_diagram(diagram, "x")
    with pytest.raises(gm.InputError, match="follow_branch"):
        gm.plots.branch_overview(diagram.branches[0])
    with pytest.raises(gm.InputError, match="no cycle"):
        gm.plots.branch_periods(gm.follow_branch(diagram.model, "K", 2, 3, search=False))


@pytest.mark.parametrize("log", [False, True])
def test_a_smooth_branch_is_nearer_the_truth_than_its_polygon(log):
    model = gm.Model({"X": "X^2/(k^2 + X^2) - X"}, {"k": 0.25}, start={"X": 1})
    found = gm.follow_branch(model, "k", 0.1, 0.6, search=False)
    (branch,) = found.branches
    k, X = np.hstack([one.get_data() for one in gm.plots.bifurcation_diagram(found, log=log).lines])
    corners = np.column_stack([branch.values, branch.ranges["X"][0]])
    chords = (corners[1:] + corners[:-1]).T / 2
    # The steady states are the circle k² + (X − ½)² = ¼.
    smooth, polygon = (np.abs(np.hypot(a, b - 0.5) - 0.5).max() for a, b in ((k, X), chords))
    assert smooth < polygon / 5


def test_no_fold_or_end_is_overshot_and_markers_show_the_computed_points(diagram):
    cycles = diagram.branches[1]
    lines = gm.plots.branch_periods(diagram, marker=".").lines[:2]
    K, periods = np.hstack([line.get_data() for line in lines])
    assert (K.min(), K.max()) == pytest.approx((diagram.bifurcations[0].value, 12), rel=1e-14)
    assert np.ptp(periods) == pytest.approx(np.ptp(cycles.periods), rel=1e-14)
    marked = {value for line in lines for value in line.get_xdata()[:: line.get_markevery()]}
    assert marked == set(cycles.values)


def test_a_log_scale_leaves_out_absent_species_and_the_last_decades_of_an_invasion():
    found = gm.follow_branch(gm.load_model("rosenzweig-macarthur"), "K", 0.5, 2, search=False)
    ax = gm.plots.bifurcation_diagram(found, "Y", log=True)
    assert ax.get_yscale() == "log"
    assert 1e-3 < ax.get_ylim()[0] < 0.1
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["stable steady state"]
    lone = gm.follow_branch(found.model.with_parameters(K=0.6), "K", 0.5, 0.7)
    with pytest.raises(gm.InputError, match="nowhere positive"):
        gm.plots.bifurcation_diagram(lone, "Y", log=True)
