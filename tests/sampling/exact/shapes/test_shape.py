import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gmperiodic.errors import AccuracyWarning, InputError, SolveError
from gmperiodic.sampling.exact.shapes import scaled
from gmperiodic.sampling.exact.shapes.shape import Shape

waves = st.lists(st.floats(-0.5, 0.5), max_size=3).map(
    lambda terms: [term / j**2 for j, term in enumerate(terms, 1)]
)
shapes = st.builds(
    Shape, st.floats(0.05, 2), st.floats(0.05, 2), waves, waves, max_H=st.floats(0.01, 0.9)
)


def test_worked_example(worked):
    cycle = worked.generalize()
    found = [worked.period, cycle.C1, cycle.C2, worked.log_multiplier, cycle.log_multiplier]
    wanted = [4.771520422587, -0.358958570190, -0.094731853547, -1.260763174651, -1.260763174651]
    assert found == pytest.approx(wanted, abs=1e-10)
    means = [cycle[name].mean for name in ("beta_s", "beta_1", "s_x", "g_x")]
    wanted = [2.018984451675, 2.018984451675, 0.786960591588, 0.938999713341]
    assert means == pytest.approx(wanted, abs=1e-10)


@given(shapes)
def test_every_shape_is_a_real_cycle_with_the_multiplier_of_the_shape_formula(shape):
    cycle = shape.generalize()
    assert cycle.period == 1
    assert pytest.approx(shape.log_multiplier, abs=1e-9) == cycle.C1 - cycle.C2
    checks = cycle.checks()
    assert checks.min_scale > 0
    assert checks.closure < 1e-9
    assert checks.defect < 1e-8


@given(shapes)
def test_mirroring_negates_the_log_multiplier(shape):
    shape = dataclasses.replace(shape, m=3, efficiency=0.1)
    mirror = shape.mirrored()
    assert mirror.generalize().log_multiplier == pytest.approx(-shape.log_multiplier, abs=1e-9)
    kept = (mirror.period, mirror.max_H, mirror.efficiency)
    assert kept == pytest.approx((shape.period, shape.max_H, 0.1), rel=1e-12)


@given(shapes)
def test_max_H_is_the_greatest_value_anywhere_on_the_cycle(shape):
    assert 1 - shape.m / shape.generalize().beta_2.maximum() == pytest.approx(
        shape.max_H, abs=1e-10
    )


def test_time_starts_at_the_peak_of_the_prey(worked):
    X, _ = worked.states(np.linspace(-1, 1, 201) * worked.period / 2)
    assert X.argmax() == 100
    assert X[100] == pytest.approx(np.exp(0.8), rel=1e-14)
    assert worked.generalize().per_capita["X"](0) == pytest.approx(0, abs=1e-10)


def test_a_nearly_singular_shape_still_resolves():
    shape = Shape(1.2, 0.6, [0.1], [0.2, 0.1], max_H=0.99)
    cycle = shape.generalize()
    assert cycle.checks().defect < 1e-9
    assert cycle.log_multiplier == pytest.approx(-1.260763174651, abs=1e-10)


def test_a_cycle_too_abrupt_for_its_harmonics_warns(monkeypatch):
    monkeypatch.setattr(scaled, "_MOST_TIME_HARMONICS", 64)
    with pytest.warns(AccuracyWarning, match="abrupt"):
        Shape(1.2, 0.6, max_H=0.95).generalize()


def test_a_shape_pickles_compares_and_prints(worked):
    assert pickle.loads(pickle.dumps(worked)) == worked
    assert "ln λ = -1.260763175" in str(worked)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"a": 0}, "a is 0"),
        ({"gap": np.nan}, "gap is nan"),
        ({"c": 0.1}, "give a list"),
        ({"r": [0.1, "x"]}, "r2 is x"),
        ({"max_H": 1}, "between 0 and 1"),
        ({"q": 1}, "one of q and max_H"),
        ({"max_H": None}, "one of q and max_H"),
        ({"max_H": None, "q": 100}, "give a q below"),
        ({"m": -1}, "m is -1"),
    ],
)
def test_bad_shapes_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Shape(**{"a": 1, "gap": 1, "max_H": 0.5, **changes})


def test_bad_times_and_overflowing_shapes_are_refused(worked):
    with pytest.raises(InputError, match="finite"):
        worked.states([0, np.nan])
    with pytest.raises(SolveError, match="too extreme"):
        Shape(900, 900, max_H=0.5)


def test_a_shape_that_the_finest_grid_does_not_resolve_is_refused(monkeypatch):
    monkeypatch.setattr("gmperiodic.sampling.exact.shapes.construction._MOST_POINTS", 64)
    with pytest.raises(SolveError, match="too extreme"):
        Shape(6, 6, [0.5], [0.5], max_H=0.5)
