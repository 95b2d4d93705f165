import numpy as np
import pytest

import gmperiodic as gm


def harvested(harvest):
    prey = f"2*X*(1 - X/4) - X*Y/(1 + X) - {harvest}"
    return gm.Model({"X": prey, "Y": "X*Y/(1 + X) - Y/2"}, start=[1, 1])


@pytest.mark.parametrize("harvest", ["piecewise(X/10, X > 1.5, 0)", "X*(1 + sign(X - 1.5))/20"])
def test_a_jump_in_the_rates_leaves_the_verdict_open(harvest):
    """The return map has ln λ = −2.207, where the Jacobian gives −1.774."""
    with pytest.warns(gm.AccuracyWarning, match="where the rates jump"):
        cycle = gm.find_cycle(harvested(harvest))
    assert (cycle.verdict, cycle.floquet.error) == ("undecided", np.inf)
    assert cycle.period == pytest.approx(12.613488004, rel=1e-7)  # From solve_ivp.


@pytest.mark.parametrize("harvest", ["piecewise((X - 1.5)/10, X > 1.5, 0)", "X*(X > 9)"])
def test_a_kink_or_a_jump_elsewhere_does_not(harvest):
    assert gm.find_cycle(harvested(harvest)).verdict == "stable"


def test_a_search_warns_of_the_jump_as_well():
    with pytest.warns(gm.AccuracyWarning, match="where the rates jump"):
        gm.find_cycles(harvested("piecewise(X/10, X > 1.5, 0)"))
