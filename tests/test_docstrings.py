"""Every public function, class and method says what it takes and gives, and its example runs."""

import doctest
import importlib
import inspect
import pkgutil
from functools import cached_property

import pytest
from numpydoc.docscrape import NumpyDocString

import gmperiodic as gm
from gmperiodic._support.display import Printable, Tabular
from gmperiodic.sampling.exact.sampler import ExactSampler
from gmperiodic.sampling.truncated.fourier import FourierSampler
from gmperiodic.sampling.truncated.paper import PaperSampler

# Users do not build these.
RESULTS = (
    gm.CurveDiagram,
    gm.Cycle,
    gm.Diagram,
    gm.Floquet,
    gm.Fluctuations,
    gm.Simulation,
    gm.SteadyState,
    gm.Study,
    gm.Total,
)
EXPORTED = [getattr(module, name) for module in (gm, gm.plots) for name in module.__all__]


def all_results(base=Printable):
    for found in pkgutil.walk_packages(gm.__path__, "gmperiodic."):
        if not found.name.endswith("__main__"):
            importlib.import_module(found.name)
    found = [*base.__subclasses__(), *Tabular.__subclasses__()]
    return [one for one in found if one.__module__.startswith("gmperiodic.")]


def public_callables():
    found = [one for one in EXPORTED if inspect.isfunction(one)]
    classes = [one for one in EXPORTED if inspect.isclass(one)]
    found += [one for one in classes if one not in RESULTS and "__init__" in vars(one)]
    for owner in {*classes, *all_results()} - {gm.WebEnsemble}:
        for name, method in inspect.getmembers(owner, inspect.isroutine):
            ours = (getattr(method, "__module__", None) or "").startswith("gmperiodic.")
            if ours and not name.startswith("_") and not isinstance(method, cached_property):
                found.append(method)
    return dict(sorted({f"{one.__module__}.{one.__qualname__}": one for one in found}.items()))


PUBLIC = public_callables()


@pytest.mark.parametrize("name", PUBLIC)
def test_each_argument_and_the_result_are_documented(name):
    public = PUBLIC[name]
    sections = NumpyDocString(inspect.getdoc(public))
    documented = [
        word.strip(" *") for entry in sections["Parameters"] for word in entry.name.split(",")
    ]
    assert documented == [one for one in inspect.signature(public).parameters if one != "self"]
    assert all(entry.desc for entry in sections["Parameters"])
    assert sections["Returns"] or inspect.isclass(public)
    assert (
        sections["Raises"] or "raise InputError" not in inspect.getsource(public) or "plots" in name
    )


@pytest.mark.parametrize("sampler", [FourierSampler, PaperSampler, ExactSampler])
def test_sample_documents_the_options_of_every_method(sampler):
    options = inspect.signature(sampler).parameters
    assert [name for name in options if f"`{name}`" not in gm.sample.__doc__] == []


@pytest.mark.parametrize("name", [name for name, one in PUBLIC.items() if ">>>" in one.__doc__])
def test_an_example_gives_what_it_shows(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"gm": gm}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > failed == 0
