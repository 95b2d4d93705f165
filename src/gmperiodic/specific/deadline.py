"""A time limit for a search, which the integrator and Newton's method look at as they go."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_deadline = ContextVar("deadline", default=math.inf)


class _OverdueError(Exception):
    """No SolveError, which a search would take for one more failed attempt."""


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Abandon the block, silently, at its first `check_time` after the monotonic `deadline`."""
    token = _deadline.set(deadline)
    try:
        yield
    except _OverdueError:
        pass
    finally:
        _deadline.reset(token)


def check_time() -> None:
    """Leave the enclosing `until` block, if there is one and its time is up."""
    if time.monotonic() > _deadline.get():
        raise _OverdueError
