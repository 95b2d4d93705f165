"""The one way that we call Numba: cached on disk, without the GIL, and announced once."""

import functools
import hashlib
import pickle
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from gmperiodic._numba.linking import KernelCompiler, RoutineCompiler, called_by_name, with_callees
from gmperiodic._support.notices import notify

Function = TypeVar("Function", bound=Callable[..., Any])

# Fast arithmetic that still honours NaN and infinity, by which kernels detect divergence.
FAST = frozenset({"contract", "reassoc", "arcp", "nsz"})
# A loop that writes to an array runs as vectors or as scalars, by where its arrays happen to lie in
# memory. If it could reorder its sums, the last digits would differ from one run to the next.
_IN_ORDER = FAST - {"reassoc"}

_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit` with our defaults; write `@kernel()` or `@kernel(fastmath=FAST)`."""
    options = {"nogil": True, "error_model": "numpy", "pipeline_class": KernelCompiler, **options}
    options |= {"no_cfunc_wrapper": True, "_nrt": True}  # Whichever function calls it first.
    if isinstance(options.get("fastmath"), frozenset):
        options["fastmath"] = set(options["fastmath"])

    def decorate(function: Function) -> Function:
        dispatcher = _for_any_constant(numba.njit(**options)(function))
        try:
            dispatcher._cache = _Cache(function)
        except (RuntimeError, OSError):  # Neither the install location nor the user's is writable.
            _notice.cached = False
        return cast(Function, dispatcher)

    return decorate


def standalone(function: Function) -> Function:
    """A kernel that is too large to gain by inlining. Other kernels call it where it is."""
    return cast(Function, called_by_name(kernel(fastmath=_IN_ORDER)(function)))


def routine(
    *, allocates: bool = False, exact: bool = False, only_reads: bool = False
) -> Callable[[Function], Function]:
    """A function that only kernels call, which is cached within them and quicker to compile.

    Unless it `allocates`, it can neither make nor return an array, and counts no references.
    Unless it is `exact`, its arithmetic is fast. If it `only_reads`, it may reorder its sums too.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": allocates}

    def decorate(function: Function) -> Function:
        jit = numba.njit(
            error_model="numpy",
            fastmath=set(() if exact else FAST if only_reads else _IN_ORDER),
            pipeline_class=RoutineCompiler,
            **options,
        )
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
    """A cache whose faults cost a compilation and nothing else."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()  # Saving reads the index first.
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, with_callees(compiled))
        except Exception as error:  # The disk is full or read-only, and the index may be damaged.
            _notice.on_unsaved(self.cache_path, error)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Numba notices changes to a kernel's own file alone, so this covers what that imports."""
        return (*super()._index_key(signature, codegen), _digest(self._py_func.__module__))


class _CheckedFiles:
    """Numba's files, with the key and a checksum beside the code.

    Damaged machine code would crash the process. And Numba writes the index first, so after a
    failed save that may point to the code of an older source.
    """

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: Any, code: Any) -> None:
        data = dumps((key, code))
        self._files.save(key, (zlib.crc32(data), data))

    def load(self, key: Any) -> Any:
        checksum, data = self._files.load(key) or (None, b"")
        if checksum != zlib.crc32(data):
            return None
        saved_key, code = pickle.loads(data)
        return code if saved_key == key else None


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
        notify(f"compiling for this machine; {outlook}.")

    def on_end(self, ended: Any) -> None:
        """Nothing to say afterwards."""

    def on_unsaved(self, folder: str, error: Exception) -> None:
        if self.cached:
            self.cached = False
            cause = getattr(error, "strerror", None) or error
            fix = "set NUMBA_CACHE_DIR to a writable folder"
            notify(f"running uncached, as nothing can be saved in {folder} ({cause}): {fix}.")


_notice = _CompilationNotice()
event.register("numba:compile", _notice)
