import inspect
import io
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex

import gmperiodic as gm
from gmperiodic import plots

WITHOUT_LINES = {"histograms", "correlations", "outcome_map"}
DRAWING = [name for name in plots.__all__ if name != "save"]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def results(paper_cycle, worked):
    model = paper_cycle.model
    plane = {"m_y": (1, 2), "g_x": (0, 0.6)}
    groups = {
        "time_series phase_portrait multipliers orbit_panels overview": paper_cycle,
        "spectra flow_balance harmonic_phases": paper_cycle,
        "bifurcation_diagram branch_periods branch_multipliers branch_overview": gm.follow_branch(
            model, "K", 0.5, 6, search=False
        ),
        "trajectories phase_plane simulation_panels": gm.simulate(model, 30),
        "convergence": gm.validate(paper_cycle),
        "sensitivities": paper_cycle.generalize().sensitivity(),
        "witness_panels": worked.witness(),
        "stable_shares": gm.sample_steady("single-species", 200),
        "outcome_shares": gm.sample_cycles("predator-prey", 20, workers=1),
        "dispersion_relation": gm.dispersion([[1, -1], [3, -2]], [1, 20]),
        "structural_sensitivity": gm.structural_sensitivity(model, {"K": (2, 4)}, resolution=3),
        "stability_map": gm.local_bifurcations(
            "spatial-predator-prey", plane, {"r": 0.8}, resolution=20
        ),
        "stability_surfaces": gm.local_bifurcations(
            "spatial-predator-prey", {"r": (0, 1), **plane}, resolution=5
        ),
    }
    return {name: result for names, result in groups.items() for name in names.split()}


def texts(legend):
    return [text.get_text() for text in legend.get_texts()]


def covers(box, line):
    points = line.get_transform().transform(line.get_xydata())
    between = np.linspace(points[:-1], points[1:], 30).reshape(-1, 2)
    return box.count_contains(points if line.get_linestyle() == "None" else between) > 0


def test_every_figure_takes_the_same_keywords():
    for name in DRAWING:
        parameters = inspect.signature(getattr(plots, name)).parameters
        assert "legend" in parameters, name
        assert ("line" in parameters) == (name not in WITHOUT_LINES), name


def test_the_keywords_reach_the_lines_and_the_key_can_be_left_out(results):
    for name, result in results.items():
        drawn = np.ravel(getattr(plots, name)(result, legend=False, c="#123456", lw=3.25))
        lines = [one for ax in drawn for one in (*ax.lines, *ax.collections)]
        wide = [one for one in lines if 3.25 in np.ravel(one.get_linewidth())]
        assert wide, name
        assert all(to_hex(one.get_color()) == "#123456" for one in wide), name
        assert not any(ax.get_legend() or ax.figure.legends for ax in drawn), name
        plt.close("all")


@pytest.mark.parametrize(("shape", "height"), [((2, 3), 5), ((3, 2), 7.5)])
def test_six_panels_in_seven_inches_keep_their_size_and_their_curves_in_sight(
    results, shape, height
):
    names = "bifurcation_diagram branch_periods time_series phase_plane stability_map multipliers"
    figure, grid = plt.subplots(*shape, figsize=(7, height), layout="constrained")
    for name, ax in zip(names.split(), grid.flat, strict=True):
        getattr(plots, name)(results[name], ax=ax)
    figure.savefig(io.BytesIO())
    boxes = [ax.get_legend().get_window_extent() for ax in grid.flat]
    for ax, box in zip(grid.flat, boxes, strict=True):
        assert (ax.bbox.size / figure.dpi > (4.8 / shape[1], 1.2)).all()
        assert not any(covers(box, line) for line in ax.lines)
        others = [one.get_tightbbox() for one in grid.flat if one is not ax]
        assert box.count_overlaps([*others, ax.xaxis.get_tightbbox()]) == 0
        assert figure.bbox.count_contains(box.corners()) == 4
    assert not boxes[4].overlaps(grid.flat[4].bbox)  # A map has no free spot.


def test_a_key_avoids_later_lines_until_it_is_placed_by_hand(paper_cycle):
    ax = plots.time_series(paper_cycle)
    legend = ax.get_legend()
    ax.figure.canvas.draw()
    first = legend.get_window_extent()
    assert first.overlaps(ax.bbox)
    (line,) = ax.plot(*ax.transData.inverted().transform(first).T)
    ax.figure.canvas.draw()
    assert not covers(legend.get_window_extent(), line)
    legend.set_loc("center")
    copy = pickle.loads(pickle.dumps(ax))
    copy.figure.canvas.draw()
    box = copy.get_legend().get_window_extent()
    assert box.p0 + box.p1 == pytest.approx(copy.bbox.p0 + copy.bbox.p1)
    legend.remove()
    assert ax.get_legend() is None


def test_without_a_layout_the_key_stays_on_the_page(results):
    figure, ax = plt.subplots()
    plots.stability_map(results["stability_map"], ax=ax)
    figure.canvas.draw()
    assert figure.bbox.count_contains(ax.get_legend().get_window_extent().corners()) == 4


def test_panels_share_one_key(results):
    figure, (left, right) = plt.subplots(1, 2, layout="constrained")
    left.axvline(4, label="field site")
    plots.branch_periods(results["branch_periods"], ax=left, legend="figure")
    plots.branch_multipliers(results["branch_periods"], ax=right, legend="figure")
    (legend,) = figure.legends
    assert texts(legend) == ["field site", "stable cycle", "Hopf"]
    figure.canvas.draw()
    assert legend.get_window_extent().y1 < left.get_tightbbox().y0


def test_a_place_or_keywords_go_to_matplotlib(paper_cycle):
    ax = plots.time_series(paper_cycle, legend="lower right")
    assert (ax.get_legend().get_window_extent().p0 > ax.bbox.p0 + ax.bbox.size * (0.7, 0)).all()
    ax = plots.time_series(paper_cycle, ["X"], legend={"title": "lake"}, label="algae")
    assert (ax.get_legend().get_title().get_text(), texts(ax.get_legend())) == ("lake", ["algae"])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"legend": "uper left"}, "did you mean 'upper left'"),
        ({"legend": [1]}, "give True, False"),
        ({"colour": "red"}, "no option 'colour'"),
    ],
)
def test_bad_keywords(paper_cycle, keywords, message):
    with pytest.raises(gm.InputError, match=message):
        plots.time_series(paper_cycle, **keywords)
