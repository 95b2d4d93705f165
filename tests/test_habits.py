"""What holds throughout the public interface, for whatever inspection finds in it."""

import inspect

import pytest

import gmperiodic as gm

SPECIFIC, GENERALIZED = "rosenzweig-macarthur", "predator-prey"
TAKE_A_MODEL = [
    one
    for module in (gm, gm.plots)
    for one in (getattr(module, name) for name in module.__all__)
    if (inspect.isfunction(one) or (inspect.isclass(one) and "__init__" in vars(one)))
    and not hasattr(one, "__dataclass_fields__")  # Results, which users do not build.
    and {"model", "system"} & set(inspect.signature(one).parameters)
]
# A model, and the other arguments of a cheap call. By default: the specific one, and none.
CALLS = {
    "bifurcation_conditions": (GENERALIZED, {}),
    "follow_branch": (SPECIFIC, {"parameter": "K", "low": 1.5, "high": 2, "search": False}),
    "follow_curves": (SPECIFIC, {"ranges": {"K": (2, 4), "m": (0.4, 0.6)}, "cycles": False}),
    "local_bifurcations": (
        GENERALIZED,
        {"vary": {"beta": (0.1, 0.9)}, "values": {"r": 1, "f_x": 0.5}},
    ),
    "sample_cycles": (GENERALIZED, {"starts": 5, "workers": 1}),
    "sample_steady": (GENERALIZED, {"starts": 5, "workers": 1}),
    "simulate": (SPECIFIC, {"times": 1}),
    "structural_sensitivity": (SPECIFIC, {"vary": {"K": (2, 4)}, "resolution": 3}),
    "turing_condition": ("spatial-predator-prey", {}),
}


def test_inspection_finds_the_functions_that_take_a_model():
    assert {*CALLS, "find_cycle", "GeneralizedJacobian"} <= {one.__name__ for one in TAKE_A_MODEL}


@pytest.mark.parametrize("function", TAKE_A_MODEL, ids=lambda one: one.__name__)
def test_a_model_its_file_and_its_name_give_the_same(function, tmp_path):
    name, arguments = CALLS.get(function.__name__, (SPECIFIC, {}))
    model = gm.load_model(name)

    def shown(given):
        result = function(given, **arguments)
        return str(result.settings if isinstance(result, gm.Study) else result)

    assert shown(name) == shown(model.to_toml(tmp_path / "model.toml")) == shown(model) != ""
    with pytest.raises(gm.InputError, match="3 is not a Model"):
        function(3, **arguments)
