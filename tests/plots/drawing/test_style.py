import matplotlib.pyplot as plt
import numpy as np
import pytest

import gmperiodic as gm
from gmperiodic import plots

EQUATIONS = {"_X": "2*_X*(1 - _X/K) - _X*_Y/(1 + _X)", "_Y": "_X*_Y/(1 + _X) - 0.5*_Y"}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def cycle():
    return gm.find_cycle(gm.Model(EQUATIONS, {"K": 4}, start=[1, 1]))


def labels(drawn):
    figure = np.ravel(drawn)[0].figure
    figure.canvas.draw()
    legends = [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]
    return {text.get_text().strip() for legend in legends for text in legend.get_texts()}


@pytest.mark.parametrize("legend", [True, "figure", "upper left"])
def test_a_name_that_begins_with_an_underscore_is_in_the_legend(cycle, legend):
    assert labels(plots.time_series(cycle, legend=legend)) == {"_X", "_Y"}


def test_it_is_in_every_legend_that_names_variables_or_variants(cycle):
    model = cycle.model
    run = gm.simulate(model, 30)
    variants = gm.structural_sensitivity(model, {"K": (2, 4)}, {"_linear": None}, resolution=3)
    assert labels(plots.trajectories(run)) == {"_X", "_Y"}
    assert labels(plots.phase_plane(run)) >= {"_X nullcline", "_Y nullcline"}
    assert labels(plots.overview(cycle)) >= {"_X", "_Y"}
    assert labels(plots.sensitivities(cycle.generalize().sensitivity())) >= {"_X", "_Y"}
    assert labels(plots.structural_sensitivity(variants)) >= {"_X", "_Y", "_linear"}


@pytest.mark.parametrize("legend", [True, "figure"])
@pytest.mark.parametrize("part", ["axes", "list", "subfigure", "figure"])
def test_the_whole_figure_is_saved_from_any_part_of_it(cycle, tmp_path, part, legend):
    figure = plt.figure(figsize=(6, 4), layout="constrained")
    inner = figure.subfigures(1, 2)[1].subfigures(2, 1)[0]
    ax = plots.time_series(cycle, ax=inner.subplots(), legend=legend)
    drawn = {"axes": ax, "list": [ax], "subfigure": inner, "figure": figure}[part]
    assert plt.imread(plots.save(drawn, tmp_path / "figure.png")).shape[:2] == (600, 900)
    assert not plt.fignum_exists(figure.number)
    figure.draw_without_rendering()
    key = ax.get_legend() or inner.legends[0]
    assert inner.bbox.count_contains(key.get_window_extent().corners()) == 4


@pytest.mark.parametrize("drawn", [None, [], "figure.png", [[1], [2, 3]]])
def test_only_a_figure_is_saved(drawn, tmp_path):
    with pytest.raises(gm.InputError, match="no figure to save"):
        plots.save(drawn, tmp_path / "figure.png")
