import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gmperiodic as gm
from gmperiodic.generalized import flow

FIGURES = ["overview", "spectra", "flow_balance", "harmonic_phases"]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture
def sampled():
    return gm.sample(20)[0]


@pytest.mark.parametrize("source", ["chain_cycle", "sampled"])
@pytest.mark.parametrize("name", FIGURES)
def test_any_cycle_is_drawn_with_labelled_axes(request, name, source):
    drawn = getattr(gm.plots, name)(request.getfixturevalue(source))
    assert drawn
    assert all(ax.get_xlabel() and ax.get_ylabel() and ax.has_data() for ax in drawn)


def test_both_sides_of_the_flow_are_drawn_equal_on_a_real_cycle(paper_cycle):
    _, axes = plt.subplots(1, 3)
    assert gm.plots.flow_balance(paper_cycle, axes=axes) == list(axes)
    for ax in axes:
        left, right = (line.get_ydata() for line in ax.lines)
        assert left.max() > 0.05
        assert_allclose(left, right, atol=1e-10)


def test_the_bars_add_up_to_the_multiplier(paper_cycle):
    bars = gm.plots.harmonic_phases(paper_cycle, harmonics=8)[-1].patches
    total = np.sum([bar.get_height() for bar in bars]) * paper_cycle.period
    assert total == pytest.approx(-4.0366780208, rel=1e-9)


def test_saving_needs_a_known_format_and_drawing_enough_axes(paper_cycle, tmp_path):
    ax = gm.plots.convergence(gm.validate(paper_cycle))
    with pytest.raises(gm.InputError, match="no picture format"):
        gm.plots.save(ax, tmp_path / "figure.docx")
    with pytest.raises(gm.InputError, match="needs 6 Axes"):
        gm.plots.overview(paper_cycle, axes=[ax])


def test_each_harmonic_has_its_own_colour_and_marker(paper_cycle):
    arrows = gm.plots.harmonic_phases(paper_cycle, harmonics=3)[0].lines[:6]
    looks = [(line.get_color(), line.get_marker()) for line in arrows]
    assert looks[::2] == looks[1::2]
    assert len({colour for colour, _ in looks}) == len({marker for _, marker in looks}) == 3
    tips = [complex(*line.get_xydata()[1]) for line in arrows[1::2]]
    assert_allclose(tips, paper_cycle.generalize()["s_x"].coefficients[1:4])


def test_a_perturbed_flow_is_followed_only_while_in_sight(monkeypatch):
    model = gm.Model(
        {"X": "S - G", "Y": "G/2 - M"},
        definitions={"S": "2*X*(1 - X/8)", "G": "2*X*Y/(1 + X + Y/10)", "M": "0.4*Y + Y^2/100"},
        start={"X": 1, "Y": 1},
    )
    steps, growth = itertools.count(), flow.growth

    def counted(*arguments):
        assert next(steps) < 50_000  # Following it to the end takes a million.
        return growth(*arguments)

    monkeypatch.setattr(flow, "growth", counted)
    cycle, perturbed = gm.plots.overview(gm.find_cycle(model))[2].lines
    assert 100 < len(perturbed.get_xdata()) < len(cycle.get_xdata())
