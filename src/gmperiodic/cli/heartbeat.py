"""Signs of life on standard error, from a command that takes more than a few seconds."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from gmperiodic._support.notices import activity, notify, report_activity

# Seconds until the first line. The pauses then double, up to the longest.
FIRST_PAUSE, _LONGEST_PAUSE = 4.0, 30.0


@contextmanager
def heartbeat() -> Iterator[None]:
    """Say now and then what is being done. The core releases the GIL, so a thread can."""
    began, finished = time.monotonic(), threading.Event()

    def beat() -> None:
        pause = FIRST_PAUSE
        while not finished.wait(pause):
            if phrase := activity():
                notify(f"{phrase} ({time.monotonic() - began:.0f} s).")
            pause = min(time.monotonic() - began, _LONGEST_PAUSE)

    report_activity("working")
    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()
