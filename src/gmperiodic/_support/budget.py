"""Limits on time and work, which reach into the running core, as Ctrl-C does.

Work is counted in steps of an integration and in mesh intervals of a Newton iteration. Unlike
time, it is the same on every machine.
"""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from gmperiodic._support import callbacks
from gmperiodic._support.arrays import Ints
from gmperiodic._support.callbacks import CHECK_ENTER, CHECK_KEY, EFFORT
from gmperiodic._support.callbacks import WORK as WORK


@dataclass(eq=False)
class Limit:
    """A `deadline` by the `clock`, the `most_work` on the meter, and which ended a block."""

    deadline: float
    most_work: float
    out_of_time: bool = False
    out_of_work: bool = False

    @property
    def reached(self) -> bool:
        return self.out_of_time or self.out_of_work


class _LimitError(Exception):
    """No SolveError, which a search would take for one more failed attempt."""


def clock() -> float:
    """Seconds, for deadlines."""
    return time.monotonic()


def check_limits() -> None:
    """Leave the outermost `limited` block whose limit is reached, if there is one."""
    now, work = clock(), _thread.meter.item(WORK)
    for limit in _thread.limits:
        limit.out_of_time, limit.out_of_work = now > limit.deadline, work > limit.most_work
        if limit.out_of_time or limit.out_of_work:
            raise _LimitError(limit)


class _Thread(threading.local):
    def __init__(self) -> None:
        self.limits: list[Limit] = []
        self.meter = callbacks.thread.meter
        self.meter[[CHECK_ENTER, CHECK_KEY]] = callbacks.ENTER, _check.key


_check = callbacks.Callback(check_limits, 0)
_thread = _Thread()


def meter() -> Ints:
    """What this thread's calls to the core `spend` on."""
    return _thread.meter


@contextmanager
def limited(*, deadline: float = math.inf, work: float = math.inf) -> Iterator[Limit]:
    """Abandon the block, silently, at the `deadline` or after this much more `work`."""
    limit = Limit(deadline, float(_thread.meter[WORK]) + work)
    _thread.meter[EFFORT] = 0  # So that the checks fall alike, whatever ran before.
    _thread.limits.append(limit)
    try:
        yield limit
    except _LimitError as error:
        if error.args[0] is not limit:
            raise
    finally:
        _thread.limits.remove(limit)
