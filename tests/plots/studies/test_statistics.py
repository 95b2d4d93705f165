import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex

import gmperiodic as gm
from gmperiodic.plots.drawing.style import BLUE
from gmperiodic.plots.studies import statistics as plots
from gmperiodic.sampling.webs.ensemble import WebEnsemble

pytestmark = pytest.mark.filterwarnings("ignore:A few samples dominate")


@pytest.fixture(scope="module")
def study():
    return gm.sample(3000)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_figure_5_counts_each_coefficient_by_verdict(study):
    axes = plots.histograms(study)
    assert len(axes) == 10
    assert axes[6].get_xlabel() == r"Re $\hat{\beta}_{s}(1)$"
    for panel, verdict in ((axes[1], 1), (axes[6], -1)):
        counts, edges, _ = panel.patches[0].get_data()
        values = study.column("beta_s_re1")[study.column("verdict") == verdict]
        np.testing.assert_array_equal(counts, np.histogram(values, edges)[0])


@pytest.mark.parametrize("target", ["log_multiplier", "verdict"])
def test_figure_6_has_a_bar_for_each_coefficient_and_blue_means_stable(study, target):
    axes = plots.correlations(study, target=target)
    heights = [bar.get_height() for panel in axes for bar in panel.patches]
    expected = [np.corrcoef(study.column(x), study.column(target))[0, 1] for x in study.features]
    assert len(axes) == 6
    assert heights == pytest.approx(expected)
    assert to_hex(axes[-1].patches[0].get_facecolor()).upper() == BLUE  # The mean of g_x.
    (key,) = axes[0].figure.legends
    assert key.get_texts()[0].get_text() == "goes with stability"
    assert to_hex(key.legend_handles[0].get_facecolor()).upper() == BLUE


def test_stable_shares_are_drawn_on_the_callers_axes(study):
    _, given = plt.subplots()
    assert plots.stable_shares(study, "g_x_0", bins=4, axes=given) == [given]
    x, stable = study.column("g_x_0"), study.column("verdict") == 1
    edges = np.linspace(*given.get_xlim(), 5)
    shares = np.histogram(x[stable], edges)[0] / np.histogram(x, edges)[0]
    assert given.lines[-1].get_ydata() == pytest.approx(shares)
    with pytest.raises(gm.InputError, match="needs 10 Axes"):
        plots.histograms(study, axes=given)


def test_many_harmonics_and_other_features_find_room():
    axes = plots.correlations(gm.sample(300, method="exact", harmonics=9))
    assert [len(panel.patches) for panel in axes[:6]] == [19] * 6
    assert "prey amplitude" in [label.get_text() for label in axes[6].get_xticklabels()]


def test_names_stay_text(tmp_path):
    web = gm.FoodWeb([[0, 0], [1, 0]], names=["$\\bad{$", "a.b"])
    study = gm.sample_steady(WebEnsemble(web, alpha=(0.1, 1), g_x=(0, 2)), 200, out=tmp_path)
    assert any("bad" in name for name in study.features)
    for draw in (plots.correlations, plots.stable_shares):
        draw(study)[0].figure.canvas.draw()
