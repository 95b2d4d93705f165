"""The one way from machine code back into Python, and the way for an exception to get out.

Machine code calls `ENTER` with the address of some 64-bit words: a callback's key, then its
arguments. An exception cannot pass through machine code, so it waits here, with the meter
`stopped`, until the routine has returned.
"""

import ctypes
import operator
import threading
import weakref
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

# The words of the core's `Meter`.
WORK, EFFORT, STOPPED, CHECK_ENTER, CHECK_KEY = range(5)

_callbacks: "weakref.WeakValueDictionary[int, Callback]" = weakref.WeakValueDictionary()


class Callback:
    """While this lives, its `key` calls the function with `count` integers."""

    def __init__(self, function: Callable[..., None], count: int) -> None:
        self.function, self.key = function, id(self)
        self.words = ctypes.c_int64 * (1 + count)
        _callbacks[self.key] = self


class _Thread(threading.local):
    # Ctrl-C can strike a function before its `try`, and ctypes would print and drop it. A generator
    # resumes inside its `try`, and this reaches the thread's own without running any Python.
    __call__: Any = property(operator.attrgetter("resume"))

    def __init__(self) -> None:
        self.meter = np.zeros(CHECK_KEY + 1, dtype=np.int64)
        self.errors: list[BaseException] = []
        self.resume = _started_server()


def _started_server() -> Callable[[int], None]:
    server = _serve()
    next(server)
    return server.send


def _serve() -> Generator[None, int, None]:
    nested = None  # A user's function may itself call the core.
    while True:
        try:
            while True:
                request = 0
                request = yield
                own, nested = thread.resume, nested or _started_server()
                try:
                    thread.resume = nested
                    callback = _callbacks[ctypes.c_int64.from_address(request).value]
                    callback.function(*callback.words.from_address(request)[1:])
                finally:
                    thread.resume, callback = own, None  # type: ignore[assignment]
        except BaseException as error:
            if isinstance(error, GeneratorExit) and not request:
                return
            thread.meter[STOPPED] = True
            thread.errors += [error]


def raise_waiting() -> None:
    """Raise what stopped the routine that has just returned. Ctrl-C goes before anything else."""
    errors = thread.errors[:]
    thread.meter[STOPPED], thread.errors[:] = False, []
    raise next((error for error in errors if isinstance(error, KeyboardInterrupt)), errors[0])


thread = _Thread()
_entry = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(thread)
ENTER: int = ctypes.cast(_entry, ctypes.c_void_p).value or 0
