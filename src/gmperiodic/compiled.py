"""The one way that we call Numba: cached on disk, without the GIL, and announced once."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Fast arithmetic that still honours NaN and infinity, by which kernels detect divergence.
FAST = frozenset({"contract", "reassoc", "arcp", "nsz"})


def kernel(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit` with our defaults; write `@kernel()` or `@kernel(fastmath=FAST)`.

    Numba stamps a cache with the kernel's own file alone, so a kernel and the kernels that it
    calls belong in one file.
    """
    options = {"nogil": True, "error_model": "numpy", **options}
    if isinstance(options.get("fastmath"), frozenset):
        options["fastmath"] = set(options["fastmath"])

    def decorate(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # Neither the install location nor the user's cache is writable.
            _notice.cached = False
            return cast(Function, numba.njit(**options)(function))

    return decorate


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
