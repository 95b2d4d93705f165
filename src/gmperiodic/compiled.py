"""The one way that we call Numba: cached on disk, without the GIL, and announced once."""

import functools
import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Fast arithmetic that still honours NaN and infinity, by which kernels detect divergence.
FAST = frozenset({"contract", "reassoc", "arcp", "nsz"})

_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit` with our defaults; write `@kernel()` or `@kernel(fastmath=FAST)`."""
    options = {"nogil": True, "error_model": "numpy", **options}
    if isinstance(options.get("fastmath"), frozenset):
        options["fastmath"] = set(options["fastmath"])

    def decorate(function: Function) -> Function:
        dispatcher = _for_any_constant(numba.njit(**options)(function))
        try:
            dispatcher._cache = _Cache(function)
        except RuntimeError:  # Neither the install location nor the user's cache is writable.
            _notice.cached = False
        return cast(Function, dispatcher)

    return decorate


def routine(*, allocates: bool = False) -> Callable[[Function], Function]:
    """A function that only kernels call, which is cached within them and quicker to compile.

    Unless it `allocates`, it can neither make nor return an array, and counts no references.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": allocates}

    def decorate(function: Function) -> Function:
        jit = numba.njit(error_model="numpy", fastmath=set(FAST), **options)
        return cast(Function, _for_any_constant(jit(function)))

    return decorate


def _for_any_constant(dispatcher: Any) -> Any:
    """Numba would compile a function anew for each constant that a kernel passes to it."""
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: resolve(
        tuple(map(numba.types.unliteral, kinds)), named
    )
    return dispatcher


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba notices changes to a kernel's own file alone, so the key covers what that imports."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return (*super()._index_key(signature, codegen), _digest(self._py_func.__module__))


@functools.cache
def _digest(module: str) -> str:
    """Of the module's source, and of all that it imports from its package, however indirectly."""
    package = module.partition(".")[0]
    sources: dict[str, bytes] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        path = getattr(sys.modules.get(name), "__file__", None)
        if path and name not in sources and name.partition(".")[0] == package:
            sources[name] = Path(path).read_bytes()
            pending += _imports(sources[name].decode())
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()


def _imports(source: str) -> Iterator[str]:
    """Every name that may be a module among the imports at the top level."""
    for parent, names in _IMPORT.findall(source):
        yield parent
        yield from (f"{parent}.{name}".lstrip(".") for name in re.findall(r"[\w.]+", names))


class _CompilationNotice(event.Listener):  # type: ignore[misc]
    """Explains the pause when one of our kernels is compiled rather than loaded."""

    cached = True
    given = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if self.given or not module.startswith("gmperiodic."):
            return
        self.given = True
        outlook = (
            "this happens once"
            if self.cached
            else "set NUMBA_CACHE_DIR to a writable folder to make this happen only once"
        )
        print(f"gmperiodic: compiling for this machine; {outlook}.", file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        """Nothing to say afterwards."""


_notice = _CompilationNotice()
event.register("numba:compile", _notice)
