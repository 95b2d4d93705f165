import matplotlib.pyplot as plt
import numpy as np
import pytest

import gmperiodic as gm


@pytest.fixture(scope="module")
def study():
    yield gm.sample_cycles("predator-prey", 1200, seed=1, workers=1)
    plt.close("all")


def test_the_lines_are_the_shares_in_each_bin(study):
    _, ax = plt.subplots()
    assert gm.plots.outcome_shares(study, "f_x", bins=4, ax=ax, legend=False) is ax
    models = study.models()
    for line in ax.lines:
        has = models["outcome"] == line.get_label()
        expected = [has[models["f_x"] // 0.25 == k].mean() for k in range(4)]
        assert line.get_ydata() == pytest.approx(expected)
    assert len(ax.lines) == len(set(models["outcome"]))
    assert ax.get_legend() is None
    assert "elasticity of predation" in ax.get_xlabel()


def test_the_map_has_every_model_and_fills_in_the_parameter_that_matters_most(study):
    ax, models = gm.plots.outcome_map(study, y="r"), study.models()
    for points in ax.collections:
        has = models["outcome"] == points.get_label()
        assert np.array_equal(points.get_offsets().T, [models["beta"][has], models["r"][has]])
    assert sum(len(points.get_offsets()) for points in ax.collections) == len(models)
    assert ax.get_legend() is not None


@pytest.mark.parametrize(
    ("pair", "message"), [(("f_x", "betta"), "did you mean 'beta'"), (("r", "r"), "named twice")]
)
def test_bad_names(study, pair, message):
    with pytest.raises(gm.InputError, match=message):
        gm.plots.outcome_map(study, *pair)
