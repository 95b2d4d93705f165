"""Bounds, switch times and proofs of periodicity, against samples and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gmperiodic as gm
from gmperiodic.models.formulas.enclosures import Bounds, enclose
from gmperiodic.models.model import formulas_of
from gmperiodic.models.periodicity import is_periodic
from gmperiodic.models.switches import switch_finder, switches_of


def driven(term, **parameters):
    return gm.Model({"X": f"{term} - X"}, parameters)


FORMULAS = [
    driven(term)
    for term in [
        "sin(3*t) + cos(t^2)",
        "tan(t)",
        "cosh(t) - abs(t - 1)",
        "(t - 1)^2*t^3 + (t^2)^0.3",
        "1/(t - 0.5)",
        "mod(t, 0.7) + mod(t, -1.3) + math.floor(2*t)",
        "max(t, 0.3) - min(sin(t), 0.2)",
        "piecewise(t, sin(5*t) > 0, -t)",
        "(math.floor(t) == 1) + 2*(math.ceil(t) != 2)",
        "exp(-t^2)*tanh(t)",
    ]
]


@pytest.mark.parametrize("model", FORMULAS, ids=lambda model: model.equations["X"])
@given(st.floats(-5, 5), st.floats(-4, 0.7))
def test_bounds_hold_every_sample_and_close_in_on_a_point(model, low, decades):
    formulas, times = formulas_of(model), low + np.linspace(0, 10**decades, 301)
    tape = formulas.tape()
    node = tape.lower(formulas.changes[0])

    def bounds(*ends):
        inputs = {0: Bounds(0.0, 0.0), formulas.time_place: Bounds(*ends)}
        return enclose(tape, tape.needed([node]), inputs)[node]

    with np.errstate(all="ignore"):
        values = model.rhs(np.zeros((1, len(times))), times)[0]
    known, (least, most) = np.isfinite(values), bounds(times[0], times[-1])
    rounding = 1e-12 * (1 + np.abs(values[known]))
    assert ((least - rounding <= values[known]) & (values[known] <= most + rounding)).all()
    for end in bounds(times, times):
        assert end[known] == pytest.approx(values[known], rel=1e-9, abs=1e-12)


BOX = driven("(mod(t - c, P) < w)", c=0.0, w=0.1, P=1.0)
BELL = driven("exp(-((mod(t, 1) - c)/w)^2)", c=0.5, w=0.01)


@given(st.floats(0.01, 0.8), st.floats(-8, -1), st.floats(0.1, 400))
def test_the_edges_of_a_box_and_how_they_move(date, decades, P):
    model = BOX.with_parameters(c=date * P, w=10**decades * P, P=P)
    formulas, edges = formulas_of(model), P * (date + np.array([0, 10**decades]))
    found = switches_of(formulas, model.parameters, 0.0, 2 * P)
    assert found.times == pytest.approx([*edges, *(edges + P)], rel=1e-13)
    numbers = [*model.parameters.values()]
    for name, rates in {"c": [1, 1, 1, 1], "w": [0, 1, 0, 1], "P": [0, 0, 1, 1]}.items():
        assert switch_finder(formulas).rates(numbers, found, name) == pytest.approx(rates)


@given(st.floats(0.1, 0.9), st.floats(-7, -2.5))
def test_a_steep_bell_is_marked_at_half_its_height(c, decades):
    model = BELL.with_parameters(c=c, w=10**decades)
    found = switches_of(formulas_of(model), model.parameters, 0.0, 1.0)
    halves = np.sqrt(np.log(2)) * np.array([-1, 1])
    assert (found.times - c) / 10**decades == pytest.approx(halves, abs=0.05)


def test_a_gentle_wave_has_no_switch():
    model = driven("exp(sin(t)) + X/(2 + cos(t))")
    assert not len(switches_of(formulas_of(model), {}, 0.0, 20.0).times)


@pytest.mark.parametrize(
    ("term", "period"),
    [
        ("sin(2*pi*t/7)*X", 7),
        ("t - 24*math.floor(t/24)", 24),
        ("math.ceil(t/3) - t/3", 3),
        ("(mod(t, 5) < 1e-9)", 5),
        ("tan(t + sin(2*t))", np.pi),
    ],
)
def test_a_period_is_proved_and_a_single_pulse_disproves_it(term, period):
    formulas = formulas_of(driven(term))
    assert is_periodic(formulas, [], period)
    assert not is_periodic(formulas, [], 1.01 * period)
    culled = formulas_of(driven(f"{term} + h*(t > 1e6)*(t < 1e6 + 1e-3)", h=1))
    assert not is_periodic(culled, [1.0], period)
    assert is_periodic(culled, [0.0], period)
