"""What holds throughout the public interface, for whatever inspection finds in it."""

import importlib
import inspect
import pkgutil
import sys

import pandas as pd
import pytest

import gmperiodic as gm
from gmperiodic._support.display import Printable, Tabular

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


def descendants(base):
    for found in pkgutil.walk_packages(gm.__path__, "gmperiodic."):
        if not found.name.endswith("__main__"):
            importlib.import_module(found.name)
    found = [base]
    for one in found:
        found += one.__subclasses__()
    return {one for one in found[1:] if one.__module__.startswith("gmperiodic.")}


def test_every_result_that_prints_a_table_has_to_pandas():
    tables = [one for one in descendants(Printable) if "Table(" in inspect.getsource(one)]
    without = {one.__name__ for one in tables if not hasattr(one, "to_pandas")}
    # Four describe a model, and the last is one row of a table.
    assert without == {"Model", "FoodWeb", "GeneralizedJacobian", "Shape", "ParameterEffect"}


@pytest.mark.filterwarnings("ignore:A few samples dominate")  # True of this small size.
def test_each_table_holds_the_numbers_of_its_result(paper_cycle, worked, tmp_path):
    cycle, generalized = paper_cycle, paper_cycle.generalize()
    study = gm.sample_cycles(GENERALIZED, 200, workers=1)
    diagram = gm.follow_branch(cycle.model, "K", 2.5, 4, start=cycle, search=False)
    curves = gm.follow_curves(cycle.model, **CALLS["follow_curves"][1])
    forms = gm.structural_sensitivity(cycle.model, **CALLS["structural_sensitivity"][1])
    scan = gm.local_bifurcations(GENERALIZED, **CALLS["local_bifurcations"][1])
    run, witness = gm.simulate(cycle.model, 1), gm.Witness(worked)
    damped = cycle.model.with_parameters(K=2)
    values = [value for branch in diagram.branches for value in branch.values]
    cases = [
        (cycle, "Y", lambda x: x.states(x.to_pandas()["t"])[1]),
        (cycle.floquet, "log_abs_multiplier", lambda x: x.log_abs_multipliers),
        (cycle.parameter_sensitivity(), "period_slope", lambda x: [x[p].period for p in x]),
        (generalized, "g_x", lambda x: x.g_x(x.to_pandas()["t"].to_numpy())),
        (generalized.checks(), "defect", lambda x: [x.defect]),
        (generalized.integrate_flow(periods=0.1), "beta_1", lambda x: x.scales["beta_1"]),
        (generalized.sensitivity(), "effect", lambda x: x.effects().values()),
        (gm.validate(cycle), "value", lambda x: [one.value for one in x.checks.values()]),
        (gm.find_steady_state(cycle.model), "value", lambda x: x.state),
        (study.summary(), "count", lambda x: x.outcomes.values()),
        (study.models(), "outcome", lambda x: x["outcome"]),
        (study.moments(), "mean_stable", lambda x: x.mean_stable.values()),
        (study.histograms("r")["r"], "unstable", lambda x: x.unstable),
        (study.correlations(), "feature", lambda x: [*x.exponent, *x.verdict]),
        (study.findings(), "parameter", lambda x: [p for by in x.trends.values() for p in by]),
        (diagram, "value", lambda _: values),
        (diagram.branches[0], "verdict", lambda x: x.verdicts),
        (curves, "m", lambda x: [m for one in x.curves for _, m in one.values]),
        (curves.curves[0], "second", lambda x: x.values[:, 1]),
        (forms, "re", lambda x: [z.real for each in x.eigenvalues.values() for z in each]),
        (scan, "beta", lambda x: [one.values["beta"] for one in x.points]),
        (gm.fluctuations(damped, {"X": 0.01}), "variance", lambda x: x.covariance.diagonal()),
        (run, "X", lambda x: x["X"]),
        (witness, "g", lambda x: x.table()["g"]),
    ]
    assert {type(result) for result, *_ in cases} == descendants(Tabular) - {Tabular}
    for result, column, expected in cases:
        assert result.to_pandas()[column].tolist() == list(expected(result)) != [], type(result)
    for result in (diagram, curves, run, witness, study.models()):
        saved = pd.read_csv(result.to_csv(tmp_path / "table.csv"))
        numbers = result.to_pandas().select_dtypes("number")
        assert list(saved) == list(result.to_pandas())
        pd.testing.assert_frame_equal(saved[list(numbers)], numbers, check_dtype=False)
    assert diagram.to_pandas()["period"].dtype == float


def test_without_pandas_the_error_says_what_to_install(paper_cycle, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(gm.InputError, match="pip install pandas"):
        paper_cycle.floquet.to_pandas()
