import matplotlib.pyplot as plt
import numpy as np
import pytest

import gmperiodic as gm


@pytest.fixture(scope="module")
def chart():
    yield gm.follow_curves("rosenzweig-macarthur", {"K": (0.5, 50), "m": (0.1, 0.9)})
    plt.close("all")


def test_the_drawn_curve_is_smooth_and_on_its_closed_form(chart):
    ax = gm.plots.curve_map(chart, lw=3)
    (line,) = (one for one in ax.lines if one.get_label() == "Hopf")
    K, m = line.get_data()
    assert (ax.get_xscale(), ax.get_yscale(), line.get_linewidth()) == ("log", "linear", 3)
    assert len(K) > 5 * len(chart.curves[0].values)
    assert m == pytest.approx((K - 1) / (K + 1), abs=1e-5)


def test_each_region_is_painted_in_the_colour_of_its_key(chart):
    ax = gm.plots.curve_map(chart)
    figure = ax.get_figure()
    figure.canvas.draw()
    pixels, (legend,) = np.asarray(figure.canvas.buffer_rgba())[::-1] / 255, figure.legends
    keys = dict(zip((one.get_text() for one in legend.texts), legend.legend_handles, strict=True))
    painted = set()
    for region in chart.regions:
        x, y = ax.transData.transform(region.values).astype(int)
        assert pixels[y, x] == pytest.approx(keys[region.label].get_facecolor(), abs=0.01)
        painted.add(tuple(pixels[y, x]))
    assert len(painted) == 3


def test_something_else_is_refused():
    with pytest.raises(gm.InputError, match="follow_curves"):
        gm.plots.curve_map("bazykin")
