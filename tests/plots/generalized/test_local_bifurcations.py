import matplotlib.pyplot as plt
import numpy as np
import pytest

import gmperiodic as gm
from gmperiodic.generalized.steady.diffusion import dispersion
from gmperiodic.plots.generalized.local_bifurcations import (
    dispersion_relation,
    stability_map,
    stability_surfaces,
)

PLANE = {"m_y": (1, 2), "g_x": (0, 0.6)}


@pytest.fixture(autouse=True)
def _drawn_and_closed():
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")


def legend(ax):
    return {text.get_text() for text in ax.get_legend().get_texts()}


def test_a_map_marks_its_corners():
    result = gm.local_bifurcations("spatial-predator-prey", PLANE, {"r": 0.8}, resolution=20)
    ax = stability_map(result)
    assert legend(ax) >= {"stable", "patterns", "Hopf", "Turing", "Turing-Hopf", "Takens-Bogdanov"}
    assert [line.get_xydata()[0].tolist() for line in ax.lines] == [
        list(point.values.values()) for point in result.points
    ]
    with pytest.raises(gm.InputError, match="3 parameters"):
        stability_surfaces(result)


def test_surfaces_are_labelled():
    result = gm.local_bifurcations("spatial-predator-prey", {"r": (0, 1), **PLANE}, resolution=6)
    ax = stability_surfaces(result)
    assert legend(ax) == {"saddle-node", "Hopf", "Turing", "Turing-Hopf", "Takens-Bogdanov"}
    assert (ax.get_zlabel(), ax.get_zlim()) == ("$g_{x}$", (0, 0.6))


def test_the_dispersion_relation_shows_its_peak():
    result = dispersion([[1, -1], [3, -2]], [1, 20])
    heights = dispersion_relation(result).lines[-1].get_ydata()
    assert heights.max() == pytest.approx(result.growth_rate, rel=1e-4)


def test_crossing_hopf_curves_keep_their_colours_and_are_drawn_unbroken():
    def two_oscillators(a, b):
        slow, fast = np.diag([1, 1, 0, 0]), np.diag([0, 0, 1, 1])
        turning = np.kron(np.diag([1, 3]), [[0, 1], [-1, 0]])
        return a[:, None, None] * slow + b[:, None, None] * fast + turning

    result = gm.local_bifurcations(two_oscillators, {"a": (-1, 2), "b": (-2, 1)}, resolution=12)
    curves = stability_map(result).collections[1:]
    assert len(curves) == 4
    for curve in curves:
        (chain,) = curve.get_segments()
        assert np.abs(chain[:, ["slow Hopf", "fast Hopf"].index(curve.get_label())]).max() < 1e-6
    assert len({(curve.get_label(), *curve.get_color()[0]) for curve in curves}) == 2
    assert len({tuple(curve.get_color()[0]) for curve in curves}) == 2


def test_what_lies_behind_a_surface_is_left_out_from_either_side():
    result = gm.local_bifurcations("spatial-predator-prey", {"r": (0, 1), **PLANE}, resolution=8)
    ax = stability_surfaces(result, inner=False)
    surface, *curves = ax.collections
    (under_turing,) = (curve for curve in curves if curve.get_label() == "Takens-Bogdanov")
    shown = []
    for elevation in (90, -90):
        ax.set_proj_type("ortho")
        ax.view_init(elevation, 0)
        ax.figure.canvas.draw()
        shown.append(len(under_turing.get_segments()))
        assert 0 < len(surface.get_paths()) < len(surface.triangles)
    assert shown == [0, 1]
