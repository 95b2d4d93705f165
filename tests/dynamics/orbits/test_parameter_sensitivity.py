import numpy as np
import pytest

import gmperiodic as gm

CLOSED = gm.Model(
    {
        "N": "-2*N*P/(0.5 + N) + 0.1*P + m*Z + (1 - e)*P*Z/(1 + P)",
        "P": "2*N*P/(0.5 + N) - 0.1*P - P*Z/(1 + P)",
        "Z": "e*P*Z/(1 + P) - m*Z",
    },
    {"m": 0.2, "e": 0.5},
    start=[2, 1, 1],
)


def test_a_circle_has_its_closed_form():
    """r' = r (a − b r²) and θ' = w + c r², so T = 2π/(w + c a/b) and ln λ = −2 a T."""
    turn, pull = "(w + c*(x^2 + y^2))", "(a - b*(x^2 + y^2))"
    values = {"a": 0.3, "b": 1.5, "w": 2.0, "c": 0.7}
    model = gm.Model({"x": f"{pull}*x - {turn}*y", "y": f"{pull}*y + {turn}*x"}, values)
    effects = gm.find_cycle(model, [0.5, 0]).parameter_sensitivity()
    for name, value in values.items():
        a, b, w, c = (values | {name: value + 1e-30j}).values()
        T = 2 * np.pi / (w + c * a / b)
        effect, log, period = effects[name], (-2 * a * T).imag / 1e-30, T.imag / 1e-30
        assert abs(effect.log_abs_multipliers[0] - log) <= effect.errors[0] < 1e-7
        assert abs(effect.period - period) <= effect.period_error < 1e-7
        assert effect.multiplier_elasticities[0] == pytest.approx(log * value, abs=1e-8)
        assert effect.period_elasticity == pytest.approx(period * value / T.real, abs=1e-8)
    assert list(effects)[2:] in (["b", "c"], ["c", "b"])
    assert "raising w makes this cycle less stable" in str(effects)


@pytest.mark.parametrize(
    "model",
    [
        gm.load_model("rosenzweig-macarthur").with_parameters(K=20),
        gm.load_model("hastings-powell").with_parameters(b1=2.2),
        gm.load_model("seasonal-predator-prey"),
        CLOSED,
    ],
    ids=lambda model: model.name,
)
def test_it_agrees_with_differences_of_cycles_that_are_found_anew(model):
    cycle = gm.find_cycle(model)
    effects = cycle.parameter_sensitivity()

    def figures(name, value):
        other = gm.find_cycle(
            model.with_parameters({name: value}), cycle.point, period=cycle.period
        )
        return np.append(other.floquet.log_abs_multipliers, other.period)

    for name, value in model.parameters.items():
        slope = (figures(name, value * (1 + 3e-6)) - figures(name, value * (1 - 3e-6))) / 6e-6
        ours = value * np.append(effects[name].log_abs_multipliers, effects[name].period)
        assert ours == pytest.approx(slope, rel=1e-6, abs=1e-6)
    assert set(effects) - set(model.parameters) == {total.name for total in model.totals}


def test_a_parameter_that_would_end_a_conservation_has_no_derivative():
    equations = {**CLOSED.equations, "Z": CLOSED.equations["Z"] + " - loss*Z"}
    model = gm.Model(equations, {**CLOSED.parameters, "loss": 0}, start=CLOSED.start)
    with pytest.warns(gm.AccuracyWarning, match="by loss are"):
        effects = gm.find_cycle(model).parameter_sensitivity()
    assert np.isnan(effects["loss"].period)
    assert np.isfinite(effects["m"].period)


def test_a_neutral_cycle_is_refused():
    cycle = gm.find_cycle(gm.load_model("lotka-volterra"))
    with pytest.raises(gm.SolveError, match="no derivatives"):
        cycle.parameter_sensitivity()
