import matplotlib.pyplot as plt
import numpy as np
import pytest

from gmperiodic.errors import InputError
from gmperiodic.plots.dynamics.cycles import multipliers, phase_portrait, time_series


@pytest.fixture
def ax():
    figure, ax = plt.subplots()
    yield ax
    plt.close(figure)


def test_time_series_shows_the_chosen_variables_over_one_period(chain_cycle, ax):
    (line,) = time_series(chain_cycle, ["Z"], ax=ax).lines
    assert line.get_xdata()[[0, -1]] == pytest.approx([0, chain_cycle.period])
    assert line.get_ydata() == pytest.approx(chain_cycle.states(line.get_xdata())[2])


def test_a_phase_portrait_is_closed_and_labelled(chain_cycle, ax):
    (line,) = phase_portrait(chain_cycle, ["Z", "X"], ax=ax).lines
    assert line.get_xydata()[0] == pytest.approx([chain_cycle.point[name] for name in "ZX"])
    assert line.get_xydata()[-1] == pytest.approx(line.get_xydata()[0])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$Z$", "$X$")


def test_multipliers_are_drawn_as_logarithms_and_phases(chain_cycle, ax):
    points = multipliers(chain_cycle.floquet, ax=ax).containers[0].lines[0].get_xydata()
    assert points == pytest.approx(np.array([[-2.7034975095, np.pi], [-21.123230501, np.pi]]))


def test_bad_input(chain_cycle):
    with pytest.raises(InputError, match="did you mean 'Z'"):
        time_series(chain_cycle, ["z"])
    with pytest.raises(InputError, match="name two"):
        phase_portrait(chain_cycle, ["X"])
    with pytest.raises(InputError, match="no cycle"):
        multipliers([])
