"""Ways to compile each function once, which Numba would optimize anew within each of its callers.

That halves the wait on a first run. This rests on Numba's compiler classes; what overrides a
private method is idle, and no more, if Numba drops that method.
"""

import copy
import functools
import gc
import hashlib
import importlib
import time
from collections.abc import Callable
from typing import Any

from llvmlite import binding
from numba.core.compiler import Compiler

from gmperiodic._support.notices import report_activity

# For each symbol that kernels may call, what defines it in another process.
_DEFINERS: dict[str, Callable[[], str]] = {}


class KernelCompiler(Compiler):  # type: ignore[misc]
    """Numba's, without the collection of garbage, which would take a tenth of the time."""

    seconds = 0.0  # Spent so far, which no timeout counts.

    def compile_extra(self, function: Any) -> Any:
        collecting, began = gc.isenabled(), time.monotonic() - KernelCompiler.seconds
        before = report_activity("compiling for this machine")
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            KernelCompiler.seconds = time.monotonic() - began
            report_activity(before)
            if collecting:
                gc.enable()


class RoutineCompiler(KernelCompiler):
    """Leaves optimizing, and the machine code, to the kernels that take the function in."""

    def compile_extra(self, function: Any) -> Any:
        library = self.state.targetctx.codegen().create_library(function.__qualname__)
        if hasattr(library, "_shared_module"):
            library._optimize_functions = lambda _: None
            library._optimize_final_module = functools.partial(_hand_on, library)
            self.state.library = library
        return super().compile_extra(function)


def _hand_on(library: Any) -> None:
    own = library._final_module
    shared = library._shared_module = own.clone()
    for kept, dropped in zip(shared.functions, own.functions, strict=True):
        if not kept.is_declaration:
            kept.linkage, dropped.linkage = "linkonce_odr", "available_externally"


def called_by_name(dispatcher: Any) -> Any:
    """Let other kernels call this one's machine code, through a symbol that they all share."""
    function = dispatcher.py_func
    dispatcher.get_overload = lambda kinds: _define(function.__module__, function.__name__, kinds)
    return dispatcher


@functools.cache
def _define(module: str, name: str, kinds: tuple[Any, ...]) -> str:
    """Compile or load a kernel for these argument types, and return its symbol."""
    dispatcher = getattr(importlib.import_module(module), name)
    dispatcher.compile(kinds)
    compiled = dispatcher.overloads[kinds]
    symbol = f"{module}.{name}.{hashlib.sha256(str(kinds).encode()).hexdigest()[:16]}"
    declared = copy.copy(compiled.fndesc)
    binding.add_symbol(symbol, compiled.library.get_pointer_to_function(declared.mangled_name))
    declared.mangled_name = symbol
    dispatcher.targetctx.insert_user_function(symbol, declared)
    _DEFINERS[symbol] = functools.partial(_define, module, name, kinds)
    return symbol


def with_callees(compiled: Any) -> Any:
    """The result of a compilation, such that loading it first defines the symbols that it calls."""
    called = (one.name for one in compiled.library._final_module.functions)
    definers = [_DEFINERS[name] for name in called if name in _DEFINERS]
    return compiled._replace(reload_init=[*(compiled.reload_init or ()), *definers])
