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
    sampler: Sampler = source
    if hasattr(source, "from_settings"):
        return sampler
    from gmperiodic.generalized.webs.web import FoodWeb
    from gmperiodic.models.model import Model
    from gmperiodic.models.readers.catalog import load_model
    from gmperiodic.sampling.steady.sampler import SteadySampler
    from gmperiodic.sampling.webs.files import is_web_file, load_webs

    if isinstance(source, FoodWeb):
        raise InputError("A FoodWeb has no ranges: pass WebEnsemble(web, g_x=(0, 1)) or the like.")
    if is_web_file(source):
        return load_webs(source)
    return SteadySampler(source if isinstance(source, Model) else load_model(source))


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
    for other in CYCLE_METHODS:
        if name in _options(other):
            return InputError(
                f"The method {method!r} has no option {name!r}: leave it out, or choose the "
                f"method {other!r}."
            )
    general = ("starts", "method", "seed", "out", "workers", "keep_rows", "client", "progress")
    return unknown_name("option", name, [*_options(method), *general])
