import matplotlib.pyplot as plt
import numpy as np
import pytest

import gmperiodic as gm
from gmperiodic.plots import phase_plane, simulation_panels, trajectories


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def run():
    return gm.simulate("rosenzweig-macarthur", 50)


def lines(ax, label):
    return [line for line in ax.lines if line.get_label() == label]


def test_time_series_take_line_keywords(run):
    ax = trajectories(run, "Y", legend=False, c="red", lw=3, label="predator")
    (line,) = lines(ax, "predator")
    assert (line.get_color(), line.get_linewidth(), ax.get_legend()) == ("red", 3, None)
    assert line.get_ydata().tolist() == run["Y"].tolist()
    assert len(trajectories(run, ax=ax).get_legend().get_texts()) == 3


@pytest.mark.parametrize("order", [1, -1])
def test_the_plane_has_nullclines_steady_states_and_the_cycle(run, order):
    ax = phase_plane(run, ["X", "Y"][::order])
    prey, predator = (one.get_paths()[0].vertices.T[::order] for one in ax.collections[::order])
    assert np.abs(prey[1] - 2 * (1 - prey[0] / 4) * (1 + prey[0])).max() < 0.02
    assert np.abs(predator[0] - 1).max() < 0.02
    points = [line.get_xydata()[0, ::order] for line in lines(ax, "unstable steady state")]
    assert sorted(np.round(points, 6).tolist()) == [[0, 0], [1, 3], [4, 0]]
    assert len(lines(ax, "stable cycle")) == 1


def test_a_projection_shows_only_what_it_is_given(chain_cycle):
    run = gm.simulate(chain_cycle.model, 100)
    ax = phase_plane([run, run], ["Z", "X"], cycles=[chain_cycle])
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert (labels, len(ax.collections)) == (["run", "start", "stable cycle"], 0)


def test_one_variable_has_one_panel():
    assert len(simulation_panels(gm.simulate(gm.Model({"X": "-X"}), 1, [1]))) == 1


def test_bad_input(run):
    with pytest.raises(gm.InputError, match="no run to draw"):
        trajectories(run.states)
    with pytest.raises(gm.InputError, match="two different"):
        phase_plane(run, ["X", "X"])
    with pytest.raises(gm.InputError, match="no list"):
        phase_plane(run, cycles="all")
