import matplotlib.pyplot as plt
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
