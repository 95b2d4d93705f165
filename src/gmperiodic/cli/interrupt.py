"""Ctrl-C, which ends a command with one line and status 130, whatever it is doing.

The command first gets a moment to tidy up. A library may be deaf for longer or swallow the
exception, and a worker may be in the middle of a part, so a thread then ends the process. A study
on disk survives that, as it does `kill -9`.
"""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

INTERRUPTED, STATUS = "Interrupted; a study on disk resumes with the same command.", 130
_GRACE = 0.4  # Seconds.
_SHOW_CURSOR = "\x1b[?25h\n"


def guarded(command: Callable[[], int]) -> int:
    """The status of a `command` that has the process to itself."""
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return command()  # As in a background job, which is not meant by Ctrl-C.
    struck = threading.Event()

    def strike(*_: object) -> None:
        if not struck.is_set():  # A second one would break off the tidying up.
            struck.set()
            sys.excepthook = sys.unraisablehook = threading.excepthook = _ignore
            raise KeyboardInterrupt

    try:
        signal.signal(signal.SIGINT, strike)
        _start_watching()
        try:
            status = command()
        finally:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
    except BaseException:
        if struck.is_set():  # An import may have turned it into any other exception.
            end_now()
        raise
    if struck.is_set():  # The command has had its say, and its workers need not finish.
        os._exit(STATUS)
    return status


def _ignore(*_: object) -> None:
    """Keeps the traceback of a dropped exception off the screen."""


def _start_watching() -> None:
    """Python writes a signal's number to a socket at once, though its handler has to wait."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach(), warn_on_full_buffer=False)

    def watch() -> None:
        while signal.SIGINT not in reader.recv(64):
            pass
        time.sleep(_GRACE)
        end_now()

    threading.Thread(target=watch, daemon=True).start()


def end_now() -> NoReturn:
    """Say so past Python's buffers, whose locks another thread may hold."""
    with suppress(OSError):
        tidy = _SHOW_CURSOR if os.isatty(2) else ""  # A progress bar hides it.
        os.write(2, f"{tidy}gmperiodic: {INTERRUPTED}\n".encode())
        if "--json" in sys.argv:
            os.write(1, f'{{"error": "{INTERRUPTED}", "warnings": []}}\n'.encode())
    os._exit(STATUS)
