"""The one budget of a search for cycles."""

import math
from contextlib import AbstractContextManager

from gmperiodic._support.budget import Limit, clock, limited
from gmperiodic._support.notices import report_activity
from gmperiodic.dynamics.search.settings import EFFORT
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import require_positive


def deadline_after(timeout: float | None) -> float:
    """When a user's `timeout` ends, by the `clock`."""
    return math.inf if timeout is None else clock() + require_positive("The timeout", timeout)


def searching(system: System, deadline: float) -> AbstractContextManager[Limit]:
    """A block that is left at the `deadline`, or once it has done its share of work."""
    report_activity(f"searching for cycles of {system.model.name}")
    cost = system.code.struct(system.code.jet_with_sizes).cost + len(system.scale)
    work = max(EFFORT.work * min(1.0, EFFORT.usual_cost / cost), EFFORT.least)
    return limited(deadline=deadline, work=work)


def why_stopped(limit: Limit, consequence: str) -> str:
    """The sentence for a search that has reached its `limit`."""
    if limit.out_of_time:
        return f"The search ran out of time{consequence}: allow more, or give a start near a cycle."
    return f"The search used up its budget of work{consequence}: give a start near a cycle."
