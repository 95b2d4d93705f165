"""The sampling methods by name. Each is imported only when it is used."""

import inspect
import pkgutil
from collections.abc import Mapping
from typing import Any

from gmperiodic.errors import InputError, unknown_name
from gmperiodic.sampling.protocol import Sampler

CYCLE_METHODS = ("fourier", "paper", "exact")
_CLASSES = {
    "fourier": "gmperiodic.sampling.truncated.fourier:FourierSampler",
    "paper": "gmperiodic.sampling.truncated.paper:PaperSampler",
    "exact": "gmperiodic.sampling.exact.sampler:ExactSampler",
    "models": "gmperiodic.sampling.models.sampler:ModelSampler",
    "steady": "gmperiodic.sampling.steady.sampler:SteadySampler",
    "webs": "gmperiodic.sampling.webs.ensemble:WebEnsemble",
}


def cycle_sampler(method: str, options: Mapping[str, Any]) -> Sampler:
    """The sampler of a cycle method, with options that must be its own."""
    if method not in CYCLE_METHODS:
        raise unknown_name("method", method, CYCLE_METHODS)
    for name in options:
        if name not in _options(method):
            raise _misplaced(name, method)
    sampler: Sampler = _sampler_class(method)(**options)
    return sampler


def steady_sampler(source: Any) -> Sampler:
    """The sampler for a generalized model or an ensemble of webs, or for a file or name of one."""
    found = source if hasattr(source, "from_settings") else _loaded(source)
    sampler: Sampler = found if hasattr(found, "from_settings") else _sampler_class("steady")(found)
    return sampler


def model_sampler(source: Any, swing: float) -> Sampler:
    """The sampler of whole models, for the same sources or a specific model with ranges."""
    sampler: Sampler = _sampler_class("models")(_loaded(source), swing)
    return sampler


def _loaded(source: Any) -> Any:
    """A `Model` or a `WebEnsemble`."""
    from gmperiodic.generalized.webs.web import FoodWeb
    from gmperiodic.models.readers.catalog import as_model
    from gmperiodic.sampling.webs.ensemble import WebEnsemble
    from gmperiodic.sampling.webs.files import is_web_file, load_webs

    if isinstance(source, FoodWeb):
        raise InputError("A FoodWeb has no ranges: pass WebEnsemble(web, g_x=(0, 1)) or the like.")
    if isinstance(source, WebEnsemble):
        return source
    return load_webs(source) if is_web_file(source) else as_model(source)


def saved_sampler(method: str, settings: Mapping[str, Any]) -> Sampler:
    """The sampler that wrote a study."""
    if method not in _CLASSES:
        raise InputError(f"This release does not know the method {method!r}: upgrade gmperiodic.")
    sampler: Sampler = _sampler_class(method).from_settings(dict(settings))
    return sampler


def _sampler_class(method: str) -> Any:
    return pkgutil.resolve_name(_CLASSES[method])


def _options(method: str) -> list[str]:
    return list(inspect.signature(_sampler_class(method)).parameters)


def _misplaced(name: str, method: str) -> InputError:
    if name in ("model", "swing"):
        return InputError(
            f"sample() draws one kind of predator and prey, and takes no {name}: for the cycles of "
            "any model, use sample_cycles(model)."
        )
    for other in CYCLE_METHODS:
        if name in _options(other):
            return InputError(
                f"The method {method!r} has no option {name!r}: leave it out, or choose the "
                f"method {other!r}."
            )
    general = ("starts", "method", "seed", "out", "workers", "keep_rows", "client", "progress")
    return unknown_name("option", name, [*_options(method), *general])
