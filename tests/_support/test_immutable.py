import copy
import dataclasses
import importlib
import pickle
import pkgutil

import pytest

import gmperiodic as gm
from gmperiodic._support.display import Printable, Tabular

MAKERS = {
    "Model": lambda: gm.load_model("rosenzweig-macarthur"),
    "Witness": lambda: gm.Shape(0.8, 0.6, q=2).witness(),
    "Shape": lambda: gm.Shape(0.8, 0.6, q=2),
    "ShapePrior": lambda: gm.ShapePrior(),
    "PeriodicFunction": lambda: gm.PeriodicFunction([1, 0.5]),
    "GeneralizedJacobian": lambda: gm.GeneralizedJacobian(gm.load_model("predator-prey")),
    "FoodWeb": lambda: gm.FoodWeb([[0, 0], [1, 0]]),
    "WebEnsemble": lambda: gm.WebEnsemble((2, 2), g_x=(0, 1)),
    "Study": lambda: gm.sample_steady(gm.load_model("predator-prey"), 10),
}


@pytest.mark.parametrize("kind", MAKERS)
def test_no_public_attribute_can_be_set_or_deleted(kind):
    made = MAKERS[kind]()
    for name in ["K", *(name for name in dir(made) if not name.startswith("_"))]:
        with pytest.raises(AttributeError, match=f"A {kind} never changes, so {name} "):
            setattr(made, name, 6)
        with pytest.raises(AttributeError, match="never changes"):
            delattr(made, name)


def test_every_result_refuses_assignments():
    for module in pkgutil.walk_packages(gm.__path__, "gmperiodic."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    results = {*Printable.__subclasses__(), *Tabular.__subclasses__()} - {Tabular}
    assert len(results) > 20
    for kind in results:
        with pytest.raises(dataclasses.FrozenInstanceError):
            object.__new__(kind).K = 6


def test_a_parameter_points_to_with_parameters(paper_cycle):
    model = MAKERS["Model"]()
    with pytest.raises(AttributeError, match=r"with_parameters\(K=\.\.\.\)"):
        model.K = 6
    with pytest.raises(AttributeError, match="with_parameters"):
        paper_cycle.K = 6
    with pytest.raises(TypeError, match="with_parameters"):
        model.parameters["K"] = 6
    with pytest.raises(TypeError, match="with_parameters"):
        model.parameters.update(K=6)
    with pytest.raises(TypeError, match="to_dict"):
        model.start["X"] = 6
    assert model.parameters["K"] == 4


def test_copies_are_free_to_change_and_a_pickle_still_loads():
    model = MAKERS["Model"]()
    for values in (model.parameters.copy(), model.parameters | {}, copy.deepcopy(model.parameters)):
        values["K"] = 6
        assert model.with_parameters(**values).parameters["K"] == 6
    assert pickle.loads(pickle.dumps(model)).parameters["K"] == 4


@pytest.mark.parametrize("name", ["links", "levels"])
def test_the_arrays_of_a_web_are_read_only(name):
    with pytest.raises(ValueError, match="read-only"):
        getattr(MAKERS["FoodWeb"](), name)[1] = 0
